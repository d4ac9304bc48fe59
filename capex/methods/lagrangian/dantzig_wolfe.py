"""Column generation: the duals of the best mix price the next proposal."""

from capex.methods.lagrangian.dual_method import DualMethod
from capex.methods.master.restricted_master import Combination
from capex.problem.lp import Floats


class DantzigWolfe(DualMethod):
    default_smoothing = 0.0

    def next_prices(self, combination: Combination) -> Floats:
        given = self.settings.pricing.smoothing
        smoothing = self.default_smoothing if given is None else given
        return smoothing * self.best_prices + (1 - smoothing) * combination.prices


class DantzigWolfeNac(DantzigWolfe):
    """Each group has its own copy of the decisions. Their non-anticipativity rows are priced with the couplings."""

    by_scenario = True
    # A mix's duals make many capacities free, which brings proposals of no use.
    default_smoothing = 0.5
