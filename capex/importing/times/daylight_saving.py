"""Finds where a series in local time skips and repeats an hour, and turns its clock into elapsed time.

Files rarely name their time zone. It is inferred: the zone whose clock changes explain the most repeated and skipped
hours. A missing hour at any other time is then a real gap. Times are hours since 1970, as the local clock shows them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from capex.study.readers.stamps import Times
from capex.study.readers.timeline import possible_clock_changes

# One zone for each common set of rules. Of those that fit a file equally well, the first is taken.
_ZONES = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney", "Pacific/Auckland",
    "America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "America/Asuncion", "Asia/Jerusalem",
    "Asia/Tehran", "Africa/Cairo",
)  # fmt: skip
_EPOCH = datetime(1970, 1, 1)
_EPSILON = 1e-6


@dataclass(frozen=True)
class ClockChange:
    start: float
    """The start of the hour that is skipped or repeated."""
    is_skip: bool

    def covers(self, hours: np.ndarray) -> np.ndarray:
        return (hours > self.start - _EPSILON) & (hours < self.start + 1 - _EPSILON)


def zone_rules(hours: np.ndarray) -> Iterator[list[ClockChange]]:
    """For each time zone, its clock changes in the years of `hours`."""
    years = np.unique(Times(hours, "local").moments.astype("datetime64[Y]")).astype(int) + 1970
    for zone in _ZONES:
        yield [change for year in years.tolist() if 1900 < year < 2200 for change in _changes(zone, year)]


@cache
def _changes(zone: str, year: int) -> list[ClockChange]:
    noons = [datetime(year, 1, 1, 12, tzinfo=ZoneInfo(zone)) + timedelta(days=day) for day in range(365)]
    changes = []
    for noon in noons:
        if noon.utcoffset() != (noon + timedelta(days=1)).utcoffset():
            for moment in (noon + timedelta(hours=hour) for hour in range(24)):
                before, after = moment.utcoffset(), moment.replace(fold=1).utcoffset()
                if before is not None and after is not None and before != after:
                    start = (moment.replace(tzinfo=None) - _EPOCH) / timedelta(hours=1)
                    changes.append(ClockChange(start, is_skip=after > before))
    return changes


def find_clock_changes(hours: np.ndarray, is_blank: np.ndarray, tolerance: float) -> list[ClockChange]:
    """The clock changes that the rows went through. The skipped hour may have no rows, or blank ones.

    A skipped hour counts if it is within `tolerance` of a zone's: stamps that end their interval show it a step early.
    """
    distinct, counts = np.unique(hours, return_counts=True)
    twice = distinct[counts > 1]
    repeats, holes = twice[np.diff(twice, prepend=-np.inf) > 1], _holes(np.unique(hours[~is_blank]))
    if not len(repeats) and not len(holes):
        return []
    best: list[ClockChange] = []
    best_score = (0, 0, 0.0)
    for rules in (*zone_rules(distinct), _unlisted_zone_rules(repeats, holes)):
        changes = [change for change in rules if distinct[0] < change.start + 1 and change.start <= distinct[-1]]
        autumns = [change for change in changes if not change.is_skip]
        is_repeated = any(_nearest(repeats, change.start, 1) is not None for change in autumns)
        if autumns and not is_repeated:
            continue
        seen = [
            _nearest(holes if change.is_skip else repeats, change.start, 1 if is_repeated else tolerance)
            for change in changes
        ]
        found = [(change, start) for change, start in zip(changes, seen, strict=True) if start is not None]
        skips = sum(change.is_skip for change, _ in found)
        score = (len(found) - skips, skips, -sum(abs(change.start - start) for change, start in found))
        if found and score > best_score:
            best_score = score
            best = [
                change if start is None else ClockChange(start, change.is_skip)
                for change, start in zip(changes, seen, strict=True)
            ]
    return best


def _holes(hours: np.ndarray) -> np.ndarray:
    """The start of each stretch of exactly one hour without rows."""
    distances = np.diff(hours)
    steps = np.minimum(np.append(distances[1:], np.inf), np.insert(distances[:-1], 0, np.inf))[: len(distances)]
    return hours[1:][(steps < 1 + _EPSILON) & (np.abs(distances - steps - 1) < _EPSILON)] - 1


def _nearest(starts: np.ndarray, start: float, tolerance: float) -> float | None:
    distances = np.abs(starts - start)
    return float(starts[distances.argmin()]) if len(starts) and distances.min() < tolerance + _EPSILON else None


def _unlisted_zone_rules(repeats: np.ndarray, holes: np.ndarray) -> list[ClockChange]:
    """Take the file's own skipped and repeated hours as the rules of an unlisted zone, if clocks can change so."""
    starts = np.sort(np.concatenate([repeats, holes]))
    is_skip = ~np.isin(starts, repeats)
    nights, in_turn = possible_clock_changes(starts, is_skip)
    return list(map(ClockChange, starts[nights], is_skip[nights])) if len(nights) > 1 and in_turn.all() else []


def elapsed_hours(hours: np.ndarray, changes: Sequence[ClockChange]) -> np.ndarray:
    """Times on a clock that never changes, and NaN in a skipped hour. Of two equal times, the first is earlier."""
    is_second = np.ones(len(hours), dtype=bool)
    is_second[np.unique(hours, return_index=True)[1]] = False
    elapsed = hours.copy()
    for change in changes:
        inside, after = change.covers(hours), hours > change.start + 1 - _EPSILON
        if change.is_skip:
            elapsed[after] -= 1
            elapsed[inside] = np.nan
        else:
            elapsed[after | (inside & is_second)] += 1
    return elapsed
