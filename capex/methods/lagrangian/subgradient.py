"""Projected subgradient ascent on the dual function g, with Polyak's step.

    next prices = prices + (target - g) / |s|^2 * s,    s = amounts - limits

Source: Polyak (1969), "Minimization of unsmooth functionals".
"""

import numpy as np

from capex.methods.benders.master.restricted_master import Combination
from capex.methods.lagrangian.dual_method import DualMethod
from capex.problem.lp import Floats

_HALVINGS = 8


class Subgradient(DualMethod):
    def next_prices(self, combination: Combination) -> Floats:
        """The target is the restricted master's value. That may be far too high, so failures halve the way to it."""
        costs, subgradients = self.proposals.cuts()
        values = costs + subgradients @ self.prices
        value, slope = values.min(), subgradients[values.argmin()] * self.range.units
        slope[np.where(slope > 0, self.prices >= self.range.upper, self.prices <= self.range.lower)] = 0
        if not slope.any():
            return self.prices
        aim = self.lower + (combination.value - self.lower) / 2 ** (self.rounds_since_rise // 2 % _HALVINGS)
        return self.prices + max(aim - value, 0) / (slope @ slope) * slope * self.range.units
