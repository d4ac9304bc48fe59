"""Forced outages are sampled unit by unit, and the figures that follow from them get confidence intervals.

Each unit is a two-state Markov process. It stays out for an exponential time with mean `mean_time_to_repair`, and
in service for one with that mean times (1 - q) / q, so that it is out for the share q = `forced_outage_rate` of the
time. It begins out with probability q. A step sees the state at its start.
"""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from capex.problem.lp import Floats

CONFIDENCE = 0.95
_REPAIR_HOURS = 24.0
_MOST_UNITS = 100_000


def available_shares(
    items: pd.DataFrame, names: Sequence[str], capacities: Floats, steps: int, step_hours: float, key: Sequence[int]
) -> Floats:
    """Sample the share of each site's or line's capacity that is in service, over (step, item).

    Each item has its own random stream, from `key` and its name, so that two plans meet the same outages.
    """
    shares = np.ones((steps, len(items)))
    sizes = items.outage_unit_size.fillna(items.unit_size).to_numpy(float)
    rates = items.forced_outage_rate.to_numpy(float)
    repairs = items.mean_time_to_repair.fillna(_REPAIR_HOURS).to_numpy()
    for item in np.flatnonzero((rates > 0) & (capacities > 0) & np.isfinite(capacities)).tolist():
        random = np.random.default_rng([*key, stream_seed(names[item])])
        units = _units(capacities[item], sizes[item])
        shares[:, item] = 1 - _out(units, rates[item], repairs[item] / step_hours, steps, random)
    return np.where(shares < 1e-9, 0.0, np.minimum(shares, 1))


def stream_seed(name: str) -> int:
    return zlib.crc32(name.encode())


def interval(samples: Floats) -> tuple[float, float]:
    """Return Student's interval for the mean of non-negative amounts, or NaN where the samples show no spread."""
    from scipy.special import stdtrit

    if len(samples) < 2 or not np.ptp(samples):
        return np.nan, np.nan
    half = stdtrit(len(samples) - 1, (1 + CONFIDENCE) / 2) * samples.std(ddof=1) / np.sqrt(len(samples))
    return max(float(samples.mean() - half), 0.0), float(samples.mean() + half)


def _units(capacity: float, size: float) -> Floats:
    """Return each unit's share of the capacity: whole units of this size, and one smaller for the rest."""
    if np.isnan(size):
        return np.ones(1)
    share = max(size / capacity, 1 / _MOST_UNITS)
    whole = int(1 / share + 1e-6)
    rest = 1 - whole * share
    return np.r_[np.full(whole, share), rest] if rest > 1e-6 * min(share, 1) else np.full(whole, 1 / whole)


def _out(units: Floats, rate: float, repair_steps: float, steps: int, random: np.random.Generator) -> Floats:
    """Sample the share of the capacity that is out in each step."""
    if rate >= 1:
        return np.ones(steps)
    changes, running_steps = np.zeros(steps + 1), repair_steps * (1 - rate) / rate
    cycles = max(min(int(steps * rate / repair_steps) + 2, 1_000_000 // len(units)), 1)
    # Both times are memoryless, so the first may be drawn like any other.
    clock, begins_out = np.zeros(len(units)), random.random(len(units)) < rate
    while len(units):
        times = random.standard_exponential((len(units), cycles, 2)) * [running_steps, repair_steps]
        times[begins_out, 0, 0] = 0
        moments = clock[:, None] + times.reshape(len(units), -1).cumsum(axis=1)
        signed = np.outer(units, np.tile([1, -1], cycles))
        changes += np.bincount(np.ceil(np.minimum(moments, steps)).astype(int).ravel(), signed.ravel(), steps + 1)
        going = moments[:, -1] < steps
        units, clock, begins_out = units[going], moments[going, -1], np.zeros(going.sum(), bool)
    return changes.cumsum()[:-1]
