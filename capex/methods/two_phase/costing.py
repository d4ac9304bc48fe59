"""Find what given decisions cost over all time steps, when the couplings are not yet allocated to the blocks."""

from dataclasses import replace

import numpy as np

from capex.execution import jobs
from capex.execution.executor import Executor
from capex.execution.host import Call
from capex.methods.benders.master.cut_pool import CutPool
from capex.methods.benders.master.restricted_master import Combination, RestrictedMaster
from capex.methods.benders.recourse.evaluation import Evaluator, Trial
from capex.methods.method import Plan
from capex.problem.block_solver import Outcome, Request
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Lp, Sparse

_MOST_PASSES = 8
_REPAIR_ROUNDS = 24


class PlanCosting:
    """Column generation: operate all blocks at a price on each coupling, and combine such passes to meet them.

    Every solve also leaves its cut in the pool.
    """

    def __init__(self, linked: LinkedProblem, executor: Executor, cuts: CutPool) -> None:
        self._linked, self._executor, self._cuts = linked, executor, cuts
        self.evaluator = Evaluator(linked, executor, cuts)
        self._rows = linked.master.matrix[linked.coupling_rows]
        self._limits = linked.master.row_upper[linked.coupling_rows]
        self._high = 2 * max(max(block.largest_cost for block in linked.metadata), 1e-3)
        couplings = linked.problem.couplings
        nodes, weights = linked.problem.nodes, linked.problem.weights
        usual = [self._high * nodes[c.node].weight * weights.sum() / max(c.weights.sum(), 1e-300) for c in couplings]
        self._penalties = np.array(
            [c.penalty if np.isfinite(c.penalty) else u for c, u in zip(couplings, usual, strict=True)]
        )

    def plan(self, point: Floats, lower_bound: float, accuracy: float) -> tuple[Plan, Floats] | None:
        """Return a proven plan with a point's decisions, if one is found.

        The search ends within `accuracy` of their best operation, or within a tenth of its distance to `lower_bound`.
        """
        # A clustered plan tends to miss its limits, and then the first pass is the last.
        passes: list[Trial] = []
        prices, least = self._penalties, -np.inf
        for _ in range(_MOST_PASSES):
            passes.append(self._priced(point, prices))
            if not np.isfinite(passes[-1].value):
                return None
            least = max(least, passes[-1].value + prices @ self._above(passes[-1]))
            combination = self._best_combination(passes)
            weights, prices = combination.weights, combination.prices
            if combination.value - least <= max(
                accuracy, 0.1 * (least - lower_bound) if np.isfinite(lower_bound) else 0
            ):
                break
        trial = passes[int(weights.argmax())]
        if weights.max() < 1 - 1e-9:
            trial = self.evaluator.evaluate(weights @ np.array([each.point for each in passes]), 1)
        return self.evaluator.plan(self.evaluator.repair(trial, _REPAIR_ROUNDS))

    def _priced(self, point: Floats, prices: Floats) -> Trial:
        """Operate all blocks at prices. The trial allocates what they used, and its value leaves the couplings out."""
        linked, by_column, calls = self._linked, prices @ self._rows, []
        for subproblem, linking_variables in zip(linked.subproblems, linked.linking_variables(point), strict=True):
            allocated, price = (
                subproblem.linking_constraints >= linked.allocations.start,
                by_column[subproblem.linking_constraints] / max(subproblem.weight, 1e-300),
            )
            price = np.minimum(price, 1e3 * self._high)
            under, over = np.where(allocated, -price, self._high), np.where(allocated, price, self._high)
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
                allocated = subproblem.linking_constraints >= linked.allocations.start
                used[subproblem.linking_constraints[allocated]] = outcome.achieved[allocated]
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

    def _best_combination(self, passes: list[Trial]) -> Combination:
        """Return the cheapest mix of passes. Its prices are those at which another pass could lower its cost."""
        above = np.array([self._above(each) for each in passes]).T
        master = RestrictedMaster(
            fixed=Lp.of_columns(*np.zeros((3, 0))),
            on_fixed=Sparse((len(above), 0)),
            amounts=Sparse(above),
            costs=np.array([each.value for each in passes]),
            sets=np.zeros(len(passes), int),
            limits=np.zeros(len(above)),
            equal=np.array([coupling.equal for coupling in self._linked.problem.couplings], bool),
            penalties=self._penalties,
            row_sizes=np.maximum(np.abs(above).max(axis=1), 1e-9),
        )
        found = master.solve(solver="simplex")
        assert found is not None  # every row has a finite penalty
        return found
