"""Parses a column of time stamps, in any common format, into hours."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np

from capex.errors import Fault, InputError
from capex.study.messages import quoted
from capex.study.readers.numbers import CellError, NumberReader, looks_numeric

# How each month's name starts, without accents, in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(?P<utc>Z|\+00:00)?", re.ASCII)
_STAMP = re.compile(
    r"(?P<date>\d{8}|(?u:\w{1,10}[-/. ]+\w{1,10})[-/., ]+\d{1,4})"
    r"(?:[T ,:]+(?P<clock>\d{1,2}(?::?\d\d(?::?\d\d(?:\.\d+)?)?)? ?(?:[AP]M)?))?"
    r" ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(r"(\d\d?)(?::?(\d\d)(?::?(\d\d(?:\.\d+)?))?)? ?([AP]M)?", re.IGNORECASE | re.ASCII)
_EPOCH = date(1970, 1, 1).toordinal()
SPREADSHEET_EPOCH = 24.0 * (date(1899, 12, 30).toordinal() - _EPOCH)


@dataclass(frozen=True)
class Times:
    hours: np.ndarray
    """The numbers as written, or else hours since 1970."""
    kind: Literal["number", "local", "utc"]
    """What the times are. Stamps are `local` unless they carry an offset from UTC."""

    @property
    def moments(self) -> np.ndarray:
        return np.round(self.hours * 60).astype("int64").astype("datetime64[m]")

    def label(self, row: int) -> str:
        return f"{self.hours[row]:g}" if self.kind == "number" else str(self.moments[row]).replace("T", " ")


def parse_times(
    cells: Sequence[str], file: str, lines: Sequence[int], day_first: Sequence[bool] = (True, False)
) -> Times:
    """Parse a column of numbers or of stamps. Raises InputError at the first cell that is neither.

    `day_first` lists the orders of day and month to try. Of those that fit the column equally well, the first wins.
    """
    if looks_numeric(cells[0]):
        numbers = NumberReader(cells, comma_separated=True)
        return numeric_times(np.array([_number(numbers, *row, file) for row in zip(cells, lines, strict=True)]))
    return _iso_times(cells) or _spelt_times(cells, file, lines, day_first)


def numeric_times(numbers: np.ndarray) -> Times:
    """Take numbers as hours, unless their size and spacing show a spreadsheet's serial days or seconds since 1970."""
    distinct = np.unique(numbers)
    spacing = np.median(np.diff(distinct)) if len(distinct) > 1 else 1
    if 10_000 < distinct[0] < 1e5 and spacing < 0.2:
        return Times(np.round((numbers * 24 + SPREADSHEET_EPOCH) * 60) / 60, "local")
    if 1e8 < distinct[0] < 1e10 and spacing >= 60:
        return Times(numbers / 3600, "utc")
    return Times(numbers, "number")


def clock_hours(text: str) -> float:
    """Parse a time of day as hours since midnight. Raises ValueError."""
    match = _CLOCK.fullmatch(text)
    if not match:
        raise ValueError(text)
    hour, minute, second = (float(part or 0) for part in match.groups()[:3])
    if half := match[4]:
        hour = hour % 12 + 12 * (half.upper() == "PM") if hour <= 12 else 99
    hours = hour + minute / 60 + second / 3600
    if hours > 24 or minute >= 60 or second >= 60:
        raise ValueError(text)
    return hours


def day_hours(year: int, month: int, day: int) -> float:
    """Hours from 1970 to the start of a day. Raises ValueError."""
    return 24.0 * (date(year, month, day).toordinal() - _EPOCH)


def month_number(text: str) -> int:
    """A month's number, from its digits or its name. Raises ValueError."""
    if text.isdecimal():
        return int(text)
    name = without_accents(text).lower()
    for number, starts in enumerate(_MONTHS, start=1):
        if name.startswith(tuple(starts.split())) and name.rstrip(".").isalpha():
            return number
    raise ValueError(text)


def without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, with or without a time of day, in either order of day and month."""
    if match := _STAMP.fullmatch(cell):
        for day_first in (True, False):
            with suppress(ValueError):
                _hours(match, day_first, bool(match["zone"]))
                return True
    return False


def _not_a_time(cell: str, line: int, file: str) -> InputError:
    problem = f"{quoted(cell)} is not a time like those around it" if cell else "the time is missing"
    remedy = "Write hour numbers, or stamps such as 2019-01-31 13:00, and remove rows that are not data"
    return InputError(Fault(file, f"line {line}", problem, remedy))


def _number(numbers: NumberReader, cell: str, line: int, file: str) -> float:
    try:
        value = numbers.read(cell)
    except CellError:
        value = np.inf
    if abs(value) > 1e12:
        raise _not_a_time(cell, line, file)
    return value


def _iso_times(cells: Sequence[str]) -> Times | None:
    """Parse stamps quickly if they all have the same ISO 8601 form, and return None if not."""
    first = _ISO.fullmatch(cells[0])
    if not first:
        return None
    zone = first["utc"] or ""
    end = first.end() - len(zone)
    if not all(len(cell) == first.end() and cell.endswith(zone) and _ISO.fullmatch(cell) for cell in cells):
        return None
    try:
        seconds = np.array([cell[:end] for cell in cells], dtype="datetime64[s]").astype("int64")
    except ValueError:
        return None
    return Times(seconds / 3600, "utc" if zone else "local")


def _spelt_times(cells: Sequence[str], file: str, lines: Sequence[int], orders: Sequence[bool]) -> Times:
    """Parse stamps in any form. The whole column settles whether 01/02 is in January or in February."""
    readings, failed = [], 0
    matches = [_STAMP.fullmatch(cell) for cell in cells]
    has_zone = bool(matches[0] and matches[0]["zone"])
    for day_first in orders:
        hours: list[float] = []
        try:
            hours.extend(_hours(match, day_first, has_zone) for match in matches)
            readings.append(np.array(hours))
        except ValueError:
            failed = max(failed, len(hours))
    if not readings:
        raise _not_a_time(cells[failed], lines[failed], file)
    return Times(min(readings, key=lambda hours: hours.max() - hours.min()), "utc" if has_zone else "local")


def _hours(match: re.Match[str] | None, day_first: bool, has_zone: bool) -> float:
    if not match or bool(match["zone"]) != has_zone:
        raise ValueError
    return _day(match["date"], day_first) + _clock_in_utc(match["clock"] or "0", match["zone"] or "")


@lru_cache(maxsize=1024)
def _clock_in_utc(clock: str, zone: str) -> float:
    offset = zone.upper().lstrip("ZUTCGM") or "+0"
    return clock_hours(clock.strip()) - clock_hours(offset[1:]) * (-1 if offset[0] == "-" else 1)


@lru_cache(maxsize=1024)
def _day(text: str, day_first: bool) -> float:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.split(r"[-/., ]+", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (day_first and not parts[0].isalpha()):
        day, month, year = parts
    else:
        month, day, year = parts
    century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
    if len(day) > 2 or (month.isdigit() and len(month) > 2):
        raise ValueError(text)
    return day_hours(century + int(year), month_number(month), int(day))
