"""From a track to whole weather years at the system's step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.options import ImportOptions
from capex.importing.source import Track
from capex.study.readers.stamps import Times
from capex.study.readers.timeline import chronological, clock_shift, is_spaced, spacing

MAX_STEPS = 20_000_000
_SPARSEST, _STRAY_STEPS = 50, 1000
"""A track may span this many steps for each row, and this many more. Beyond that a time is mistyped."""


@dataclass(frozen=True)
class _Grid:
    """A track with one entry for every step, whether the file has it or not."""

    step: float
    times: Times
    lines: np.ndarray
    values: np.ndarray


def shape(track: Track, options: ImportOptions, notes: list[str], faults: list[Fault]) -> dict[str | None, np.ndarray]:
    """The track's values by weather year, or under None if it names no year."""
    grid = _on_grid(track, options)
    shaped = {}
    for year, rows in _years(track, grid, options, notes):
        if not options.keep_leap_day and (leap := _is_leap_day(grid.times)[rows]).any():
            notes.append("Left out 29 February.")
            rows = rows[~leap]
        values = _filled(track, grid, rows, options, notes, faults)
        shaped[year] = _resampled(track, values, grid.step, options.step_hours, notes)
    return shaped


def _on_grid(track: Track, options: ImportOptions) -> _Grid:
    times = track.times
    step = spacing(times) or 1
    order = chronological(times, step, track.file, track.lines, gaps=True)
    distances = np.diff(times.hours[order])
    for position in np.flatnonzero(~np.isclose(distances, step)):
        distances[position] -= clock_shift(times, order[position], order[position + 1], step)
    places = np.concatenate([[0], np.cumsum(np.maximum(np.round(distances / step), 1))]).astype(int)
    if places[-1] > _SPARSEST * len(places) + _STRAY_STEPS:
        before, after = order[distances.argmax() :][:2]
        problem = f"the time jumps from {times.label(before)} to {times.label(after)}, and most steps have no row"
        raise InputError(Fault(track.file, f"line {track.lines[after]}", problem, "Correct it, or split the file"))
    everywhere = np.arange(places[-1] + 1)
    values = np.full(len(everywhere), np.nan)
    values[places] = track.values[order]
    hours = np.interp(everywhere, places, times.hours[order])
    lines = track.lines[order][np.searchsorted(places, everywhere)]
    return _Grid(_hours_a_row(track, step, options), Times(hours, times.kind), lines, values)


def _hours_a_row(track: Track, step: float, options: ImportOptions) -> float:
    if track.times.kind != "number":
        if options.row_hours and not is_spaced(step, options.row_hours):
            raise InputError(Fault(track.file, "", f"its stamps are {step:g} hours apart", "Leave out --row-hours"))
        return step
    if options.row_hours is None and step == 1 and options.step_hours != 1:
        problem = "its rows are only numbered, so their length is not known"
        raise InputError(Fault(track.file, "", problem, "Give it with --row-hours"))
    return options.row_hours or step


def _years(
    track: Track, grid: _Grid, options: ImportOptions, notes: list[str]
) -> Iterator[tuple[str | None, np.ndarray]]:
    """Each complete calendar year, or the whole track if it holds none."""
    everything = np.arange(len(grid.values))
    rows_by_year: dict[str | None, np.ndarray] = {track.scenario: everything}
    if track.scenario is None and track.tells_year:
        years = grid.times.moments.astype("datetime64[Y]").astype(int) + 1970
        by_year = {str(year): np.flatnonzero(years == year) for year in np.unique(years)}
        complete = {year: rows for year, rows in by_year.items() if _is_whole_year(grid, rows)}
        if not complete:
            notes.append("The file holds no whole calendar year, so all of it is taken as one scenario.")
        elif partial := [year for year in by_year if year not in complete and not options.years]:
            notes.append(f"Left out {' and '.join(partial)}, which the file does not cover whole.")
        rows_by_year = dict(complete.items()) or {str(years[len(years) // 2]): everything}
    return ((year, rows) for year, rows in rows_by_year.items() if not options.years or year in options.years)


def _is_whole_year(grid: _Grid, rows: np.ndarray) -> bool:
    year = grid.times.moments[rows[0]].astype("datetime64[Y]")
    hours = ((year + 1).astype("datetime64[h]") - year.astype("datetime64[h]")).astype(int)
    return bool(grid.times.hours[rows[-1]] - grid.times.hours[rows[0]] + grid.step > hours - 0.01)


def _is_leap_day(times: Times) -> np.ndarray:
    if times.kind == "number":
        return np.zeros(len(times.hours), dtype=bool)
    days = times.moments.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)


def _filled(
    track: Track, grid: _Grid, rows: np.ndarray, options: ImportOptions, notes: list[str], faults: list[Fault]
) -> np.ndarray:
    """Short gaps bridged by a straight line. At either end the nearest value is held."""
    values = grid.values[rows]
    missing = np.isnan(values)
    if not missing.any():
        return values
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    starts, hours = edges[::2], (edges[1::2] - edges[::2]) * grid.step
    if hours.max() > options.fill_gaps + 1e-9 or missing.all():
        row = rows[starts[hours.argmax()]]
        problem = f"a gap of {hours.max():g} h starts at {grid.times.label(row)}"
        problem += f", the longest of {len(starts)} gaps" if len(starts) > 1 else ""
        remedy = f"Pass --fill-gaps {hours.max():g} to bridge that with a straight line, or choose other --years"
        place = f"line {grid.lines[row]}, column {track.column}"
        faults.append(Fault(track.file, place, problem, "Choose other --years" if missing.all() else remedy))
        return values
    first = grid.times.label(rows[starts[0]])
    notes.append(f"Filled {hours.sum():g} hours for {track.region}, in {len(starts)} gaps from {first} on.")
    return np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])


def _resampled(track: Track, values: np.ndarray, step: float, target: float, notes: list[str]) -> np.ndarray:
    """Means of shorter rows, or longer rows repeated. Either keeps the energy of a series in MW."""
    if is_spaced(step, target):
        return values
    factor = round(max(step, target) / min(step, target))
    is_even = is_spaced(factor * min(step, target), max(step, target)) and len(values) * step / target <= MAX_STEPS
    if not is_even or (step < target and len(values) % factor):
        problem = f"{len(values)} rows of {step:g} hours do not make whole steps of {target:g}"
        raise InputError(Fault(track.file, "", problem, "Choose another --step-hours, or cut the file"))
    notes.append(f"{'Averaged' if step < target else 'Repeated'} rows of {step:g} hours into steps of {target:g}.")
    return values.reshape(-1, factor).mean(axis=1) if step < target else np.repeat(values, factor)
