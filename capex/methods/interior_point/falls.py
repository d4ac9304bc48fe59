"""How far to go along a direction. Among millions of pairs a few always fall steeply, and need not hold all back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capex.problem.lp import Flags, Floats, Ints

STEP = 0.95
_BINS, _BIN_RATIO = 64, 1.07


@dataclass(frozen=True)
class Falls:
    """The relative falls of some slacks, or of some multipliers, over a whole step."""

    steepest: float
    steepest_firm: float
    """Of those that must not stop short."""
    counts: Ints
    """Of those that a whole step takes too near 0, by steepness."""

    @classmethod
    def of(cls, steep: Floats, firm: Flags) -> "Falls":
        bins = np.minimum(np.log(steep / STEP) / np.log(_BIN_RATIO), _BINS - 1).astype(int)
        steepest, steepest_firm = (float(falls.max(initial=STEP)) for falls in (steep, steep[firm]))
        return cls(steepest, steepest_firm, np.bincount(bins, minlength=_BINS))


def step_length(falls: Sequence[Falls], stopping_short: int) -> float:
    """The longest step, up to 1, that at most so many cannot take. It is NaN or 0 if the direction is not finite."""
    steepest = float(np.max([own.steepest for own in falls]))
    beyond = np.cumsum(np.sum([own.counts for own in falls], axis=0)[::-1])[::-1]
    if np.isfinite(steepest) and beyond[-1] <= stopping_short:
        edge = STEP * _BIN_RATIO ** int(np.argmax(beyond <= stopping_short))
        steepest = min(steepest, max(edge, *(own.steepest_firm for own in falls)))
    return STEP / float(np.maximum(steepest, STEP))
