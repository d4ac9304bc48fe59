"""Parses the cells in which publishers write time: stamps, intervals, times of day and counts."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TypeVar

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.storage import Column
from capex.study.messages import quoted
from capex.study.readers.numbers import looks_numeric
from capex.study.readers.stamps import Times, clock_hours, is_stamp, parse_times

T = TypeVar("T")

ANY_LEAP_YEAR = 2000
"""The year given to dates that name none."""

_RANGE = re.compile(r"\s+(?:-|to|bis|à)\s+|\s*[\u2013\u2014~]\s*|(?<=[\dZ])/(?=\d{4}-\d\d-)")
_TIGHT_RANGE = re.compile(r"(?<=\d:\d\d)-(\d\d?:\d\d(?::\d\d)?)$")
_ZONE_NAME = re.compile(r"\s*(\(.*\)|\[.*\]|\*)$|,?\s+(?![AP]M$)[A-Z]{1,4}[TZ](/[A-Z]{3,4})?$|,\s+\w+ Time$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d(?:[0-5]\d){0,2})?")
_MILLISECONDS = re.compile(r"\d{9,10}000")
_NO_YEAR = re.compile(r"(\d\d?)([./])(\d\d?)\.?(\s+\d\d?:\d\d.*)?")
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-\u2013] ?\d\d?")
_COUNT = re.compile(r"[A-Za-z]?(\d{1,9})(?:[.,]0+|[Xx*])?")
_RESPELLINGS = (
    (re.compile(r"(?i)\b([ap])\.m\.?"), r"\1m"),
    (re.compile(r"(?<=\d)[AB](?=:\d\d)"), ""),  # 2A:00 and 2B:00, the two passes of a repeated hour
    (re.compile(r"(?<=\d) ?h ?(?=\d\d$)"), ":"),
    (re.compile(r"(?<=\d{4} \d\d)\.(?=\d\d$)"), ":"),
    (re.compile(r" ?(Uhr|(?<=:\d\d)h)$"), ""),
    (re.compile(r"(\d+)\u5e74(\d+)\u6708(\d+)\u65e5 ?"), r"\1-\2-\3 "),
)


def _start(cell: str) -> str:
    """The start of an interval, without a weekday or the name of a time zone."""
    text = _ZONE_NAME.sub("", _RANGE.split(_WEEKDAY.sub("", cell), maxsplit=1)[0])
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    return text.strip()


def _stamp_text(cell: str) -> str:
    """The cell in a form that `parse_times` reads."""
    if compact := _COMPACT.fullmatch(cell):
        return f"{compact[1]}-{compact[2]}-{compact[3]} {compact[4] or '00'}"
    if looks_numeric(cell):
        return cell[:-3] if _MILLISECONDS.fullmatch(cell) else cell
    text = _start(cell)
    if short := _NO_YEAR.fullmatch(text):
        return f"{short[1]}/{short[3]}/{ANY_LEAP_YEAR} {(short[4] or '').strip()}".strip()
    return text


@lru_cache(maxsize=4096)
def is_date(cell: str) -> bool:
    """Whether the cell is a date, a stamp or an interval of stamps."""
    if not 4 < len(cell) < 100 or not any(map(str.isdigit, cell)):
        return False
    text = _stamp_text(cell)
    return not looks_numeric(text) and is_stamp(text)


def is_interval(cell: str) -> bool:
    return bool(_RANGE.search(cell) or _HOUR_RANGE.fullmatch(cell) or re.fullmatch(r"[\d:]+-[\d:]+", cell))


def time_of_day(cell: str) -> float:
    """Parse a clock time, or the start of an interval such as 00-01, as hours since midnight. Raises ValueError."""
    if hours := _HOUR_RANGE.fullmatch(cell):
        return clock_hours(hours[1])
    text = _TIGHT_RANGE.sub("", _start(cell))
    if looks_numeric(text):
        raise ValueError(cell)
    return clock_hours(text)


@lru_cache(maxsize=4096)
def is_time_of_day(cell: str) -> bool:
    with suppress(ValueError):
        return len(cell) < 40 and time_of_day(cell) >= 0
    return False


def count(cell: str) -> int:
    """Parse a whole number that is written as 7, 7.0 or t0007. Raises ValueError."""
    if not (match := _COUNT.fullmatch(cell)):
        raise ValueError(cell)
    return int(match[1])


def is_count(cell: str) -> bool:
    return bool(_COUNT.fullmatch(cell))


def names_year(cell: str) -> bool:
    return looks_numeric(cell) or not _NO_YEAR.fullmatch(_start(cell))


class Cells:
    """The cells of a column of time. Each distinct cell is parsed once, since long tables repeat them."""

    def __init__(self, file: str, name: str, column: Column, rows: np.ndarray, lines: np.ndarray) -> None:
        self.file, self.name = file, name
        self.distinct, first, self._positions = column.distinct(rows)
        self._lines = lines[first].tolist()

    def fault(self, line: int, problem: str) -> InputError:
        place = f"line {line}" + (f", column {self.name}" if self.name else "")
        return InputError(Fault(self.file, place, problem, "Correct it, or remove the row if it is not data"))

    def parsed(self, parse: Callable[[str], T], what: str) -> np.ndarray:
        values = []
        for cell, line in zip(self.distinct, self._lines, strict=True):
            try:
                values.append(parse(cell))
            except ValueError:
                problem = f"{quoted(cell)} is not {what}" if cell else "the time is missing"
                raise self.fault(line, problem) from None
        return np.array(values)[self._positions]

    def times(self, day_first: Sequence[bool] = (True, False)) -> Times:
        """Parse the cells as stamps or as numbers. `day_first` lists the orders of day and month to try."""
        times = None
        if all(_stamp_text(cell) == cell for cell in self.distinct[:50]) and not self._has_tight_ranges():
            with suppress(InputError):  # some publishers name the time zone only where clocks change
                times = parse_times(self.distinct, self.file, self._lines, day_first)
        if times is None:
            texts = (
                [_TIGHT_RANGE.sub("", cell) for cell in self.distinct] if self._has_tight_ranges() else self.distinct
            )
            times = parse_times(list(map(_stamp_text, texts)), self.file, self._lines, day_first)
        return Times(times.hours[self._positions], times.kind)

    def are_intervals(self) -> bool:
        return is_interval(self.distinct[0]) or self._has_tight_ranges()

    def _has_tight_ranges(self) -> bool:
        """Whether cells like 13:00-14:00 are intervals. An offset from UTC looks alike, but stays the same."""
        return len({match[1] for cell in self.distinct[:50] if (match := _TIGHT_RANGE.search(cell))}) > 2
