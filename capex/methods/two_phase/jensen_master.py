"""A Benders master that also holds the clustered operation y, whose cost is Jensen's bound on the subproblems'.

    sum of the subproblems' costs >= cost @ y,    y feasible for the clustered problem at x

Source: Munoz, Hobbs and Watson (2016).
"""

import numpy as np

from capex.methods.benders.master.master import BRANCHING, Master, Minimum
from capex.methods.two_phase.clustered import Clustered
from capex.problem.highs import Solver, Status
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Lp, Sparse, selection
from capex.problem.magnitudes import solver_unit

_IDLE_ROUNDS = 3


class JensenMaster(Master):
    """Jensen's bound acts on the minimum. Like an idle cut, it is dropped once the cuts have risen above it."""

    def __init__(self, linked: LinkedProblem, jensen: Clustered | None) -> None:
        super().__init__(linked)
        self.jensen = jensen
        self.idle = 0

    def minimise(self, absolute_gap: float, accuracy: float) -> Minimum:
        return self._with_bound(integer=False) or super().minimise(absolute_gap, accuracy)

    def minimise_over_integers(self, accuracy: float, start: Floats | None) -> Minimum:
        return self._with_bound(True, accuracy, start) or super().minimise_over_integers(accuracy, start)

    def _with_bound(self, integer: bool, accuracy: float = 0.0, start: Floats | None = None) -> Minimum | None:
        """Minimise with Jensen's bound, or return None where the plain master has to answer."""
        if self.jensen is None or self.idle >= _IDLE_ROUNDS or not self.cuts.bounded.all():
            return None
        plain, units, factors = self.programme(boxed=False, integer=integer)
        cost_scale = units[-1]
        solver = Solver(
            self._joined(plain, units, self.jensen),
            mip_rel_gap=0.0,
            mip_abs_gap=max(accuracy, 0) / cost_scale,
            **BRANCHING,
        )
        if start is not None:
            solver.suggest((start / units[: len(start)])[self.linked.decisions])
        answer = solver.solve()
        if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return None
        point, bound = self.tidy(answer.primal[: plain.columns] * units), answer.bound * cost_scale
        self.idle = self.idle + 1 if self.value(point) >= answer.objective * cost_scale - 1e-6 * self.size else 0
        if integer:
            return Minimum(np.where(self.lp.integer, np.round(point), point), bound, True, None)
        multipliers = -answer.duals[: plain.rows] * factors * cost_scale
        # Cuts under Jensen's bound carry no weight yet, but are what will lift the bound above it.
        self.cuts.note_use(self.cuts.alive * 1.0)
        return Minimum(point, bound, True, multipliers[: self.lp.rows])

    def _joined(self, plain: Lp, units: Floats, jensen: Clustered) -> Lp:
        """Join the master to the clustered operation. They share decisions, states and each coupling's excess."""
        lp, cost_scale = jensen.lp, units[-1]
        unit = solver_unit(lp.row_lower, lp.row_upper)
        position = np.full(lp.columns, -1)
        position[: self.linked.states.stop] = np.arange(self.linked.states.stop)
        position[jensen.linked.excesses] = np.arange(self.lp.columns)[self.linked.excesses]
        own = position < 0
        position[own] = plain.columns + np.arange(own.sum())
        both = plain.with_columns(np.zeros(own.sum()), lp.lower[own] / unit, lp.upper[own] / unit)
        placed = selection(position, both.columns, np.r_[units, np.full(own.sum(), unit)][position])
        both = both.with_rows(Sparse(lp.matrix @ placed / unit), lp.row_lower / unit, lp.row_upper / unit)
        under_costs = (lp.cost * own) @ placed / cost_scale
        under_costs[self.lp.columns : plain.columns] = -1
        return both.with_rows(Sparse(under_costs[None]), np.array([-np.inf]), np.zeros(1))
