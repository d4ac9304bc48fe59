"""Projected subgradient steps on the prices."""

import numpy as np

from capex.methods.lagrangian.dual_method import DualMethod
from capex.methods.master.restricted_master import Combination
from capex.problem.lp import Floats

_HALVINGS = 8


class Subgradient(DualMethod):
    def next_prices(self, combination: Combination) -> Floats:
        """Polyak's step, which aims at the best mix's cost. That may be far too high, so failures halve the aim."""
        costs, subgradients = self.proposals.cuts()
        values = costs + subgradients @ self.prices
        value, slope = values.min(), subgradients[values.argmin()] * self.range.units
        slope[np.where(slope > 0, self.prices >= self.range.upper, self.prices <= self.range.lower)] = 0
        if not slope.any():
            return self.prices
        aim = self.lower + (combination.value - self.lower) / 2 ** (self.rounds_since_rise // 2 % _HALVINGS)
        return self.prices + max(aim - value, 0) / (slope @ slope) * slope * self.range.units
