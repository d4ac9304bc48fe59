"""The box in which the multipliers of the dualised rows are sought."""

import numpy as np

from capex.methods.lagrangian.relaxation import Relaxation
from capex.problem.lp import Floats

_RAISE = 10.0
_ROUNDING = 1e-9


class PriceRange:
    """Caps keep the dual bounded until some combination meets the rows. One that holds the search back is raised."""

    def __init__(self, relaxation: Relaxation, first_price: float) -> None:
        original, rows = relaxation.original, relaxation.rows
        count = len(original.problem.couplings)
        highest_cost = max(max(block.largest_cost for block in original.metadata), first_price, 1.0)
        self.units = _units(relaxation)
        """This price on each row comes to 1 in a block's own cost."""
        self._penalties = np.r_[
            [c.penalty for c in original.problem.couplings], np.full(len(rows.limits) - count, np.inf)
        ]
        self._equal = rows.equal

        shares = np.bincount(relaxation.part_of_subproblem, original.weights) / original.weights.sum()
        copy_costs = original.master.cost[relaxation.origin[relaxation.copied]]
        self._first_caps = 2 * np.maximum(highest_cost * self.units, np.r_[np.zeros(count), np.abs(copy_costs)])
        self.raises = np.zeros(len(rows.limits), int)
        on_couplings = np.where(rows.equal, 0, first_price * self.units)[:count]
        self.first = self.clip(np.r_[on_couplings, copy_costs * shares[relaxation.part[relaxation.copied]]])

    @property
    def caps(self) -> Floats:
        return self._first_caps * _RAISE**self.raises

    @property
    def lower(self) -> Floats:
        return np.where(self._equal, -self.caps, 0)

    @property
    def upper(self) -> Floats:
        return np.minimum(self.caps, self._penalties)

    def clip(self, prices: Floats) -> Floats:
        """A price that is only rounding becomes 0: as a column's cost, it would wreck the master's scaling."""
        return np.clip(np.where(np.abs(prices) > _ROUNDING * self._first_caps, prices, 0), self.lower, self.upper)


def _units(relaxation: Relaxation) -> Floats:
    linked = relaxation.linked
    weights = np.zeros(linked.master.columns)
    for subproblem in linked.subproblems:
        weights[subproblem.linking_constraints] = subproblem.weight
    entries = abs(relaxation.rows.on_copies)
    carried, total = entries.sign() @ weights, entries @ np.ones(len(weights))
    return np.divide(carried, total, out=np.full(len(total), linked.weights.max()), where=carried > 0)
