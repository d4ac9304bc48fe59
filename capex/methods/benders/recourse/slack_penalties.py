"""The penalties on the slacks of linking constraints.

Any penalties relax the subproblem, so its cut holds. They also bound the cut's slopes, and a flat cut says more far
from its point than a steep one. A penalty above the constraint's optimal dual is exact: no slack is then used.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from capex.methods.method import State
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Flags, Floats, Sparse

_RAISE, _MOST_RAISES = 4.0, 8
_SPREAD = 2.0
_LEAST_CENTRE = 1e-5


class SlackPenalties:
    """A state variable's penalty is raised fourfold while its slack is used.

    So is an allocation's, until the master has a dual for its coupling. At the optimum all subproblems have that dual.
    So from then on they trade allocations within a band round it: they pay its top for using more, and earn its bottom
    for using less. Every cut then has nearly the right slope.
    """

    def __init__(self, linked: LinkedProblem) -> None:
        self._linked = linked
        self.first = 2 * max(max(block.largest_cost for block in linked.metadata), 1e-3)
        self.raises = np.zeros(linked.master.columns, int)
        """Each column's penalty has been raised this often. After the last raise its constraint is hard."""
        self.centres: Floats | None = None
        """Each coupling's band of prices has this middle, once there are bands."""
        self._latest = np.zeros(len(linked.problem.couplings))
        self._penalties = np.array([coupling.penalty for coupling in linked.problem.couplings], float)
        weights, equal = np.zeros(linked.master.columns), np.zeros(linked.master.columns, bool)
        for subproblem in linked.subproblems:
            weights[subproblem.linking_constraints], equal[subproblem.linking_constraints] = (
                subproblem.weight,
                subproblem.linking_equal,
            )
        self._equal = equal
        self._couplings = linked.master.matrix[linked.coupling_rows][:, linked.allocations]
        weights = weights[linked.allocations]
        plain = np.all(self._couplings.data > 0) and self._couplings.sum(axis=1).all()
        self.tradable = bool(len(weights) and weights.all() and plain and not equal[linked.allocations].any())
        """Bands of prices need all couplings to be upper limits on sums over subproblems that have a weight."""
        self._to_allocations = Sparse(self._couplings / np.where(weights > 0, weights, 1))

    def of_columns(self) -> tuple[Floats, Floats]:
        """Return the penalties for staying under and going over each master column, in its subproblem's own cost."""
        over = np.where(self.raises < _MOST_RAISES, self.first * _RAISE**self.raises, np.inf)
        if self.centres is None:
            return np.where(self._equal, over, 0), over
        low, high = (side @ self._to_allocations for side in self._bands())
        # Violating a state's constraint must not be the cheap way round a coupling's price.
        over *= max(1, (self.centres @ self._to_allocations).max() / self.first)
        under, allocations = np.where(self._equal, over, 0), self._linked.allocations
        hard = (self.raises[allocations] >= _MOST_RAISES) | (high >= self.first * _RAISE**_MOST_RAISES)
        under[allocations], over[allocations] = np.where(hard, 0, -low), np.where(hard, np.inf, high)
        return under, over

    def of_couplings(self, above: Floats) -> float:
        """Return what it costs, within the bands, to be so far above each coupling's limit."""
        low, high = self._bands()
        return float(np.where(above > 0, high, low) @ above)

    def follow(self, prices: Floats, above: Floats) -> None:
        """Move the bands to the master's duals of the couplings, whose limits the centre is so far `above`."""
        usual = self.first / self._to_allocations.max(axis=1).toarray() / _SPREAD
        if self.centres is None:
            self.centres = np.where(prices > _LEAST_CENTRE * usual, prices, usual)
            self.raises[self._linked.allocations] = 0
        self._latest = np.maximum(prices, 0)
        # A coupling that is slack for now says nothing of its price when it binds.
        least = np.where(above > 0, self.centres, np.maximum(self.centres / _SPREAD, _LEAST_CENTRE * usual))
        self.centres = np.maximum(np.sqrt(self.centres * self._latest), least)

    def raise_at(self, columns: Flags) -> None:
        """The allocations of one coupling go up together: they have the same dual at the optimum."""
        couplings, allocations = abs(self._couplings), self._linked.allocations
        columns = columns.copy()
        columns[allocations] |= (couplings @ columns[allocations]) @ couplings > 0
        self.raises[columns] += 1

    def start_above(self, duals: Floats) -> None:
        """Start a step above these estimates of the duals."""
        ratio = np.where(duals > 0, duals / self.first, 1)
        self.raises[:] = np.clip(np.round(np.log(ratio) / np.log(_RAISE)) + 1, -_MOST_RAISES, 0)

    def raise_low_penalties(self) -> bool:
        """Raise the penalties that began low, and say whether there were any. Their shortfalls cannot be repaired.

        They rise by one step. All at once, they would make the centre so expensive that the search starts afresh.
        """
        low = self.raises < 0
        self.raises = self.raises + low
        return bool(low.any())

    @contextmanager
    def for_feasibility(self, hard: bool) -> Iterator[None]:
        """For a while, pay nothing for an unused allocation and, if `hard`, charge the highest finite penalty.

        Not inf: the solver's tolerance may be what meets a constraint.
        """
        before, self._latest = (self.raises, self.centres, self._latest), 0 * self._latest
        if hard:
            self.raises, self.centres = np.full(len(self.raises), _MOST_RAISES - 1), None
        try:
            yield
        finally:
            self.raises, self.centres, self._latest = before

    def state(self) -> State:
        return {"raises": self.raises} | ({} if self.centres is None else {"band_centres": self.centres})

    def restore(self, state: State) -> None:
        self.raises = np.array(state["raises"])
        if "band_centres" in state:
            self.centres = self._latest = np.array(state["band_centres"])

    def _bands(self) -> tuple[Floats, Floats]:
        assert self.centres is not None
        first_allocation = self._couplings.indices[self._couplings.indptr[:-1]]
        spread = _SPREAD * _RAISE ** self.raises[self._linked.allocations][first_allocation]
        high = np.minimum(np.maximum(self.centres, self._latest) * spread, self._penalties)
        return np.min([self.centres, self._latest, self._penalties], axis=0) / spread, high
