"""Lays a series on evenly spaced steps, in MW or as shares, and resamples it to the system's step."""

import math
from dataclasses import dataclass

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.options import ImportOptions
from capex.importing.source import SourceSeries
from capex.importing.times.row_lengths import row_lengths
from capex.importing.units import HIGHEST_PROFILE, Quantity, Unit
from capex.study.messages import quoted
from capex.study.readers.stamps import Times
from capex.study.readers.timeline import is_spaced, spacing

_SPARSEST, _STRAY_STEPS = 50, 1000
"""A series may span this many steps for each row, and this many more. Beyond that a time is mistyped."""
MAX_STEPS = 20_000_000
_HOURS_OF_A_YEAR = (8760, 8784)


@dataclass(frozen=True)
class RegularSeries:
    series: SourceSeries
    step: float
    """The length of a step, in hours."""
    times: Times
    """The start of each step, by the file's clock."""
    lines: np.ndarray
    """The line in the file of each step's row, or of the next row if the step has none."""
    has_row: np.ndarray
    values: np.ndarray
    """The value of each step, or NaN where it has none."""


def on_regular_steps(series: SourceSeries, options: ImportOptions, notes: list[str]) -> RegularSeries:
    timeline = series.timeline
    elapsed, is_numbered = timeline.elapsed, timeline.times.kind == "number"
    row_step = spacing(Times(elapsed, "number")) or 1
    valued = np.flatnonzero(~np.isnan(series.values))
    if not len(valued):
        raise InputError(Fault(series.file, "", f"{series.label} has no values", "Check the download"))
    lengths = np.full(len(valued), row_step) if is_numbered else row_lengths(elapsed[valued], row_step)
    step = row_step if is_numbered else math.gcd(*np.round(np.unique(lengths) * 60).astype(int).tolist()) / 60
    positions = (elapsed - elapsed[valued[0]]) / step
    places = _places(series, valued, positions, step)
    spans = np.minimum(np.round(lengths / step), np.diff(places, append=np.inf)).astype(int)
    first, last = math.ceil(positions[0] - 0.05), max(math.floor(positions[-1] + 0.05), places[-1] + spans[-1] - 1)
    _refuse_sparse(series, last - first)
    hours_a_step = _hours_a_step(series, step, options)
    if is_numbered and not options.row_hours and not timeline.counts_hours:
        notes.append(f"The rows are only numbered, and each is taken as {step:g} h. If it is not, pass --row-hours.")
    if len(np.unique(spans)) > 1:
        notes.append(
            f"The rows change in length: {' and '.join(f'{hours:g}' for hours in np.unique(spans) * step)} hours."
        )
    elif step > row_step:
        notes.append(f"Values are {step:g} hours apart throughout, so the blank rows between them are no gaps.")
    converted = _converted(series, series.values[valued], spans * hours_a_step, options, notes)
    steps = np.arange(first, last + 1)
    values = np.full(len(steps), np.nan)
    within = np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans, spans)
    values[np.repeat(places - first, spans) + within] = np.repeat(converted, spans)
    previous = np.maximum(np.searchsorted(positions, steps + 0.05) - 1, 0)
    following = np.minimum(np.searchsorted(positions, steps - 0.05), len(positions) - 1)
    hours = timeline.times.hours[previous] + (steps - positions[previous]) * step
    if not is_numbered and step <= 1:
        hours = np.floor(hours / step + 1e-6) * step  # a stamp such as 00:30 or 00:10 stands for its whole hour
    has_row = (previous == following) | ~np.isnan(values)
    return RegularSeries(
        series, hours_a_step, Times(hours, timeline.times.kind), series.lines[following], has_row, values
    )


def _places(series: SourceSeries, valued: np.ndarray, positions: np.ndarray, step: float) -> np.ndarray:
    """The step of each row that has a value."""
    places = np.round(positions[valued])
    # Local days that are stamped in UTC move by an hour with daylight saving time.
    tolerance = 1.01 if step >= 24 and series.timeline.times.kind == "utc" else 0.006
    is_off = (np.abs(positions[valued] - places) * step > tolerance) | (np.diff(places, prepend=-1) == 0)
    if is_off.any():
        before, row = valued[is_off.argmax() - 1 :][:2]
        times, distance = series.timeline.times, (positions[row] - positions[before]) * step
        problem = f"{times.label(row)} comes {distance:g} h after {times.label(before)}, but rows last {step:g} h"
        remedy = "Correct the time, or remove the row"
        remedy = "Give rows of equal length, which months are not" if step > 24 * 27 else remedy
        raise InputError(Fault(series.file, f"line {series.lines[row]}", problem, remedy))
    return places.astype(int)


def _refuse_sparse(series: SourceSeries, steps: int) -> None:
    if steps > _SPARSEST * len(series.values) + _STRAY_STEPS:
        times, before = series.timeline.times, int(np.diff(series.timeline.elapsed).argmax())
        problem = f"the time jumps from {times.label(before)} to {times.label(before + 1)}, and most steps have no row"
        stray = before if 2 * before < len(series.values) - 2 else before + 1
        raise InputError(Fault(series.file, f"line {series.lines[stray]}", problem, "Correct it, or split the file"))


def _hours_a_step(series: SourceSeries, step: float, options: ImportOptions) -> float:
    if series.timeline.times.kind != "number":
        if len(series.values) == 1:
            return options.row_hours or step
        if options.row_hours and not is_spaced(step, options.row_hours):
            raise InputError(Fault(series.file, "", f"its stamps are {step:g} hours apart", "Leave out --row-hours"))
        return step
    if options.row_hours is None and step == 1 and not series.timeline.counts_hours:
        is_energy = series.unit and series.unit.quantity is Quantity.ENERGY
        if len(series.values) not in _HOURS_OF_A_YEAR and (options.step_hours != 1 or is_energy):
            problem = "its rows are only numbered, so their length is not known"
            problem += f", and {series.unit.name} cannot be turned into MW" if series.unit and is_energy else ""
            remedy = "Give it in hours, as with --row-hours 1, or 0.25 for quarters of an hour"
            raise InputError(Fault(series.file, "", problem, remedy))
    return options.row_hours or step


def _converted(
    series: SourceSeries, values: np.ndarray, hours: np.ndarray, options: ImportOptions, notes: list[str]
) -> np.ndarray:
    """The values in MW or as shares, times --scale. `hours` is the length of each row."""
    unit = series.unit or Unit("", Quantity.OTHER)
    _ask_for_unit(series, unit, options)
    factors = unit.factor / hours if unit.quantity is Quantity.ENERGY else np.full(len(hours), unit.factor)
    usual = float(np.median(factors))
    is_constant = np.allclose(factors, usual, atol=0)
    if unit.quantity is Quantity.ENERGY:
        length = f"in {hours[0]:g} h" if is_constant else "a row"
        by = f"times {usual:g}" if is_constant else "by each row's length"
        notes.append(f"Converted {series.label} from {unit.name} {length} to MW: {by}.")
    elif usual != 1:
        target = "shares" if unit.quantity is Quantity.SHARE else "MW"
        notes.append(f"Converted {series.label} from {unit.name} to {target}: times {usual:g}.")
    elif not series.unit and options.is_demand and options.scale == 1:
        notes.append(f"{series.column} names no unit, and is taken as MW. If it is not, pass --unit.")
    if options.scale == 1:
        return values * factors
    if math.isclose(options.scale, usual) and not options.unit:
        notes.append(f"--scale {options.scale:g} is that same conversion, so it was applied only once.")
        return values * factors
    notes.append(f"Multiplied by {options.scale:g}{' as well' if usual != 1 else ''}.")
    return values * factors * options.scale


def _ask_for_unit(series: SourceSeries, unit: Unit, options: ImportOptions) -> None:
    """Refuse a unit that is in doubt, unless --scale, --capacity or --unit shows that the user knows it."""
    may_be_power = options.is_demand or np.nanmax(series.values) > HIGHEST_PROFILE
    is_in_doubt = unit.quantity is Quantity.UNCLEAR or (unit.quantity is Quantity.UNKNOWN and may_be_power)
    is_in_doubt = is_in_doubt or (unit.name == "%" and options.is_demand)
    if is_in_doubt and options.scale == 1 and not options.capacities and not options.unit:
        problem = f"the unit cannot be told from {quoted(unit.name)}"
        remedy = "Say it, as with --unit MW (or kW, GW, MWh, none), and give any further factor with --scale"
        raise InputError(Fault(series.file, f"column {series.column}", problem, remedy))


def resampled(regular: RegularSeries, values: np.ndarray, target: float, notes: list[str]) -> np.ndarray:
    """Average shorter rows, or repeat longer ones. `values` are those of `regular`, with its gaps filled."""
    step = regular.step
    if is_spaced(step, target):
        return values
    factor = round(max(step, target) / min(step, target))
    is_even = is_spaced(factor * min(step, target), max(step, target))
    if is_even and step < target <= 1 and regular.times.kind != "number":
        values = _in_whole_steps(regular, values, factor, notes)
    if len(values) * step / target > MAX_STEPS:
        problem = f"steps of {target:g} hours would make more than {MAX_STEPS:,} rows"
        raise InputError(Fault(regular.series.file, "", problem, "Choose a longer --step-hours"))
    if not is_even or (step < target and len(values) % factor):
        problem = f"{len(values)} rows of {step:g} hours do not make whole steps of {target:g}"
        raise InputError(Fault(regular.series.file, "", problem, f"Pass --step-hours {step:g}, or cut the file"))
    notes.append(f"{'Averaged' if step < target else 'Repeated'} rows of {step:g} hours into steps of {target:g}.")
    return values.reshape(-1, factor).mean(axis=1) if step < target else np.repeat(values, factor)


def _in_whole_steps(regular: RegularSeries, values: np.ndarray, factor: int, notes: list[str]) -> np.ndarray:
    """Drop the rows of a first and a last step that the file covers only in part."""
    if regular.times.kind == "utc" and not len(values) % factor:
        return values  # local hours start on the half hour of UTC in some time zones
    first = -round(regular.times.hours[0] / regular.step) % factor
    count = (len(values) - first) // factor * factor
    if count <= 0 or count == len(values):
        return values
    notes.append(f"Left out {len(values) - count} of the rows at the start and the end, which make no whole step.")
    return values[first : first + count]
