"""The lower bound: the minimum of the Lagrangian over the bounds of all variables, which holds for any duals.

It is -inf if a reduced cost is negative on a variable without an upper bound. One that is within the dual tolerance
is charged for a multiple of the variable's size instead. For larger ones, a convex combination with an earlier dual
point can restore a finite bound.
"""

import numpy as np

from capex.methods.interior_point import parameters
from capex.problem.lp import Flags, Floats, least

_SEARCH_STEPS = 30

Cut = tuple[float, Floats]
"""The Lagrangian as a function of the first-stage variables: a constant and slopes."""


class LagrangianBound:
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._finite: list[Cut] = []
        """The first and the latest cut that gave a finite bound by itself."""

    def of(self, cut: Cut, sizes: Floats, x: Floats) -> float:
        """The `sizes` are of the terms that were summed into each slope, and `x` those of the variables."""
        if not np.isfinite(cut[0]):
            return -np.inf
        alone = self.alone(cut, sizes, x)
        best = max([alone, *(self._best_combination(cut, earlier, sizes, x) for earlier in self._finite)])
        if np.isfinite(alone):
            self._finite[1:] = [cut]
        return best

    def alone(self, cut: Cut, sizes: Floats, x: Floats) -> float:
        constant, slopes = cut
        return -np.inf if self._violated(slopes, sizes).any() else constant + least(slopes, *self._ends(slopes, x))

    def _best_combination(self, cut: Cut, earlier: Cut, sizes: Floats, x: Floats) -> float:
        def combined(share: float) -> Cut:
            return share * cut[0] + (1 - share) * earlier[0], share * cut[1] + (1 - share) * earlier[1]

        def rises(share: float) -> bool:
            slopes = combined(share)[1]
            return bool(cut[0] - earlier[0] + (cut[1] - earlier[1]) @ np.where(slopes > 0, *self._ends(slopes, x)) > 0)

        violated = self._violated(cut[1], sizes)
        against = np.maximum(-np.sign(cut[1]) * earlier[1], 0)[violated]
        low, high = 0.0, float(np.min(against / (against + np.abs(cut[1][violated])), initial=1))
        # The bound is concave in the share, so its maximum is found by bisection.
        for _ in range(0 if rises(high * (1 - 1e-9)) else _SEARCH_STEPS):
            middle = (low + high) / 2
            low, high = (middle, high) if rises(middle) else (low, middle)
        return max(self.alone(combined(share), sizes, x) for share in (low, high))

    def _ends(self, slopes: Floats, x: Floats) -> tuple[Floats, Floats]:
        far = parameters.FORGIVEN_RANGE * x
        return np.where(np.isinf(self._lower), -far, self._lower), np.where(np.isinf(self._upper), far, self._upper)

    def _violated(self, slopes: Floats, sizes: Floats) -> Flags:
        unbounded = np.isinf(np.where(slopes > 0, self._lower, self._upper))
        return np.asarray(unbounded & (np.abs(slopes) > parameters.DUAL_TOLERANCE * sizes))
