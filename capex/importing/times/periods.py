"""Turns numbered periods of a day, such as settlement periods or hours 1 to 24, into local time.

Periods count elapsed time from midnight. So the day on which clocks go forward has an hour's periods fewer (46 half
hours), and the day on which they go back has an hour's more (50).
"""

import numpy as np

from capex.importing.times.daylight_saving import ClockChange, zone_rules

_USUAL_PERIODS = (24, 48, 96, 144, 288)


def periods_a_day(days: np.ndarray, periods: np.ndarray) -> int:
    """Count the periods of a usual day. `periods` start at 0, and the last day is ignored as it may be cut short."""
    lengths = _lengths(days, periods)
    counts = sorted(lengths.values()) if len(lengths) == 1 else sorted(list(lengths.values())[:-1])
    length = counts[len(counts) // 2]
    return next((usual for usual in _USUAL_PERIODS if abs(length - usual) in (0, usual // 24)), length)


def local_hours(days: np.ndarray, periods: np.ndarray, is_blank: np.ndarray, per_day: int) -> np.ndarray:
    """The local time at which each period starts, and NaN for one that its day does not have.

    `days` are hours since 1970 at midnight, and `periods` count from 0.
    """
    since_midnight = periods * 24 / per_day
    hours, day_length = days + since_midnight, np.full(len(days), 24)
    for change in _clock_changes(days[~is_blank], periods[~is_blank], per_day):
        is_that_day = days == change.start // 24 * 24
        is_after = is_that_day & (hours > change.start + (0 if change.is_skip else 1) - 1e-6)
        hours[is_after] += 1 if change.is_skip else -1
        day_length[is_that_day] += -1 if change.is_skip else 1
    return np.where(since_midnight < day_length, hours, np.nan)


def _lengths(days: np.ndarray, periods: np.ndarray) -> dict[float, int]:
    distinct, positions = np.unique(days, return_inverse=True)
    lengths = np.zeros(len(distinct), dtype=int)
    np.maximum.at(lengths, positions, periods + 1)
    return dict(zip(distinct.tolist(), lengths.tolist(), strict=True))


def _clock_changes(days: np.ndarray, periods: np.ndarray, per_day: int) -> list[ClockChange]:
    """The changes of the time zone that explains the most short and long days."""
    odd = {day: length for day, length in _lengths(days, periods).items() if length != per_day}
    if not odd or per_day % 24:
        return []

    def explains(change: ClockChange) -> bool:
        length = odd.get(change.start // 24 * 24, per_day)
        return length <= per_day - per_day // 24 if change.is_skip else length > per_day

    return max((list(filter(explains, rules)) for rules in zone_rules(days)), key=len)
