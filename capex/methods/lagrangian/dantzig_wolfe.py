"""Column generation: the duals of the best mix price the next proposal."""

from capex.methods.lagrangian.mix import Mix
from capex.methods.lagrangian.search import PriceSearch
from capex.problem.lp import Floats


class DantzigWolfe(PriceSearch):
    default_smoothing = 0.0

    def next_prices(self, mix: Mix) -> Floats:
        given = self.settings.pricing.smoothing
        smoothing = self.default_smoothing if given is None else given
        return smoothing * self.best_prices + (1 - smoothing) * mix.prices


class DantzigWolfeNac(DantzigWolfe):
    """Each group has its own copy of the decisions. Their non-anticipativity rows are priced with the couplings."""

    by_group = True
    # A mix's duals make many capacities free, which brings proposals of no use.
    default_smoothing = 0.5
