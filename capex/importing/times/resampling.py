"""Brings a series to the system's step, keeping the energy of values in MW."""

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.grid import Grid
from capex.study.readers.timeline import is_spaced

MAX_STEPS = 20_000_000


def resampled(grid: Grid, values: np.ndarray, target: float, notes: list[str]) -> np.ndarray:
    """Means of shorter rows, or longer rows repeated. `values` are those of the grid, with its gaps filled."""
    step = grid.step
    if is_spaced(step, target):
        return values
    factor = round(max(step, target) / min(step, target))
    is_even = is_spaced(factor * min(step, target), max(step, target))
    if is_even and step < target <= 1 and grid.times.kind != "number":
        values = _in_whole_steps(grid, values, factor, notes)
    if len(values) * step / target > MAX_STEPS:
        problem = f"steps of {target:g} hours would make more than {MAX_STEPS:,} rows"
        raise InputError(Fault(grid.series.file, "", problem, "Choose a longer --step-hours"))
    if not is_even or (step < target and len(values) % factor):
        problem = f"{len(values)} rows of {step:g} hours do not make whole steps of {target:g}"
        raise InputError(Fault(grid.series.file, "", problem, f"Pass --step-hours {step:g}, or cut the file"))
    notes.append(f"{'Averaged' if step < target else 'Repeated'} rows of {step:g} hours into steps of {target:g}.")
    return values.reshape(-1, factor).mean(axis=1) if step < target else np.repeat(values, factor)


def _in_whole_steps(grid: Grid, values: np.ndarray, factor: int, notes: list[str]) -> np.ndarray:
    """Without the rows of a first and a last step that the file covers only in part."""
    if grid.times.kind == "utc" and not len(values) % factor:
        return values  # local hours start on the half hour of UTC in some time zones
    first = -round(grid.times.hours[0] / grid.step) % factor
    count = (len(values) - first) // factor * factor
    if count <= 0 or count == len(values):
        return values
    notes.append(f"Left out {len(values) - count} of the rows at the start and the end, which make no whole step.")
    return values[first : first + count]
