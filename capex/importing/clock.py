"""The time of each row of a published table, from whichever columns it uses for that."""

from collections.abc import Sequence

import numpy as np

from capex.errors import Fault, InputError
from capex.study.messages import quoted
from capex.study.readers.sheets import Sheet, fold
from capex.study.readers.stamps import Times, clock_hours, day_hours, parse_times
from capex.study.readers.timeline import TIME_NAMES

# In order of preference: UTC has no repeated hour.
_STAMPS = ("utc_timestamp", "time_utc", "datetime_utc", *sorted(TIME_NAMES - {"date", "hour"}))
_LOCAL_STAMPS = ("cet_cest_timestamp", "local_time")
_SLOTS = ("period", "hour")
TIME_COLUMNS = frozenset({*_STAMPS, *_LOCAL_STAMPS, *_SLOTS, "date", "year", "month", "day", "minute"})

_ANY_LEAP_YEAR = 2000


def read_times(sheet: Sheet) -> tuple[Times, bool]:
    """The rows' times, and whether they tell the year."""
    given = {fold(name): cells for name, cells in zip(sheet.header, sheet.columns, strict=True) if name}
    slot = next((name for name in _SLOTS if name in given), None)
    clock = slot or ("time" if "time" in given and len(given["time"][0]) <= len("12:00:00 AM") else None)
    stamp = next((name for name in _STAMPS if name in given and name != clock), None)
    if not stamp and clock and ("date" in given or {"month", "day"} <= given.keys()):
        hours = _days(sheet, given) + _hours_of_day(sheet, given, clock)
        return Times(hours, "local"), "date" in given or "year" in given
    name = stamp or next((name for name in ("time", "date", *_LOCAL_STAMPS, *_SLOTS) if name in given), None)
    if name is None and sheet.header[0]:
        remedy = "Name it `time`, or give the columns Year, Month, Day and Period, or leave the first one unnamed"
        raise InputError(Fault(sheet.file, "header", "no column tells the time", remedy))
    times = parse_times(given[name] if name else sheet.columns[0], sheet.file, sheet.lines)
    return times, times.kind != "number"


def _refusal(sheet: Sheet, row: int, column: str, problem: str) -> InputError:
    place = f"line {sheet.lines[row]}" + (f", column {column}" if column else "")
    return InputError(Fault(sheet.file, place, problem, "Correct it, or remove the row if it is not data"))


def _whole_numbers(sheet: Sheet, name: str, cells: Sequence[str]) -> np.ndarray:
    digits = [cell.removesuffix(".0") for cell in cells]
    for row, cell in enumerate(digits):
        if not cell.isdecimal() or len(cell) > 6:
            raise _refusal(sheet, row, name, f"{quoted(cells[row])} is not a whole number")
    return np.array([int(cell) for cell in digits])


def _days(sheet: Sheet, given: dict[str, Sequence[str]]) -> np.ndarray:
    if not {"month", "day"} <= given.keys():
        dates = parse_times(given["date"], sheet.file, sheet.lines)
        if dates.kind == "number":
            raise _refusal(sheet, 0, "date", f"{quoted(given['date'][0])} is not a date such as 2019-01-31")
        return dates.hours
    parts = {"year": [str(_ANY_LEAP_YEAR)] * len(sheet.lines)} | given
    numbers = [_whole_numbers(sheet, name, parts[name]).tolist() for name in ("year", "month", "day")]
    hours: list[float] = []
    for year, month, day in zip(*numbers, strict=True):
        try:
            hours.append(day_hours(year, month, day))
        except ValueError:
            raise _refusal(sheet, len(hours), "", f"there is no day {day} in month {month} of {year}") from None
    return np.array(hours)


def _hours_of_day(sheet: Sheet, given: dict[str, Sequence[str]], name: str) -> np.ndarray:
    """From clock times, or from the day's slots, counted from 0 or from 1."""
    if ":" in given[name][0]:
        hours: list[float] = []
        for cell in given[name]:
            try:
                hours.append(clock_hours(cell))
            except ValueError:
                raise _refusal(sheet, len(hours), name, f"{quoted(cell)} is not a time of day") from None
        return np.array(hours)
    slots = _whole_numbers(sheet, name, given[name])
    slots = slots - min(slots.min(), 1)
    per_day = int(slots.max()) + 1 if name == "period" else 24
    if 24 * 60 % per_day or slots.max() >= per_day:
        row = int(slots.argmax())
        raise _refusal(sheet, row, name, f"a day does not divide into {slots.max() + 1} equal steps")
    minutes = _whole_numbers(sheet, "minute", given["minute"]) if "minute" in given else 0
    return slots * 24 / per_day + minutes / 60
