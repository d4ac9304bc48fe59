"""Cuts series into weather years."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.grid import Grid
from capex.importing.options import ImportOptions
from capex.importing.times.timeline import is_leap_day
from capex.study.messages import listed
from capex.study.readers.stamps import Times

_MOST_HOURS_FROM_UTC = 14
_MOST_HOURS_ADDED = 24


@dataclass(frozen=True)
class Year:
    """One weather year of one series, or all of a series that holds no whole year."""

    name: str | None
    """None if the file names no year."""
    grid: Grid
    is_whole: bool


def cut_into_years(grids: list[Grid], options: ImportOptions, notes: list[str]) -> list[Year]:
    """The years that --years asks for, or all."""
    offset = _local_offset(grids)
    if offset:
        notes.append(f"The file holds whole years of the time zone UTC{offset:+g}, so its years start by that clock.")
    years = [year for grid in grids for year in _years(grid, offset, options, notes)]
    file, names = grids[0].series.file, sorted({year.name for year in years if year.name})
    if absent := [name for name in options.years if name not in names]:
        if not names:
            raise InputError(Fault(file, "", "its rows belong to no one year", "Leave out --years"))
        remedy = f"Choose --years from {listed(names)}, or leave that out"
        raise InputError(Fault(file, "", f"it has no whole year {listed(absent)}", remedy))
    years = _on_common_period([year for year in years if not options.years or year.name in options.years], notes)
    return [replace(year, grid=_without_leap_day(year.grid, offset, options, notes)) for year in years]


def _part(grid: Grid, steps: np.ndarray) -> Grid:
    times = Times(grid.times.hours[steps], grid.times.kind)
    return Grid(grid.series, grid.step, times, grid.lines[steps], grid.has_row[steps], grid.values[steps])


def _new_year(hours: float, years_later: int = 0) -> float:
    """The start of the year that a time lies in."""
    year = np.datetime64(round(hours * 60), "m").astype("datetime64[Y]") + years_later
    return float(year.astype("datetime64[h]").astype("int64"))


def _local_offset(grids: list[Grid]) -> float:
    """Hours ahead of UTC, if all series are stamped in UTC but run from one local New Year to another."""
    if not all(grid.times.kind == "utc" and grid.series.timeline.has_year and grid.step < 24 for grid in grids):
        return 0
    ends = [end for grid in grids for end in (grid.times.hours[0], grid.times.hours[-1] + grid.step)]
    offsets = {round(_new_year(end + _MOST_HOURS_FROM_UTC) - end, 2) for end in ends}
    return float(offsets.pop()) if len(offsets) == 1 and abs(max(offsets)) <= _MOST_HOURS_FROM_UTC else 0


def _years(grid: Grid, offset: float, options: ImportOptions, notes: list[str]) -> Iterator[Year]:
    if grid.series.scenario or not grid.series.timeline.has_year:
        yield Year(grid.series.scenario, grid, is_whole=False)
        return
    numbers = Times(grid.times.hours + offset, "local").moments.astype("datetime64[Y]").astype(int) + 1970
    parts = {str(number): _part(grid, np.flatnonzero(numbers == number)) for number in np.unique(numbers)}
    whole = {name: year for name, part in parts.items() if (year := _whole(part, offset, options))}
    if not whole:
        period = f"{grid.times.label(0)} to {grid.times.label(-1)}"
        notes.append(f"The file holds no whole calendar year, so all of it is taken as one scenario: {period}.")
        yield Year(str(numbers[len(numbers) // 2]), grid, is_whole=False)
    elif partial := [name for name in parts if name not in whole and not options.years]:
        notes.append(f"Left out {' and '.join(partial)}, which the file does not cover whole.")
    yield from (Year(name, year, is_whole=True) for name, year in whole.items())


def _whole(grid: Grid, offset: float, options: ImportOptions) -> Grid | None:
    """The grid if it covers its year. The few steps at either end that --fill-gaps can fill are added as gaps."""
    hours = grid.times.hours + offset
    before = int((hours[0] - _new_year(hours[0])) / grid.step + 1e-6)
    after = int(np.ceil((_new_year(hours[0], 1) - hours[-1]) / grid.step - 1e-6)) - 1
    if max(before, after) * grid.step > min(options.fill_gaps, _MOST_HOURS_ADDED) + 1e-6:
        return None
    steps = np.arange(-before, len(hours) + after)
    nearest = steps.clip(0, len(hours) - 1)
    padded = _part(grid, nearest)
    times = Times(padded.times.hours + (steps - nearest) * grid.step, grid.times.kind)
    return replace(padded, times=times, values=np.where(steps == nearest, padded.values, np.nan))


def _on_common_period(years: list[Year], notes: list[str]) -> list[Year]:
    """A long table's series may each cover the local days of another time zone."""
    dated = [year.grid for year in years if not year.is_whole and year.grid.series.timeline.has_year]
    if not dated or any(grid.series.scenario for grid in dated):
        return years
    starts, ends = [grid.times.hours[0] for grid in dated], [grid.times.hours[-1] + grid.step for grid in dated]
    if max(np.ptp(starts), np.ptp(ends)) > 24 or (np.ptp(starts) < 1e-6 and np.ptp(ends) < 1e-6):
        return years
    if np.ptp(np.subtract(ends, starts)) < 1e-6:
        notes.append(
            f"The series start up to {np.ptp(starts):g} hours apart. Nothing is shifted: row is matched to row."
        )
        return years
    if max(starts) >= min(ends):
        return years
    notes.append("The series start or end a few hours apart, so only the period that all of them cover is taken.")

    def common(grid: Grid) -> Grid:
        hours = grid.times.hours + 1e-6
        return _part(grid, np.flatnonzero((hours > max(starts)) & (hours < min(ends))))

    return [year if year.is_whole else replace(year, grid=common(year.grid)) for year in years]


def _without_leap_day(grid: Grid, offset: float, options: ImportOptions, notes: list[str]) -> Grid:
    """A file that leaves out 29 February has no gap there."""
    if grid.times.kind == "number" or grid.step > 24:
        return grid
    is_leap = is_leap_day(grid.times.hours + offset)
    if is_leap.all() or (options.keep_leap_day and grid.has_row[is_leap].any()):
        return grid
    if grid.has_row[is_leap].any():
        notes.append("Left out 29 February.")
    return _part(grid, np.flatnonzero(~is_leap))
