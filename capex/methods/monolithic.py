"""The deterministic equivalent: join all subproblems, and give them to HiGHS as one programme."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capex.errors import InfeasibleError
from capex.execution import jobs
from capex.execution.executor import Executor
from capex.execution.host import Call
from capex.methods.linking import link_on
from capex.methods.method import SOLVER_TOLERANCE, Method, Plan, Progress, Solution, target_gap
from capex.problem.block import Block
from capex.problem.block_solver import Operation
from capex.problem.diagnosis import infeasibility
from capex.problem.highs import Answer, Status
from capex.problem.lp import Floats
from capex.problem.monolith import join, solve_scaled, unfold
from capex.problem.problem import Problem
from capex.settings.solve import SolveSettings


class Monolithic(Method):
    """With integers, the operation and the prices are those of the LP in which they are fixed."""

    def __init__(self, problem: Problem, executor: Executor, settings: SolveSettings) -> None:
        super().__init__(problem, executor, settings)
        self._linked = link_on(executor, problem, block_integers=True)
        self._blocks: list[Block] = executor.run(jobs.fetch, [Call(block, 1) for block in range(problem.blocks)])
        if problem.relax_block_integers:
            self._blocks = [replace(block, lp=block.lp.relaxed()) for block in self._blocks]
        # Without the rows that only restate the blocks' bounds: they would take a share of those bounds' duals.
        self._monolith = join(self._linked.without_reach(), dict(enumerate(self._blocks)))
        self._answer: Answer | None = None
        self._has_duals = not self._monolith.lp.integer.any()

    def iterate(self) -> Iterator[Progress]:
        lp, seconds = self._monolith.lp, self.settings.time_limit or np.inf
        start = self.problem.start if lp.integer.any() else None
        answer = solve_scaled(lp, seconds, start, mip_rel_gap=target_gap(self.settings), mip_abs_gap=0.0)
        if answer.status is Status.INFEASIBLE:
            raise infeasibility(lp, self._linked.row_names)
        if answer.status is Status.UNBOUNDED:
            raise InfeasibleError(
                "The problem is unbounded: its cost can fall without limit. Give what earns money a maximum."
            )
        self._answer = answer
        yield Progress(answer.bound, answer.objective)

    def wrap_up(self) -> None:
        """Branch and bound takes 1e-6 for 0, which a big-M row turns into a real quantity. The fixed LP does not."""
        if self._answer is None or self._has_duals:
            return
        lp, found = self._monolith.lp, self._answer
        lower, upper = (np.where(lp.integer, found.primal, side) for side in (lp.lower, lp.upper))
        fixed = solve_scaled(replace(lp.relaxed(), lower=lower, upper=upper))
        if fixed.status is Status.OPTIMAL:
            self._answer, self._has_duals = replace(fixed, bound=found.bound), True
            # The two solves agree only to their tolerances.
            self.cost_tolerance = SOLVER_TOLERANCE * max(abs(fixed.objective), 1)

    def solution(self) -> Solution:
        answer, problem, linked = self._answer, self.problem, self._linked
        if answer is None:
            return Solution(-np.inf, None)
        totals = np.zeros((len(problem.nodes), problem.scenario_count, problem.source.families))
        for number, subproblem in enumerate(linked.subproblems):
            values, family = (
                answer.primal[self._monolith.columns[number]],
                self._blocks[subproblem.block].columns.family,
            )
            totals[subproblem.node, problem.scenarios[subproblem.block]] += np.bincount(family, values, totals.shape[2])
        plan = Plan(answer.primal[linked.decisions], answer.objective, totals)
        if not self._has_duals:
            return Solution(answer.bound, plan, operations=self._operations)
        return Solution(
            answer.bound,
            plan,
            coupling_prices=self._coupling_prices(answer.duals),
            operations=self._operations,
            decision_prices=-answer.duals[: problem.decisions.rows],
            reduced_costs=answer.reduced_costs[linked.decisions],
            input_prices=self._input_prices(answer.duals),
        )

    def _coupling_prices(self, duals: Floats) -> Floats:
        """Return the couplings' prices, with NaN for a limit on integer columns, which are fixed."""
        on_integers: set[int] = set()
        for block in self._blocks:
            constraints = block.linking_constraints
            identities = block.linking_variables[constraints.linking_variables]
            on_integers.update((-1 - identities[abs(constraints.matrix) @ block.lp.integer > 0]).tolist())
        unpriced = np.array([coupling.sum in on_integers for coupling in self.problem.couplings], bool)
        return np.where(unpriced, np.nan, -duals[self._linked.coupling_rows])

    def _input_prices(self, duals: Floats) -> Floats:
        prices = np.zeros((len(self.problem.nodes), len(self.problem.nodes[0].offset)))
        shifts = [unfold(block)[1] for block in self._blocks]
        for number, subproblem in enumerate(self._linked.subproblems):
            shift, identities = shifts[subproblem.block], self._blocks[subproblem.block].linking_variables
            gradient = duals[self._monolith.rows[number].start :][: shift.shape[0]] @ shift
            is_input = (identities >= 0) & (identities < prices.shape[1])
            prices[subproblem.node, identities[is_input]] += gradient[is_input]
        return prices

    def _operations(self, node: int, scenario: int) -> list[Operation]:
        assert self._answer is not None
        operations = []
        for number in (node * self.problem.blocks + np.flatnonzero(self.problem.scenarios == scenario)).tolist():
            subproblem = self._linked.subproblems[number]
            block, values = self._blocks[subproblem.block], self._answer.primal[self._monolith.columns[number]]
            duals = np.full(block.lp.rows, np.nan)
            if self._has_duals and subproblem.weight > 0:
                duals = self._answer.duals[self._monolith.rows[number]] / subproblem.weight
            operations.append(Operation(block.columns, values, block.rows, duals))
        return operations
