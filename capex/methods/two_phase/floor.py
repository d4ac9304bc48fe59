"""A master that holds the clustered operation, as a second floor under the subproblems' costs."""

import numpy as np

from capex.methods.master.master import BRANCHING, Master, Minimum
from capex.methods.two_phase.clustered import Clustered
from capex.problem.block_solver import unit_of
from capex.problem.highs import Solver, Status
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Lp, Sparse, selection

_IDLE_ROUNDS = 3


class FlooredMaster(Master):
    """The floor acts on the minimum and its bound. Like an idle cut, it leaves once the cuts have risen above it."""

    def __init__(self, linked: LinkedProblem, floor: Clustered | None) -> None:
        super().__init__(linked)
        self.floor = floor
        self.idle = 0

    def minimise(self, room: float, accuracy: float) -> Minimum:
        return self._on_floor(integer=False) or super().minimise(room, accuracy)

    def minimise_over_integers(self, accuracy: float, start: Floats | None) -> Minimum:
        return self._on_floor(True, accuracy, start) or super().minimise_over_integers(accuracy, start)

    def _on_floor(self, integer: bool, accuracy: float = 0.0, start: Floats | None = None) -> Minimum | None:
        """None where the plain master has to answer."""
        if self.floor is None or self.idle >= _IDLE_ROUNDS or not self.cuts.bounded.all():
            return None
        plain, units, factors = self.programme(boxed=False, integer=integer)
        money = units[-1]
        solver = Solver(
            self._with_floor(plain, units, self.floor),
            mip_rel_gap=0.0,
            mip_abs_gap=max(accuracy, 0) / money,
            **BRANCHING,
        )
        if start is not None:
            solver.suggest((start / units[: len(start)])[self.linked.decisions])
        answer = solver.solve()
        if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return None
        point, bound = self.tidy(answer.primal[: plain.columns] * units), answer.bound * money
        self.idle = self.idle + 1 if self.value(point) >= answer.objective * money - 1e-6 * self.size else 0
        if integer:
            return Minimum(np.where(self.lp.integer, np.round(point), point), bound, True, None)
        multipliers = -answer.duals[: plain.rows] * factors * money
        # Cuts under the floor carry no weight yet, but are what will lift the bound above it.
        self.cuts.note_use(self.cuts.alive * 1.0)
        return Minimum(point, bound, True, multipliers[: self.lp.rows])

    def _with_floor(self, plain: Lp, units: Floats, floor: Clustered) -> Lp:
        """The two share the decisions, the boundary columns and by how much each coupling is missed."""
        lp, money = floor.lp, units[-1]
        unit = unit_of(np.r_[lp.row_lower, lp.row_upper])
        position = np.full(lp.columns, -1)
        position[: self.linked.states.stop] = np.arange(self.linked.states.stop)
        position[floor.linked.excesses] = np.arange(self.lp.columns)[self.linked.excesses]
        own = position < 0
        position[own] = plain.columns + np.arange(own.sum())
        both = plain.with_columns(np.zeros(own.sum()), lp.lower[own] / unit, lp.upper[own] / unit)
        placed = selection(position, both.columns, np.r_[units, np.full(own.sum(), unit)][position])
        both = both.with_rows(Sparse(lp.matrix @ placed / unit), lp.row_lower / unit, lp.row_upper / unit)
        under_costs = (lp.cost * own) @ placed / money
        under_costs[self.lp.columns : plain.columns] = -1
        return both.with_rows(Sparse(under_costs[None]), np.array([-np.inf]), np.zeros(1))
