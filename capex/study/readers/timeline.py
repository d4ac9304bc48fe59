"""Sorts a series' rows by time, and checks that they are one step apart."""

from collections.abc import Sequence

import numpy as np

from capex.errors import Fault, InputError
from capex.study.readers.stamps import Times

TIME_NAMES = frozenset(
    {"time", "timestamp", "time_stamp", "datetime", "date_time", "date", "hour", "snapshot", "timestep", "timesteps"}
)

_TOLERANCE = 0.005
"""The hours by which times may be off. Spreadsheets round them, and a third of an hour has no exact decimal."""


def spacing(times: Times) -> float | None:
    """The median distance between rows: hours for stamps, or the numbers' own unit."""
    gaps = np.diff(np.sort(times.hours))
    gaps = np.sort(gaps[gaps > _TOLERANCE])
    if not len(gaps):
        return None
    return round(gaps[(len(gaps) - 1) // 2] * 60) / 60


def is_spaced(distance: float, step: float) -> bool:
    return abs(distance - step) <= _TOLERANCE


def chronological(times: Times, step: float, file: str, lines: Sequence[int] | np.ndarray) -> np.ndarray:
    """The order in which the rows follow each other by `step`.

    Local time may skip and repeat an hour where clocks change, and 29 February may be left out.
    """
    written = np.arange(len(times.hours))
    # The order as written comes first, because sorting would shuffle the steps of a repeated hour.
    for order in (written, written[::-1], np.argsort(times.hours, kind="stable")):
        position = _first_break(times, order, step)
        if position is None:
            return order
        before, after = order[position], order[position + 1]
    if is_spaced(times.hours[after], times.hours[before]):
        problem = f"the time {times.label(after)} is there twice, first on line {lines[before]}"
        remedy = "Keep one row for each step, and one file for each scenario"
    else:
        problem = f"the time jumps from {times.label(before)} to {times.label(after)}"
        remedy = "Give one row for each step; `capex import --fill-gaps` can fill short gaps"
    raise InputError(Fault(file, f"line {lines[after]}", problem, remedy))


def possible_clock_changes(starts: np.ndarray, is_skip: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell which skipped or repeated hours, in order of their local `starts`, daylight saving time can explain.

    Returns the positions of those on a weekend night in spring or autumn, and for each of these whether it undoes the
    one before it, since clocks go forward and back in turn.
    """
    moments = Times(starts, "local").moments
    month, hours = moments.astype("datetime64[M]").astype(int) % 12 + 1, moments.astype("datetime64[h]").astype(int)
    is_weekend = (hours // 24 + 3) % 7 >= 4  # 1970 began on a Thursday
    nights = np.flatnonzero(np.isin(month, (3, 4, 9, 10, 11)) & is_weekend & ((hours + 1) % 24 <= 5))
    return nights, np.diff(is_skip[nights], prepend=~is_skip[nights[:1]])


def is_leap_day(hours: np.ndarray) -> np.ndarray:
    days = Times(hours, "local").moments.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)


def _first_break(times: Times, order: np.ndarray, step: float) -> int | None:
    """The first position after which the next row is not one step later, for no reason in the calendar."""
    jumps = np.diff(times.hours[order]) - step
    breaks = np.flatnonzero(np.abs(jumps) > _TOLERANCE)
    if times.kind != "number":
        due, jumps = times.hours[order[breaks]] + step, jumps[breaks]
        is_explained = (np.abs(jumps - 24) <= _TOLERANCE) & (is_leap_day(due) | is_leap_day(due + 12))
        shifts = np.flatnonzero((np.abs(np.abs(jumps) - 1) <= _TOLERANCE) & (times.kind == "local"))
        nights, in_turn = possible_clock_changes(due[shifts], jumps[shifts] > 0)
        is_explained[shifts[nights[in_turn]]] = True
        breaks = breaks[~is_explained]
    return int(breaks[0]) if len(breaks) else None
