"""The closing solve: an interior-point solve of the whole problem, integers fixed, that prices any method's plan.

The duals of subproblems at fixed capacities are no prices: they know nothing of what more capacity would cost.
"""

import logging
from dataclasses import replace

import numpy as np

from capex.execution.executor import Executor
from capex.methods.method import Solution
from capex.problem.block_solver import Operation
from capex.problem.problem import Problem

logger = logging.getLogger(__name__)


def with_prices(problem: Problem, solution: Solution, executor: Executor, integer_blocks: bool) -> Solution:
    """Return the solution with the whole problem's duals, or with the reason why it has none."""
    from capex.methods.interior_point.failure import Breakdown
    from capex.methods.interior_point.postsolve import with_duals
    from capex.methods.interior_point.rounding import with_integers_fixed
    from capex.methods.interior_point.solver import Solver, describe_on

    assert solution.plan is not None and solution.operations is not None
    logger.info("Solving for the prices by interior-point")
    integers = None
    if integer_blocks:
        integers = [np.zeros(0)] * (len(problem.nodes) * problem.blocks)
        for node, scenario in np.ndindex(len(problem.nodes), problem.scenario_count):
            blocks = np.flatnonzero(problem.scenarios == scenario)
            for number, operation in zip(blocks, solution.operations(node, scenario), strict=True):
                integers[node * problem.blocks + number] = operation.values
    fixed = with_integers_fixed(problem, solution.plan.decisions)
    solver = Solver(fixed, executor, describe_on(executor, fixed), integers)
    try:
        solver.find_duals(may_iterate=True)
    except Breakdown as reason:
        return without_prices(solution, f"the interior-point solve for them failed, as {reason}")
    finally:
        solver.close()
    assert solver.duals is not None
    return with_duals(solution, problem, solver.duals)


def without_prices(solution: Solution, reason: str) -> Solution:
    given = solution.operations

    def operations(node: int, scenario: int) -> list[Operation]:
        assert given is not None
        return [replace(part, duals=np.full(len(part.duals), np.nan)) for part in given(node, scenario)]

    return replace(
        solution,
        operations=None if given is None else operations,
        coupling_prices=None,
        decision_prices=None,
        reduced_costs=None,
        input_prices=None,
        facts={**solution.facts, "prices_missing": reason},
    )
