"""What given decisions cost over all steps, when nobody has said how to share the couplings among the blocks."""

from dataclasses import replace

import numpy as np

from capex.cluster import jobs
from capex.cluster.executor import Executor
from capex.cluster.host import Call
from capex.methods.master.cut_pool import CutPool
from capex.methods.method import Plan
from capex.methods.recourse.evaluation import Evaluator, Trial
from capex.problem.block_solver import Outcome, Request
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Lp, Sparse
from capex.problem.monolith import solve_scaled

_MOST_PASSES = 8
_REPAIR_ROUNDS = 24


class Costing:
    """Operates all blocks at a price on each coupling, and mixes such passes until the couplings are met.

    Every solve also leaves its cut in the pool.
    """

    def __init__(self, linked: LinkedProblem, executor: Executor, cuts: CutPool) -> None:
        self._linked, self._executor, self._cuts = linked, executor, cuts
        self.evaluator = Evaluator(linked, executor, cuts)
        self._rows = linked.master.matrix[linked.coupling_rows]
        self._limits = linked.master.row_upper[linked.coupling_rows]
        self._high = 2 * max(max(block_metadata.largest_cost for block_metadata in linked.metadata), 1e-3)
        couplings = linked.problem.couplings
        nodes, weights = linked.problem.nodes, linked.problem.weights
        usual = [self._high * nodes[c.node].weight * weights.sum() / max(c.weights.sum(), 1e-300) for c in couplings]
        self._penalties = np.array(
            [c.penalty if np.isfinite(c.penalty) else u for c, u in zip(couplings, usual, strict=True)]
        )

    def plan(self, point: Floats, floor: float, accuracy: float) -> tuple[Plan, Floats] | None:
        """A proven plan with a point's decisions, if one is found.

        The search ends within `accuracy` of their best operation, or within a tenth of its distance to `floor`.
        """
        # A clustered plan tends to miss its limits, and then the first pass is the last.
        passes: list[Trial] = []
        prices, least = self._penalties, -np.inf
        for _ in range(_MOST_PASSES):
            passes.append(self._priced(point, prices))
            if not np.isfinite(passes[-1].value):
                return None
            least = max(least, passes[-1].value + prices @ self._above(passes[-1]))
            shares, cost, prices = self._best_mix(passes)
            if cost - least <= max(accuracy, 0.1 * (least - floor) if np.isfinite(floor) else 0):
                break
        trial = passes[int(shares.argmax())]
        if shares.max() < 1 - 1e-9:
            trial = self.evaluator.evaluate(shares @ np.array([each.point for each in passes]), 1)
        return self.evaluator.plan(self.evaluator.repair(trial, _REPAIR_ROUNDS))

    def _priced(self, point: Floats, prices: Floats) -> Trial:
        """A pass, at the point whose budgets are what the blocks used. Its value leaves the couplings out."""
        linked, by_column, calls = self._linked, prices @ self._rows, []
        for subproblem, linking_variables in zip(linked.subproblems, linked.linking_variables(point), strict=True):
            budget, price = (
                subproblem.linking_constraints >= linked.allocations.start,
                by_column[subproblem.linking_constraints] / max(subproblem.weight, 1e-300),
            )
            price = np.minimum(price, 1e3 * self._high)
            under, over = np.where(budget, -price, self._high), np.where(budget, price, self._high)
            calls.append(
                Call(
                    subproblem.block,
                    Request(linking_variables, under, over, linked.problem.nodes[subproblem.node].cost_offsets),
                    subproblem.node,
                )
            )
        solved: list[Outcome] = self._executor.run(jobs.solve, calls)
        self.evaluator.solves += len(solved)
        used, outcomes = point.copy(), []
        used[linked.excesses] = 0
        for subproblem, outcome, call in zip(linked.subproblems, solved, calls, strict=True):
            if outcome.feasible:
                budget = subproblem.linking_constraints >= linked.allocations.start
                used[subproblem.linking_constraints[budget]] = outcome.achieved[budget]
                outcome = replace(
                    outcome, value=outcome.value - call.argument.over @ (used - point)[subproblem.linking_constraints]
                )
            outcomes.append(outcome)
        values, feasible = np.array([o.value for o in outcomes]), np.array([o.feasible for o in outcomes])
        self._cuts.add(np.arange(len(values)), values, [o.gradient for o in outcomes], feasible, used)
        cost = linked.master.constant + linked.master.cost @ used + linked.weights @ values
        return Trial(used, outcomes, 1, float(cost) if feasible.all() else np.inf)

    def _above(self, trial: Trial) -> Floats:
        return self._rows @ trial.point - self._limits

    def _best_mix(self, passes: list[Trial]) -> tuple[Floats, float, Floats]:
        """Each pass's share, the mix's cost, and the prices at which another pass could lower it."""
        count, values = len(passes), np.array([each.value for each in passes])
        above = np.array([self._above(each) for each in passes]).T
        size = np.maximum(np.abs(above).max(axis=1), 1e-9)
        equal = np.array([coupling.equal for coupling in self._linked.problem.couplings], bool)
        missing = np.eye(len(size))
        costs = np.r_[values - values.min(), self._penalties * size, self._penalties * size * equal]
        lp = Lp.of_columns(costs, np.zeros(len(costs)), np.full(len(costs), np.inf))
        lp = lp.with_rows(Sparse(np.c_[above / size[:, None], -missing, missing]), 0 * size, 0 * size)
        answer = solve_scaled(lp.with_rows(Sparse(np.ones((1, count))), np.ones(1), np.ones(1)))
        return answer.primal[:count], values.min() + answer.objective, -answer.duals[:-1] / size
