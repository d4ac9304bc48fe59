"""What a subproblem pays for missing a tie, and earns for leaving a budget unused.

Any such prices relax the subproblem, so its cut holds. Their size decides how much the cut says far from its point.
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
    """Boundaries have a price that is raised while they are missed.

    So do budgets, until the master has priced their couplings. All subproblems value a budget alike at the optimum, so from
    then on they trade it within a band round that price, and every cut has nearly the right slope.
    """

    def __init__(self, linked: LinkedProblem) -> None:
        self._linked = linked
        self.first = 2 * max(max(block.largest_cost for block in linked.metadata), 1e-3)
        self.raises = np.zeros(linked.master.columns, int)
        """How often the price of missing each column has been raised. At last it may not be missed at all."""
        self.centres: Floats | None = None
        """The middle of each coupling's band, once there are bands."""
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
        """Whether there can be bands: all couplings are ceilings on sums over subproblems that have a weight."""
        self._to_allocations = Sparse(self._couplings / np.where(weights > 0, weights, 1))

    def of_columns(self) -> tuple[Floats, Floats]:
        """The prices of staying under and of going over each master column, in its subproblem's own cost."""
        over = np.where(self.raises < _MOST_RAISES, self.first * _RAISE**self.raises, np.inf)
        if self.centres is None:
            return np.where(self._equal, over, 0), over
        low, high = (side @ self._to_allocations for side in self._bands())
        # Missing a boundary must not be the cheap way round a coupling's price.
        over *= max(1, (self.centres @ self._to_allocations).max() / self.first)
        under, allocations = np.where(self._equal, over, 0), self._linked.allocations
        hard = (self.raises[allocations] >= _MOST_RAISES) | (high >= self.first * _RAISE**_MOST_RAISES)
        under[allocations], over[allocations] = np.where(hard, 0, -low), np.where(hard, np.inf, high)
        return under, over

    def of_couplings(self, above: Floats) -> float:
        """What it costs, within the bands, that the subproblems are together so far above each coupling's limit."""
        low, high = self._bands()
        return float(np.where(above > 0, high, low) @ above)

    def follow(self, prices: Floats, above: Floats) -> None:
        """Move the bands to the master's prices of the couplings, which the reference is so far `above`."""
        usual = self.first / self._to_allocations.max(axis=1).toarray() / _SPREAD
        if self.centres is None:
            self.centres = np.where(prices > _LEAST_CENTRE * usual, prices, usual)
            self.raises[self._linked.allocations] = 0
        self._latest = np.maximum(prices, 0)
        # A coupling that is slack for now says nothing of its price when it binds.
        least = np.where(above > 0, self.centres, np.maximum(self.centres / _SPREAD, _LEAST_CENTRE * usual))
        self.centres = np.maximum(np.sqrt(self.centres * self._latest), least)

    def raise_at(self, columns: Flags) -> None:
        """The budgets of one coupling go up together: they are worth the same at the optimum."""
        couplings, allocations = abs(self._couplings), self._linked.allocations
        columns = columns.copy()
        columns[allocations] |= (couplings @ columns[allocations]) @ couplings > 0
        self.raises[columns] += 1

    def start_above(self, column_scale: Floats) -> None:
        """Ties that are cheap to miss give flat cuts, which say more far from their point than steep ones."""
        ratio = np.where(column_scale > 0, column_scale / self.first, 1)
        self.raises[:] = np.clip(np.round(np.log(ratio) / np.log(_RAISE)) + 1, -_MOST_RAISES, 0)

    def raise_low_penalties(self) -> bool:
        """Say whether there were any. A shortfall that is cheap passes from block to block, and cannot be mended.

        They rise by one step: all at once, they would make the best point so dear that the search starts afresh.
        """
        low = self.raises < 0
        self.raises = self.raises + low
        return bool(low.any())

    @contextmanager
    def for_feasibility(self, hard: bool) -> Iterator[None]:
        """For a while, pay nothing for an unused budget and, if `firmly`, charge the highest finite price for a miss.

        Not inf: the solver's tolerance may be what meets a tie.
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
