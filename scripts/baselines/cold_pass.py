"""A cold pass: every hour solved once, from scratch, at a finished run's plan, in blocks that are already built."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from capex.errors import CapexError
from capex.execution import jobs
from capex.execution.executor import Executor
from capex.execution.host import Call, Host
from capex.execution.start import start
from capex.methods.driver import drive
from capex.methods.linking import link_on
from capex.methods.method import Solution
from capex.methods.registry import method_named
from capex.methods.scaled import in_solver_units
from capex.model.formulation import formulate
from capex.problem.block import Block
from capex.problem.highs import Solver, Status
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Lp
from capex.problem.magnitudes import solver_unit
from capex.problem.problem import Problem
from capex.results.store.checkpoint import CHECKPOINT, read_checkpoint
from capex.settings.solve import SolveSettings
from capex.study.study import Study

BLOCK_HOURS = 120
_PRESOLVES = ("off", "on")
_TIE_ROOM = 1e-6
"""In the solver's unit. The levels come from solves, and are feasible only within their tolerance."""

Operations = dict[tuple[int, int], Floats]
"""For each case and scenario, the value of each column family in each step."""


def cold_pass(study: Study, result: Path, settings: SolveSettings) -> dict[str, Any]:
    """`settings` are those of the run that wrote `result`."""
    assert settings.periods is not None
    periods = max(round(study.hours / BLOCK_HOURS), 1)
    with start(study.config.cluster, 0) as executor:
        problem = formulate(study, settings.periods).problem
        solution = _solution(problem, executor, settings, result / CHECKPOINT)
        operations = _operations(problem, solution, study.steps)
        if periods != settings.periods:
            problem = formulate(study, periods).problem
            executor.load(problem.source, problem.blocks, problem.scenarios.tolist())
        linked = link_on(executor, problem)
        assert solution.plan is not None
        point = _point(linked, executor, solution.plan.decisions, operations)
        passes = [_one_pass(linked, executor, point, presolve) for presolve in _PRESOLVES]
        return min(passes, key=lambda timed: timed["seconds"]) | {"blocks": len(linked.subproblems), "tried": passes}


def _solution(problem: Problem, executor: Executor, settings: SolveSettings, checkpoint: Path) -> Solution:
    """From the run's checkpoint. A method that keeps no operation there solves again."""
    assert settings.method is not None
    method = in_solver_units(method_named(settings.method))(problem, executor, settings)
    if checkpoint.exists():
        method.restore(read_checkpoint(checkpoint).state)
        if (solution := method.solution()).operations is not None:
            return solution
    return drive(method).solution


def _operations(problem: Problem, solution: Solution, steps: int) -> Operations:
    if solution.operations is None:
        raise CapexError("the run has no operation to take the boundary levels from")
    tables: Operations = {}
    for case, group in np.ndindex(len(problem.nodes), problem.scenarios.max() + 1):
        table = tables[case, group] = np.zeros((problem.source.families, steps))
        for operation in solution.operations(case, group):
            table[operation.columns.family, operation.columns.step] = operation.values
    return tables


def _point(linked: LinkedProblem, executor: Executor, decisions: Floats, operations: Operations) -> Floats:
    """The plan, with each boundary level and budget at what its operation gives."""
    point = np.zeros(linked.master.columns)
    point[linked.decisions] = decisions
    for subproblem in linked.subproblems:
        (block,) = executor.run(jobs.fetch, [Call(subproblem.block, 1)])
        table = operations[subproblem.node, linked.problem.scenarios[subproblem.block]]
        point[subproblem.linking_constraints] = (
            block.linking_constraints.matrix @ table[block.columns.family, block.columns.step]
        )
    return linked.with_least_excess(point)


def _one_pass(linked: LinkedProblem, executor: Executor, point: Floats, presolve: str) -> dict[str, Any]:
    calls = [
        Call(
            subproblem.block,
            (linking_variables, linked.problem.nodes[subproblem.node].cost_offsets, presolve),
            subproblem.node,
        )
        for subproblem, linking_variables in zip(linked.subproblems, linked.linking_variables(point), strict=True)
    ]
    wall, cpu, costs = np.array(executor.run(solve_cold, calls)).T
    if not np.isfinite(costs).all():
        raise CapexError(f"{np.sum(~np.isfinite(costs))} blocks have no optimum at the plan")
    return {
        "presolve": presolve,
        # As if the blocks were shared out perfectly and nothing had to be sent, which is the harder yardstick.
        "seconds": float(wall.sum() / executor.workers),
        "cpu_seconds": float(cpu.sum()),
        "workers": executor.workers,
        "objective": float(linked.master.constant + linked.master.cost @ point + linked.weights @ costs),
    }


def solve_cold(host: Host, number: int, argument: tuple[Floats, Floats | None, str]) -> tuple[float, float, float]:
    """A job: the wall and CPU seconds of HiGHS's solve alone, and the block's cost."""
    linking_variables, cost_offsets, presolve = argument
    lp, unit = _fixed_at(host.blocks[number], linking_variables, cost_offsets)
    solver = Solver(lp, solver="simplex", presolve=presolve)
    wall, cpu = time.perf_counter(), time.thread_time()
    answer = solver.solve()
    cost = answer.objective * unit if answer.status is Status.OPTIMAL else math.inf
    return time.perf_counter() - wall, time.thread_time() - cpu, cost


def _fixed_at(block: Block, linking_variables: Floats, cost_offsets: Floats | None) -> tuple[Lp, float]:
    """The block's LP at these links, scaled as capex scales it, and its unit."""
    lp, shift = block.lp.relaxed(), block.row_shift @ linking_variables
    unit = solver_unit(lp.row_lower + shift, lp.row_upper + shift)
    lower = (lp.lower + block.lower_shift @ linking_variables) / unit
    lp = replace(
        lp,
        cost=block.cost(cost_offsets),
        lower=lower,
        upper=np.maximum((lp.upper + block.upper_shift @ linking_variables) / unit, lower),
        row_lower=(lp.row_lower + shift) / unit,
        row_upper=(lp.row_upper + shift) / unit,
    )
    tied = linking_variables[block.linking_constraints.linking_variables] / unit
    return lp.with_rows(
        block.linking_constraints.matrix,
        np.where(block.linking_constraints.equal, tied - _TIE_ROOM, -np.inf),
        tied + _TIE_ROOM,
    ), unit
