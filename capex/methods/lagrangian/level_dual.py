"""The level method on the Lagrangian dual.

    minimise  |p - last prices|^2  subject to  every cut on g(p) >= beta * lower bound + (1 - beta) * the cuts' maximum

Source: Lemaréchal, Nemirovskii and Nesterov (1995), "New variants of bundle methods".
"""

import logging

import clarabel
import numpy as np
import scipy.sparse as sp

from capex.methods.benders.master.restricted_master import Combination
from capex.methods.lagrangian.dual_method import DualMethod
from capex.problem.lp import Floats

logger = logging.getLogger(__name__)


class LevelDual(DualMethod):
    def next_prices(self, combination: Combination) -> Floats:
        """Return the prices nearest the last ones at which every cut reaches the level."""
        beta, units, count = self.settings.pricing.beta, self.range.units, len(self.prices)
        costs, subgradients = self.proposals.cuts()
        margins = costs + subgradients @ self.prices - (beta * self.lower + (1 - beta) * combination.value)
        # The restricted master's duals are in the level set, so the step is no longer than the way to them.
        far = float(np.linalg.norm((combination.prices - self.prices) / units))
        if far == 0 or margins.min() >= 0:
            return combination.prices
        rows = np.r_[-subgradients * units * far, np.eye(count), -np.eye(count)]
        limits = np.r_[
            margins, np.r_[self.range.upper - self.prices, self.prices - self.range.lower] / np.tile(units, 2) / far
        ]
        step = _shortest(rows, limits)
        if step is None:
            logger.info("The level problem failed; taking the highest point under the cuts")
            return combination.prices
        return self.prices + step * far * units


def _shortest(rows: Floats, limits: Floats) -> Floats | None:
    """Return the shortest vector with `rows @ vector <= limits`, given that one of length 1 or less exists."""
    norms = np.linalg.norm(rows, axis=1)
    near = (norms > 0) & (limits < norms)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    count = rows.shape[1]
    solution = clarabel.DefaultSolver(
        sp.identity(count, format="csc"),
        np.zeros(count),
        sp.csc_matrix(rows[near] / norms[near, None]),
        limits[near] / norms[near],
        [clarabel.NonnegativeConeT(int(near.sum()))],
        settings,
    ).solve()
    solved = solution.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return np.array(solution.x) if solved else None
