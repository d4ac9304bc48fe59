"""Reads the time of each row as the table writes it, from one column or from several."""

import re
from dataclasses import dataclass, replace

import numpy as np

from capex.errors import InputError
from capex.importing.table import Table
from capex.importing.times.cells import ANY_LEAP_YEAR, Cells, count, is_count, names_year, time_of_day
from capex.importing.times.columns import Role, TimeColumns
from capex.importing.times.names import says_end, says_utc
from capex.importing.times.periods import local_hours, periods_a_day
from capex.study.messages import quoted
from capex.study.readers.numbers import looks_numeric
from capex.study.readers.stamps import SPREADSHEET_EPOCH, Times, clock_hours, day_hours, month_number

_LONGEST_DAY = 1500
"""The most periods that a day may have: the minutes of a day on which clocks go back."""


@dataclass(frozen=True)
class RowTimes:
    rows: np.ndarray
    times: Times
    has_year: bool = False
    says_end: bool | None = None
    """Whether the names or the cells show that the times end their interval."""
    is_interval: bool = False
    """Whether the cells give intervals or periods, in which case the times are their starts."""
    guess: str | None = None
    """A note for the user, if the dates could as well have day and month in the other order."""


def read_row_times(
    table: Table, columns: TimeColumns, rows: np.ndarray, is_blank: np.ndarray, dates: str | None
) -> RowTimes:
    """Read the times of `rows`. `is_blank` marks the table's rows without values, and `dates` is that of --dates."""
    preview, lines = table.preview, table.lines[rows]
    if not columns.all:
        # Lines, because an empty line in a file of one column is a missing value.
        numbers = lines - lines[0] if len(preview.header) == 1 else np.arange(len(rows))
        return RowTimes(rows, Times(numbers.astype(float), "number"))
    cells = [Cells(preview.file, preview.header[n], table.columns[n], rows, lines) for n in columns.all]
    if not columns.date:
        times = _numbers(cells[0])
        return RowTimes(rows, times, has_year=times.kind != "number")
    reader = _TimeReader(rows, lines, is_blank[rows])
    is_day_first = dates == "day-first" if dates else not (preview.seems_american and "/" in cells[0].distinct[0])
    read = reader.dates(cells[: len(columns.date)], (is_day_first,) if dates else (is_day_first, not is_day_first))
    if columns.within:
        if (read.times.hours % 24).any():
            raise reader.fault(int((read.times.hours % 24).argmax()), cells[0], "the date has a time of day too")
        roles = [table.preview.roles[column] for column in columns.within]
        read = reader.with_time_of_day(read, cells[len(columns.date) :], roles)
    is_utc = (read.times.kind == "utc" and not columns.within) or any(says_utc(own.name) for own in cells)
    is_utc = is_utc or cells[0].distinct[0].endswith("(UTC)")
    return replace(read, times=Times(read.times.hours, "utc" if is_utc else "local"))


def _numbers(cells: Cells) -> Times:
    if looks_numeric(cells.distinct[0]):
        return cells.times()
    return Times(cells.parsed(count, "a row's number").astype(float), "number")


def _guessed_order(cells: Cells, times: Times, day_first: tuple[bool, ...]) -> str | None:
    """Say how the dates were read, if day and month fit as well in the other order, as on one day up to the 12th."""
    if len(day_first) == 1 or times.kind == "number" or np.ptp(times.hours) > 24:
        return None
    if np.array_equal(times.hours, cells.times(day_first[::-1]).hours):
        return None
    day = times.moments[0].item()
    other = "month-first" if day_first[0] else "day-first"
    return f"Read the date of {quoted(cells.distinct[0])} as {day.day} {day:%B}. If it is not, pass --dates {other}."


def _says_end(cells: Cells) -> bool | None:
    return any(re.search("[ T]24:00", cell) for cell in cells.distinct[:300]) or says_end(cells.name)


@dataclass(frozen=True)
class _TimeReader:
    rows: np.ndarray
    lines: np.ndarray
    is_blank: np.ndarray

    def fault(self, position: int, cells: Cells, problem: str) -> InputError:
        return cells.fault(self.lines[position], problem)

    def dates(self, cells: list[Cells], day_first: tuple[bool, ...]) -> RowTimes:
        if len(cells) > 1:
            return RowTimes(self.rows, Times(self._calendar_days(cells), "local"), has_year=len(cells) == 3)
        times = cells[0].times(day_first)
        guess = _guessed_order(cells[0], times, day_first)
        if times.kind == "number":
            times = Times(times.hours * 24 + SPREADSHEET_EPOCH, "local")
        has_year = names_year(cells[0].distinct[0])
        return RowTimes(self.rows, times, has_year, _says_end(cells[0]), cells[0].are_intervals(), guess)

    def _calendar_days(self, cells: list[Cells]) -> np.ndarray:
        years = cells[0].parsed(count, "a year") if len(cells) == 3 else np.full(len(self.rows), ANY_LEAP_YEAR)
        months = cells[-2].parsed(lambda cell: count(cell) if is_count(cell) else month_number(cell), "a month")
        dates = np.column_stack([years, months, cells[-1].parsed(count, "a day of the month")])
        _, first, positions = np.unique(
            dates.clip(max=9999) @ [10**8, 10**4, 1], return_index=True, return_inverse=True
        )
        hours = []
        for (year, month, day), position in zip(dates[first].tolist(), first.tolist(), strict=True):
            try:
                hours.append(day_hours(year, month, day))
            except ValueError:
                raise self.fault(position, cells[-1], f"there is no day {day} in month {month} of {year}") from None
        return np.array(hours)[positions]

    def with_time_of_day(self, dates: RowTimes, cells: list[Cells], roles: list[Role]) -> RowTimes:
        first = cells[0]
        if roles[0] is Role.CLOCK:
            clock = first.parsed(time_of_day, "a time of day")
        elif not all(map(is_count, first.distinct[:3])) and len(cells) == 1:
            clock = self._decimal_clock(first)
        else:
            numbers = first.parsed(count, "a whole number")
            if roles[-1] is Role.MINUTE:
                # Hours that run from 1 to 24 are numbered, unless 24:00 ends the day.
                minutes = cells[1].parsed(count, "a whole number")
                clock = numbers + minutes / 60 - (numbers.min() > 0 and (minutes[numbers == 24] > 0).any())
                if minutes.max() == 60 or (not minutes.any() and numbers.min() > 0 and numbers.max() == 24):
                    return replace(dates, times=Times(dates.times.hours + clock, "local"), says_end=True)
            elif len(cells) > 1:
                return self._hours_and_periods(dates, numbers, cells[1])
            elif numbers.max() >= 100 and (numbers % 100 < 60).all() and (np.diff(np.unique(numbers)) >= 5).all():
                clock = first.parsed(lambda cell: clock_hours(f"{count(cell):04}"), "a time of day")
            else:
                return self._periods(dates, _from_zero(numbers), first, 24 if roles[0] is Role.HOUR else None)
        ends = True if clock.max() == 24 and clock.min() > 0 else says_end(first.name)
        times = Times(dates.times.hours + clock, "local")
        return replace(dates, times=times, says_end=ends, is_interval=first.are_intervals())

    def _decimal_clock(self, cells: Cells) -> np.ndarray:
        """Parse times of day written as numbers: 13.45 or 13.75 for 13:45, or a spreadsheet's fraction of a day."""
        numbers = cells.parsed(lambda cell: float(cell.replace(",", ".")), "a time of day")
        if len(outside := np.flatnonzero(~((numbers >= 0) & (numbers <= 24)))):
            raise self.fault(outside[0], cells, f"{numbers[outside[0]]:g} is not a time of day")
        if numbers.max() <= 1 and len(cells.distinct) >= 24:
            return numbers * 24
        hundredths = set(np.round(numbers % 1 * 100).tolist())
        return numbers // 1 + numbers % 1 * 100 / 60 if 30 in hundredths and max(hundredths) < 60 else numbers

    def _hours_and_periods(self, dates: RowTimes, hours: np.ndarray, cells: Cells) -> RowTimes:
        """Read the time from a column of hours and a column of periods that start again each hour."""
        periods = _from_zero(cells.parsed(count, "a whole number"))
        per_hour = int(periods.max()) + 1
        if per_hour not in (2, 4, 6, 12):
            raise self.fault(int(periods.argmax()), cells, f"an hour does not divide into {per_hour} periods")
        return self._periods(dates, _from_zero(hours) * per_hour + periods, cells, 24 * per_hour)

    def _periods(self, dates: RowTimes, periods: np.ndarray, cells: Cells, per_day: int | None) -> RowTimes:
        """Read the time from the periods of each day, which are counted from 0."""
        days = dates.times.hours
        if len(np.unique(days)) > 1 and (np.diff(periods) == 1).all():
            periods, per_day = _within_days(days, periods), None
            if periods_a_day(days, periods) % 24:
                raise self.fault(0, cells, "it numbers the rows, but does not tell the time of day")
        if per_day is None:
            per_day = periods_a_day(days, periods)
            if len(np.unique(days)) == 1 and per_day < 48 and "settlement" in cells.name.lower():
                per_day = 48
        if periods.max() > _LONGEST_DAY or 24 * 60 % per_day:
            raise self.fault(
                int(periods.argmax()), cells, f"a day does not divide into {periods.max() + 1} equal steps"
            )
        hours = local_hours(days, periods, self.is_blank, per_day)
        if len(surplus := np.flatnonzero(np.isnan(hours) & ~self.is_blank)):
            problem = f"this day has more than {per_day} periods, and clocks do not go back on it"
            raise self.fault(surplus[0], cells, problem)
        order = np.lexsort((periods, days))
        order = order[~np.isnan(hours[order])]
        return RowTimes(self.rows[order], Times(hours[order], "local"), dates.has_year, None, True, dates.guess)


def _from_zero(numbers: np.ndarray) -> np.ndarray:
    return numbers - min(numbers.min(), 1)


def _within_days(days: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Turn a count that runs on through the days into periods that start at 0 each day."""
    distinct, positions = np.unique(days, return_inverse=True)
    firsts = np.full(len(distinct), numbers.max())
    np.minimum.at(firsts, positions, numbers)
    return numbers - firsts[positions]
