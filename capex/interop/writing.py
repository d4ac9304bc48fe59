"""Put a solution back on the linopy model that it belongs to."""

import logging
from contextlib import nullcontext
from typing import Any

import numpy as np
from linopy.constants import Result, SolverStatus, Status, TerminationCondition
from linopy.constants import Solution as LinopySolution

from capex.errors import SolverError
from capex.interop.partition import Partition, ceiling_signs
from capex.interop.reading import Arrays
from capex.methods.driver import Run
from capex.methods.method import Solution
from capex.problem import stopping
from capex.problem.block import Places
from capex.problem.lp import Floats, Ints
from capex.problem.split import Members

logger = logging.getLogger(__name__)

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "time_limit": TerminationCondition.time_limit,
    "iteration_limit": TerminationCondition.iteration_limit,
    "interrupted": TerminationCondition.user_interrupt,
    "stalled": TerminationCondition.suboptimal,
}
_MOST_VIOLATION = 1e-5
_SECONDS_AFTER_AN_INTERRUPT = 20


def forget_solution(model: Any) -> None:
    """Leave nothing of an earlier solve, in case this one finds no solution."""
    model.reset_solution()
    model.objective.set_value(np.nan)
    model.status, model.termination_condition = SolverStatus.warning.value, TerminationCondition.unknown.value


def write_back(partition: Partition, run: Run) -> bool:
    """Say whether there was a solution to write. The executor must still be running."""
    reading, solution, model = partition.reading, run.solution, partition.reading.model
    if not np.isfinite(run.objective) or solution.operations is None:
        model.termination_condition = _CONDITIONS[run.status].value
        return False
    try:
        with stopping.reprieve(_SECONDS_AFTER_AN_INTERRUPT) if stopping.interrupted() else nullcontext():
            values, duals = _gather(partition, solution)
    except stopping.Stopped:
        logger.warning("Stopped before the blocks' solutions were collected, so none is written")
        return False
    if (missed := reading.lp.violation(values)) > _MOST_VIOLATION:
        raise SolverError(
            f"The blocks' solutions do not fit together: a constraint is missed by {missed:.1g} of its size. "
            "Scale the model's largest and smallest coefficients towards 1, or use the method `monolithic`."
        )
    # linopy takes a solver's answer, and undoes its own scaling factors.
    factor = reading.sign * model.objective.scaling
    primal, dual = _by_label(values, reading.variables), _by_label(factor * duals, reading.constraints)
    answer = LinopySolution(primal, np.zeros(0) if reading.lp.integer.any() else dual, factor * run.objective)
    model.assign_result(Result(Status(SolverStatus.ok, _CONDITIONS[run.status]), answer))
    return True


def _gather(partition: Partition, solution: Solution) -> tuple[Floats, Floats]:
    """The value of each column and the dual of each row, which is NaN for a row that was solved as a bound."""
    assert solution.plan is not None and solution.operations is not None
    lp, problem, layout = partition.reading.lp, partition.problem, partition.layout
    values, duals = np.zeros(lp.columns), np.full(lp.rows, np.nan)
    values[partition.decisions] = solution.plan.decisions
    columns_of, rows_of, blocks_of = Members(layout.column_block), Members(layout.row_block), Members(problem.scenarios)
    for group in range(problem.scenarios.max() + 1):
        for block, operation in zip(blocks_of[group], solution.operations(0, group), strict=True):
            values[columns_of[block]] = operation.values
            duals[_among(rows_of[block], layout.rows, operation.rows)] = problem.weights[block] * operation.duals
    if solution.coupling_prices is not None:
        duals[layout.sum_rows] = -ceiling_signs(lp, layout.sum_rows) * solution.coupling_prices
    if solution.decision_prices is not None:
        duals[partition.decision_rows] = -solution.decision_prices
    return np.clip(values, lp.lower, lp.upper), duals


def _among(rows: Ints, places: Places, wanted: Places) -> Ints:
    """Those of a block's rows that stand at the wanted places."""
    steps = int(places.step[rows].max(initial=0)) + 2
    keys, wanted_keys = (part.family.astype(np.int64) * steps + part.step for part in (places[rows], wanted))
    order = np.argsort(keys)
    return rows[order[np.searchsorted(keys[order], wanted_keys)]]


def _by_label(values: Floats, arrays: Arrays) -> Floats:
    spread = np.full(arrays.label_count, np.nan)
    spread[arrays.labels] = values
    return spread
