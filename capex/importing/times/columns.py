"""Finds the columns that tell a table's time, from their names and their first cells."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

import numpy as np

from capex.errors import InputError
from capex.importing.storage import Column
from capex.importing.times.cells import Cells, count, is_count, is_date, is_time_of_day
from capex.importing.times.names import preference, says_publication, time_part
from capex.study.readers.numbers import looks_numeric
from capex.study.readers.stamps import month_number


class Role(Enum):
    STAMP = "stamp"
    """A date with a time of day, or an interval."""
    DATE = "date"
    CLOCK = "clock"
    """A time of day."""
    YEAR = "year"
    MONTH = "month"
    DAY = "day"
    HOUR = "hour"
    MINUTE = "minute"
    PERIOD = "period"
    """The number of an interval within its day, such as a settlement period."""
    NUMBER = "time"
    """Numbers under a name such as `time`."""
    COUNTER = "counter"
    """Numbers that count up, under any other name or none."""


_RANGES = {Role.YEAR: (1, 9999), Role.MONTH: (1, 12), Role.DAY: (1, 31), Role.MINUTE: (0, 60)}
_LARGE = re.compile(r"\d{5}")
_CALENDAR = (Role.YEAR, Role.MONTH, Role.DAY, Role.HOUR, Role.MINUTE)
_NUMBERS = (Role.NUMBER, Role.HOUR, Role.PERIOD, Role.COUNTER)


@dataclass(frozen=True)
class TimeColumns:
    """Columns that together give each row's time, by their position. Without any, the rows' order gives it."""

    date: tuple[int, ...] = ()
    """One column of stamps or dates, or else month and day, with or without the year before them."""
    within: tuple[int, ...] = ()
    """The columns that give the time within the day or, without a date, the column that numbers the rows."""

    @property
    def all(self) -> tuple[int, ...]:
        return self.date + self.within


def has_only_dates(candidates: Sequence[TimeColumns], roles: dict[int, Role]) -> bool:
    """Whether a table has dates, but nothing that tells the time of day."""
    return bool(candidates) and all(not own.within and roles[own.date[0]] is not Role.STAMP for own in candidates)


def unparsed_time(header: Sequence[str], sample: Sequence[Sequence[str]], roles: Collection[int]) -> int | None:
    """A column that seems to tell the time, by its name or by a cell like 13:00, but in no known format."""
    for column, (name, cells) in enumerate(zip(header, sample, strict=True)):
        is_text = bool(cells[0]) and not looks_numeric(cells[0])
        if column not in roles and is_text and (time_part(name) or re.search(r"\d:\d\d", cells[0])):
            return column
    return None


def is_written_as(role: Role, cell: str) -> bool:
    """Whether a cell could stand in a column of this role."""
    if role in (Role.STAMP, Role.DATE):
        return is_date(cell)
    if role is Role.CLOCK:
        return is_time_of_day(cell)
    if role is Role.MONTH:
        with suppress(ValueError):
            return bool(month_number(cell))
    return looks_numeric(cell) or is_count(cell)


def find_roles(
    header: Sequence[str], sample: Sequence[Sequence[str]], is_value: Callable[[str], bool], named: Sequence[int] = ()
) -> dict[int, Role]:
    """The role of each column of time.

    `sample` holds the first cells of each column. `is_value` tells the names that the user asked for as values, and
    `named` are the columns given with --time.
    """
    roles = {}
    for column, (name, cells) in enumerate(zip(header, sample, strict=True)):
        is_open = column in named or not (is_value(name) or looks_numeric(name))
        if is_open and (role := _role(name, cells, column == 0, column in named)):
            roles[column] = role
    if len(named) >= 3 and all(roles.get(column) in _NUMBERS for column in named):
        roles |= dict(zip(named, _CALENDAR, strict=False))
    if not {Role.HOUR, Role.MONTH, Role.DATE} & set(roles.values()):
        roles = {column: role for column, role in roles.items() if role is not Role.MINUTE}
    return _without_spare_counters(roles, header, sample)


def _mostly(holds: Callable[[str], bool], cells: Sequence[str]) -> bool:
    """Whether most of the first cells pass a test, so that one mistyped cell does not hide a column's role."""
    return 2 * sum(map(holds, cells[:7])) > len(cells[:7])


def _role(name: str, cells: Sequence[str], is_first: bool, is_named: bool) -> Role | None:
    if _mostly(is_date, cells):
        return _date_role([cell for cell in cells if is_date(cell)])
    if _mostly(is_time_of_day, cells):
        return Role.CLOCK
    role = Role(part) if (part := time_part(name)) else None
    if not _mostly(lambda cell: is_written_as(role or Role.NUMBER, cell), cells):
        return None
    if role in _NUMBERS and len(name) <= 2 and not (is_first or is_named or _is_in_steps(cells)):
        return None  # HR, SP and T also stand for countries and for weather
    if role in _RANGES:
        low, high = _RANGES[role]
        fits = role is Role.MONTH or _mostly(lambda cell: is_count(cell) and low <= count(cell) <= high, cells)
        return role if fits else None
    if _are_stamps([cell for cell in cells if looks_numeric(cell)], is_time=bool(role or is_named or not name)):
        return _date_role([cell for cell in cells if looks_numeric(cell)])
    if role is Role.NUMBER and _are_serial_days(cells):
        return Role.DATE
    if role or is_named:
        return role or Role.NUMBER
    return Role.COUNTER if (is_first and not name) or _counts_up(cells) else None


def _sample_hours(cells: Sequence[str]) -> np.ndarray | None:
    with suppress(InputError):
        times = Cells("", "", Column.of(cells), np.arange(len(cells)), np.arange(len(cells))).times()
        return None if times.kind == "number" else times.hours
    return None


def _are_stamps(numbers: Sequence[str], is_time: bool) -> bool:
    """Whether numbers are serial days or seconds since 1970. Under any name but time's they must be evenly spaced."""
    if not numbers or not _LARGE.match(numbers[0]) or (hours := _sample_hours(numbers)) is None:
        return False
    steps = np.diff(hours)
    return is_time or (len(steps) > 1 and np.median(steps) != 0 and np.ptp(np.percentile(steps, [20, 80])) < 0.01)


def _are_serial_days(cells: Sequence[str]) -> bool:
    """Whether the cells are a spreadsheet's unformatted dates: whole days from 1982 to 2064, each in several rows."""
    return all(is_count(cell) and 30_000 < count(cell) < 60_000 for cell in cells) and len(set(cells)) < len(cells) / 2


def _date_role(cells: Sequence[str]) -> Role:
    """Tell dates from stamps. Stamps that are all at midnight are dates, since spreadsheets write them so."""
    hours = _sample_hours(cells)
    return Role.DATE if hours is not None and not (hours % 24).any() else Role.STAMP


def _is_in_steps(cells: Sequence[str]) -> bool:
    """Whether most cells equal the one before them, or differ from it by 1."""
    return all(map(is_count, cells[:24])) and np.isin(np.diff([0, *map(count, cells[:24])]), (-1, 0, 1)).mean() > 0.6


def _counts_up(cells: Sequence[str]) -> bool:
    if not _mostly(is_count, cells):
        return False
    numbers = [count(cell) for cell in cells if is_count(cell)]
    steps = np.diff([number for number, _ in itertools.groupby(numbers)])
    return len(steps) >= 2 and min(numbers) <= 1 and max(np.mean(steps == 1), np.mean(steps == -1)) > 0.9


def _without_spare_counters(
    roles: dict[int, Role], header: Sequence[str], sample: Sequence[Sequence[str]]
) -> dict[int, Role]:
    """Drop the counters that may hold values. One is kept as time only if nothing else tells the time of day."""
    counters = [column for column, role in roles.items() if role is Role.COUNTER]
    others: dict[int, Role] = {column: role for column, role in roles.items() if role is not Role.COUNTER}
    dates = [sample[column] for column, role in others.items() if role in (Role.DATE, Role.DAY)]
    is_told = any(role in (Role.STAMP, Role.CLOCK, *_NUMBERS) for role in others.values())
    if not counters or is_told or any(len(set(cells)) == len(cells) for cells in dates):
        return others
    if not dates and unparsed_time(header, sample, roles) is not None:
        return others  # row numbers would hide how long the rows are
    # Beside a date, the counter that starts again each day.
    counter = min(counters, key=lambda column: len(set(sample[column]))) if dates else counters[0]
    return others | {counter: Role.COUNTER} if len(header) > 1 else others


def time_candidates(header: Sequence[str], roles: dict[int, Role], named: Collection[int] = ()) -> list[TimeColumns]:
    """The ways to read the rows' time, best first. Row numbers are offered only where there are no dates."""

    def having(*wanted: Role) -> list[int]:
        columns = [column for column, role in roles.items() if role in wanted]
        return sorted(columns, key=lambda column: (preference(header[column]), wanted.index(roles[column])))

    dates: list[tuple[int, ...]] = [(column,) for column in having(Role.DATE)]
    if having(Role.MONTH) and having(Role.DAY):
        dates.append((*having(Role.YEAR)[:1], having(Role.MONTH)[0], having(Role.DAY)[0]))
    within: list[tuple[int, ...]] = [(column,) for column in having(Role.CLOCK)]
    within += itertools.product(having(Role.HOUR, Role.NUMBER), having(Role.MINUTE))
    within += itertools.product(having(Role.HOUR), having(Role.PERIOD))
    within += [(column,) for column in having(Role.PERIOD, Role.HOUR, Role.NUMBER, Role.COUNTER)]
    dated = [TimeColumns((column,)) for column in having(Role.STAMP)]
    dated += [TimeColumns(date, parts) for date, parts in itertools.product(dates, within)]
    dated += [TimeColumns(date) for date in dates]
    numbered = [TimeColumns((), (column,)) for role in _NUMBERS for column in having(role)]
    if named:
        return [found for found in dated + numbered if set(named) <= set(found.all)]
    return [found for found in dated if not says_publication(header[found.date[0]])] or numbered[:1] or dated
