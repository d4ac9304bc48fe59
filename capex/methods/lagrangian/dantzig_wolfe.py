"""Dantzig-Wolfe decomposition: the duals of the restricted master price the next proposal.

    next prices = smoothing * (the prices of the best bound) + (1 - smoothing) * (the restricted master's duals)

Source of the smoothing: Wentges (1997), "Weighted Dantzig-Wolfe decomposition for linear mixed-integer programming".
"""

from capex.methods.benders.master.restricted_master import Combination
from capex.methods.lagrangian.dual_method import DualMethod
from capex.problem.lp import Floats


class DantzigWolfe(DualMethod):
    default_smoothing = 0.0

    def next_prices(self, combination: Combination) -> Floats:
        given = self.settings.pricing.smoothing
        smoothing = self.default_smoothing if given is None else given
        return smoothing * self.best_prices + (1 - smoothing) * combination.prices


class DantzigWolfeNac(DantzigWolfe):
    """Each scenario has its own copy of the decisions. The non-anticipativity rows are dualised too."""

    by_scenario = True
    # The restricted master's duals make many capacities free, which brings proposals of no use.
    default_smoothing = 0.5
