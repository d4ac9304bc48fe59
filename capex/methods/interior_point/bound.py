"""The lower bound: the minimum of the Lagrangian over the true and implied bounds of all variables.

It holds for any duals, but is -inf if a reduced cost has the wrong sign on a variable without a bound. Floating point
cannot make the reduced cost of a free variable 0, so one within the dual tolerance is forgiven: it is charged as if
the variable could grow to a multiple of its size. Against a bound, however far, little more than rounding is forgiven.
For larger ones, a convex combination with an earlier dual point can restore a finite bound.
"""

from typing import NamedTuple

import numpy as np

from capex.methods.interior_point import parameters
from capex.problem.lp import Floats, least

_SEARCH_STEPS = 30


class Cut(NamedTuple):
    """The Lagrangian, minimised over some variables, as a function of the others."""

    intercept: float
    slopes: Floats
    violation: float
    """The largest reduced cost that was forgiven on the way, relative to the size of its terms."""


class Bound(NamedTuple):
    value: float = -np.inf
    violation: float = 0.0


class LagrangianBound:
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._finite: list[Cut] = []
        """The first and the latest cut that gave a finite bound by itself."""

    def of(self, cut: Cut, sizes: Floats, x: Floats, tolerance: float) -> Bound:
        """The best bound from this cut. `x` has the sizes of the variables.

        `sizes` has two rows: the size of the terms in each slope, and that with a typical cost added.
        """
        if not (np.isfinite(cut.intercept) and cut.violation <= tolerance):
            return Bound()
        alone = self.alone(cut, sizes, x, tolerance)
        best = max([alone, *(self._best_combination(cut, earlier, sizes, x, tolerance) for earlier in self._finite)])
        if np.isfinite(alone.value):
            self._finite[1:] = [cut]
        return best

    def alone(self, cut: Cut, sizes: Floats, x: Floats, tolerance: float) -> Bound:
        ends, violation = self._ends(cut.slopes, sizes, x)
        violation = max(violation, cut.violation)
        return Bound(cut.intercept + least(cut.slopes, ends, ends), violation) if violation <= tolerance else Bound()

    def _best_combination(self, cut: Cut, earlier: Cut, sizes: Floats, x: Floats, tolerance: float) -> Bound:
        def combined(share: float) -> Cut:
            intercept = share * cut.intercept + (1 - share) * earlier.intercept
            slopes = share * cut.slopes + (1 - share) * earlier.slopes
            return Cut(intercept, slopes, max(cut.violation, earlier.violation))

        def rises(share: float) -> bool:
            ends = self._ends(combined(share).slopes, sizes, x)[0]
            return bool(cut.intercept - earlier.intercept + (cut.slopes - earlier.slopes) @ ends > 0)

        unbounded = np.isinf(np.where(cut.slopes > 0, self._lower, self._upper))
        violated = unbounded & (np.abs(cut.slopes) > tolerance * sizes[1])
        against = np.maximum(-np.sign(cut.slopes) * earlier.slopes, 0)[violated]
        low, high = 0.0, float(np.min(against / (against + np.abs(cut.slopes[violated])), initial=1))
        # The bound is concave in the share, so its maximum is found by bisection.
        for _ in range(0 if rises(high * (1 - 1e-9)) else _SEARCH_STEPS):
            middle = (low + high) / 2
            low, high = (middle, high) if rises(middle) else (low, middle)
        return max(self.alone(combined(share), sizes, x, tolerance) for share in (low, high))

    def _ends(self, slopes: Floats, sizes: Floats, x: Floats) -> tuple[Floats, float]:
        """The value at which each variable is charged, and the largest reduced cost that this forgives."""
        towards, relative = np.where(slopes > 0, -1.0, 1.0), np.abs(slopes) / sizes[1]
        ends, near = np.where(slopes > 0, -self._lower, self._upper), parameters.FORGIVEN_RANGE * x
        forgiven = np.isinf(ends) | ((ends > near) & (np.abs(slopes) <= parameters.BOUNDED_TOLERANCE * sizes[0]))
        return towards * np.where(forgiven, near, ends), float(np.max(relative[forgiven], initial=0))
