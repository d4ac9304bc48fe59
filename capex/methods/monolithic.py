"""Join all the subproblems, and solve them as one programme."""

from collections.abc import Iterator

import numpy as np

from capex.cluster import jobs
from capex.cluster.executor import Executor
from capex.cluster.host import Call
from capex.errors import InfeasibleError
from capex.methods.linking import link_on
from capex.methods.method import Method, Plan, Progress, Solution, target_gap
from capex.problem.block import Block
from capex.problem.block_solver import Operation
from capex.problem.diagnosis import infeasibility
from capex.problem.highs import Answer, Status
from capex.problem.monolith import join, solve_scaled
from capex.problem.problem import Problem
from capex.settings.solve import SolveSettings


class Monolithic(Method):
    def __init__(self, problem: Problem, executor: Executor, settings: SolveSettings) -> None:
        super().__init__(problem, executor, settings)
        self._linked = link_on(executor, problem)
        self._blocks: list[Block] = executor.run(jobs.fetch, [Call(block, 1) for block in range(problem.blocks)])
        self._whole = join(self._linked, dict(enumerate(self._blocks)))
        self._answer: Answer | None = None

    def iterate(self) -> Iterator[Progress]:
        seconds = self.settings.time_limit or np.inf
        answer = solve_scaled(self._whole.lp, seconds, mip_rel_gap=target_gap(self.settings), mip_abs_gap=0.0)
        if answer.status is Status.INFEASIBLE:
            raise infeasibility(self._whole.lp, self._linked.row_names)
        if answer.status is Status.UNBOUNDED:
            raise InfeasibleError(
                "The problem is unbounded: its cost can fall without limit. Give what earns money a maximum."
            )
        self._answer = answer
        yield Progress(answer.bound, answer.objective)

    def solution(self) -> Solution:
        answer, problem = self._answer, self.problem
        if answer is None:
            return Solution(-np.inf, None)
        totals = np.zeros((len(problem.nodes), problem.scenarios.max() + 1, problem.source.families))
        for number, subproblem in enumerate(self._linked.subproblems):
            values, family = answer.primal[self._whole.columns[number]], self._blocks[subproblem.block].columns.family
            totals[subproblem.node, problem.scenarios[subproblem.block]] += np.bincount(family, values, totals.shape[2])
        plan = Plan(answer.primal[self._linked.decisions], answer.objective, totals)
        prices = None if self._whole.lp.integer.any() else -answer.duals[self._linked.coupling_rows]
        own_prices = None if prices is None else -answer.duals[: problem.decisions.rows]
        return Solution(answer.bound, plan, prices, self._operations, decision_prices=own_prices)

    def _operations(self, node: int, group: int) -> list[Operation]:
        assert self._answer is not None
        has_duals, operations = not self._whole.lp.integer.any(), []
        for number, subproblem in enumerate(self._linked.subproblems):
            if subproblem.node == node and self.problem.scenarios[subproblem.block] == group:
                block, values = self._blocks[subproblem.block], self._answer.primal[self._whole.columns[number]]
                duals = np.full(block.lp.rows, np.nan)
                if has_duals and subproblem.weight > 0:
                    duals = self._answer.duals[self._whole.rows[number]] / subproblem.weight
                operations.append(Operation(block.columns, values, block.rows, duals))
        return operations
