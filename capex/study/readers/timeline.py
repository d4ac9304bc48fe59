"""Sorts a series' rows by time, and checks that they are one step apart."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from capex.errors import Fault, InputError
from capex.study.readers.stamps import Times

TIME_NAMES = frozenset(
    {"time", "timestamp", "time_stamp", "datetime", "date_time", "date", "hour", "snapshot", "timestep", "timesteps"}
)

_TOLERANCE = 0.005
"""Hours. Spreadsheets round times, and a third of an hour has no exact decimal."""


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


def _calendar_jump(times: Times, before: int, after: int, step: float) -> float:
    """Hours by which the calendar, and not time itself, jumps between two rows."""
    if times.kind == "number":
        return 0
    jump = times.hours[after] - times.hours[before] - step
    due = _moment(times.hours[before] + step)
    if is_spaced(jump, 24) and any(
        (moment.month, moment.day) == (2, 29) for moment in (due, due + timedelta(hours=12))
    ):
        return 24
    is_clock_change = (
        times.kind == "local" and is_spaced(abs(jump), 1) and clocks_may_change(times.hours[before] + step)
    )
    return round(jump) if is_clock_change else 0


def clocks_may_change(hours: float) -> bool:
    """Whether a local time is on a weekend night in spring or autumn, when daylight saving time starts or ends."""
    moment = _moment(hours)
    return moment.month in (3, 4, 9, 10, 11) and moment.weekday() >= 4 and not 4 < moment.hour < 23


def _moment(hours: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(minutes=round(min(hours * 60, 4e9)))


def _first_break(times: Times, order: np.ndarray, step: float) -> int | None:
    distances = np.diff(times.hours[order])
    last_change = 0.0
    for position in np.flatnonzero(np.abs(distances - step) > _TOLERANCE):
        shift = _calendar_jump(times, order[position], order[position + 1], step)
        if abs(shift) == 1 and shift != last_change:  # clocks go forward and back in turn
            last_change = shift
        elif shift != 24:
            return int(position)
    return None
