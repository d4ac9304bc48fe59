"""The trust-region step: minimise m(x) with `|x - centre| <= radius`, a second-order cone programme for Clarabel."""

import clarabel
import numpy as np
import scipy.sparse as sp

from capex.errors import SolverError
from capex.methods.benders.regularizers.interface import Regularizer, Situation
from capex.problem.lp import Floats, selection
from capex.settings import regularizers as settings

_FAILURES_BEFORE_SHRINKING = 4
_MARGIN = 1e-6


class TrustRegion(Regularizer[settings.TrustRegion]):
    takes_any_centre = False

    def __init__(self, settings: settings.TrustRegion) -> None:
        super().__init__(settings)
        self.share, self._failures, self._was_binding = settings.radius, 0, True

    def propose(self, situation: Situation) -> Floats:
        self._failures = 0 if situation.improved else self._failures + 1
        if not self._was_binding or self._failures == _FAILURES_BEFORE_SHRINKING:
            self.share, self._failures = self.share * self.settings.shrink, 0
        # Steps also fail through the state variables, which no ball holds. That must not shrink it to nothing.
        self.share = max(self.share, min(situation.absolute_gap / situation.invested, self.settings.radius))
        while True:
            radius = self.share * situation.invested
            point = _minimum_in_ball(situation, radius)
            self._was_binding = situation.master.distance(point, situation.centre) > 0.99 * radius
            # A ball that holds little of the gap would never raise the lower bound.
            if not self._was_binding or situation.upper - situation.master.value(point) > 0.1 * situation.absolute_gap:
                return point
            self.share /= self.settings.shrink


def _minimum_in_ball(situation: Situation, radius: float) -> Floats:
    master = situation.master
    lp, units, _ = master.programme(boxed=False)
    rows = sp.vstack([lp.matrix, sp.eye_array(lp.columns)], format="csr")
    lower, upper = np.r_[lp.row_lower, lp.lower], np.r_[lp.row_upper, lp.upper]
    equal = lower == upper
    # Clarabel may miss a row by its tolerance, and such a point could never be a plan.
    margin = np.where((np.arange(len(lower)) < master.linked.coupling_rows.stop) & ~equal, _MARGIN, 0)
    lower, upper = lower + margin, upper - margin
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    measured = np.flatnonzero(master.norm_weights)
    weights = master.norm_weights[measured] / radius
    ball = selection(measured, lp.columns, weights * units[measured])
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads = False, 1
    solution = clarabel.DefaultSolver(
        sp.csc_matrix((lp.columns, lp.columns)),
        lp.cost,
        sp.csc_matrix(sp.vstack([rows[equal], rows[above], -rows[below], sp.csr_array((1, lp.columns)), ball])),
        np.r_[upper[equal], upper[above], -lower[below], 1, weights * situation.centre[measured]],
        [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(int(above.sum() + below.sum())),
            clarabel.SecondOrderConeT(1 + len(measured)),
        ],
        options,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise SolverError(f"Clarabel ended as {solution.status}")
    return master.tidy(np.array(solution.x) * units)
