"""Cuts series into weather years."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.options import ImportOptions
from capex.importing.regular import RegularSeries
from capex.study.messages import listed
from capex.study.readers.stamps import Times
from capex.study.readers.timeline import is_leap_day

_MOST_HOURS_FROM_UTC = 14
_MOST_HOURS_ADDED = 24


@dataclass(frozen=True)
class WeatherYear:
    """One weather year of one series, or all of a series that holds no whole year."""

    name: str | None
    """The year's name, or None if the file names no year."""
    regular: RegularSeries
    is_whole: bool


def cut_into_years(regulars: list[RegularSeries], options: ImportOptions, notes: list[str]) -> list[WeatherYear]:
    """Cut each series into the weather years that --years asks for, or into all that it has."""
    offset = _local_offset(regulars)
    if offset:
        notes.append(f"The file holds whole years of the time zone UTC{offset:+g}, so its years start by that clock.")
    years = [year for regular in regulars for year in _years(regular, offset, options, notes)]
    file, names = regulars[0].series.file, sorted({year.name for year in years if year.name})
    if absent := [name for name in options.years if name not in names]:
        if not names:
            raise InputError(Fault(file, "", "its rows belong to no one year", "Leave out --years"))
        remedy = f"Choose --years from {listed(names)}, or leave that out"
        raise InputError(Fault(file, "", f"it has no whole year {listed(absent)}", remedy))
    years = _on_common_period([year for year in years if not options.years or year.name in options.years], notes)
    return [replace(year, regular=_without_leap_day(year.regular, offset, options, notes)) for year in years]


def _part(whole: RegularSeries, steps: np.ndarray) -> RegularSeries:
    times = Times(whole.times.hours[steps], whole.times.kind)
    return RegularSeries(whole.series, whole.step, times, whole.lines[steps], whole.has_row[steps], whole.values[steps])


def _new_year(hours: float, years_later: int = 0) -> float:
    """The start of the year that a time lies in."""
    year = np.datetime64(round(hours * 60), "m").astype("datetime64[Y]") + years_later
    return float(year.astype("datetime64[h]").astype("int64"))


def _local_offset(regulars: list[RegularSeries]) -> float:
    """The hours by which local time is ahead of UTC, if all series are in UTC but run between local New Years."""
    if not all(each.times.kind == "utc" and each.series.timeline.has_year and each.step < 24 for each in regulars):
        return 0
    ends = [end for regular in regulars for end in (regular.times.hours[0], regular.times.hours[-1] + regular.step)]
    offsets = {round(_new_year(end + _MOST_HOURS_FROM_UTC) - end, 2) for end in ends}
    return float(offsets.pop()) if len(offsets) == 1 and abs(max(offsets)) <= _MOST_HOURS_FROM_UTC else 0


def _years(regular: RegularSeries, offset: float, options: ImportOptions, notes: list[str]) -> Iterator[WeatherYear]:
    if regular.series.scenario or not regular.series.timeline.has_year:
        yield WeatherYear(regular.series.scenario, regular, is_whole=False)
        return
    numbers = Times(regular.times.hours + offset, "local").moments.astype("datetime64[Y]").astype(int) + 1970
    parts = {str(number): _part(regular, np.flatnonzero(numbers == number)) for number in np.unique(numbers)}
    if absent := [name for name, part in parts.items() if not part.has_row.any()]:
        notes.append(f"The file has no rows for {listed(absent, most=6)}.")
        parts = {name: part for name, part in parts.items() if name not in absent}
    whole = {name: year for name, part in parts.items() if (year := _whole(part, offset, options))}
    if not whole:
        period = f"{regular.times.label(0)} to {regular.times.label(-1)}"
        notes.append(f"The file holds no whole calendar year, so all of it is taken as one scenario: {period}.")
        yield WeatherYear(str(numbers[len(numbers) // 2]), regular, is_whole=False)
    elif partial := [name for name in parts if name not in whole and not options.years]:
        notes.append(f"Left out {' and '.join(partial)}, which the file does not cover whole.")
    yield from (WeatherYear(name, year, is_whole=True) for name, year in whole.items())


def _whole(regular: RegularSeries, offset: float, options: ImportOptions) -> RegularSeries | None:
    """Return the series if it covers its year, padded with the few steps at either end that --fill-gaps can fill."""
    hours = regular.times.hours + offset
    before = int((hours[0] - _new_year(hours[0])) / regular.step + 1e-6)
    after = int(np.ceil((_new_year(hours[0], 1) - hours[-1]) / regular.step - 1e-6)) - 1
    if max(before, after) * regular.step > min(options.fill_gaps, _MOST_HOURS_ADDED) + 1e-6:
        return None
    steps = np.arange(-before, len(hours) + after)
    nearest = steps.clip(0, len(hours) - 1)
    padded = _part(regular, nearest)
    times = Times(padded.times.hours + (steps - nearest) * regular.step, regular.times.kind)
    return replace(padded, times=times, values=np.where(steps == nearest, padded.values, np.nan))


def _on_common_period(years: list[WeatherYear], notes: list[str]) -> list[WeatherYear]:
    """Cut series to the period that all cover, since each may span the local days of another time zone."""
    dated = [year.regular for year in years if not year.is_whole and year.regular.series.timeline.has_year]
    if not dated or any(regular.series.scenario for regular in dated):
        return years
    starts, ends = [each.times.hours[0] for each in dated], [each.times.hours[-1] + each.step for each in dated]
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

    def common(regular: RegularSeries) -> RegularSeries:
        hours = regular.times.hours + 1e-6
        return _part(regular, np.flatnonzero((hours > max(starts)) & (hours < min(ends))))

    return [year if year.is_whole else replace(year, regular=common(year.regular)) for year in years]


def _without_leap_day(regular: RegularSeries, offset: float, options: ImportOptions, notes: list[str]) -> RegularSeries:
    """Drop 29 February, unless --keep-leap-day is given and the file has rows for it."""
    if regular.times.kind == "number" or regular.step > 24:
        return regular
    is_leap = is_leap_day(regular.times.hours + offset)
    if is_leap.all() or (options.keep_leap_day and regular.has_row[is_leap].any()):
        return regular
    if regular.has_row[is_leap].any():
        notes.append("Left out 29 February.")
    return _part(regular, np.flatnonzero(~is_leap))
