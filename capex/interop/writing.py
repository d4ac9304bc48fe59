"""Check a solution against the linopy model that it belongs to, and write it onto that model."""

import logging
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from linopy.constants import Result, SolverStatus, Status, TerminationCondition
from linopy.constants import Solution as LinopySolution

from capex.errors import SolverError
from capex.interop.duals import complete_duals
from capex.interop.partition import Partition, place_keys, upper_limit_signs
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


@dataclass(frozen=True)
class Written:
    """What is known of a solution beyond what linopy stores."""

    worst_violation: float
    reduced_costs: Floats | None
    """By linopy's label, for each unit of the variable as linopy scales it. None where there are no duals."""


def forget_solution(model: Any) -> None:
    """Leave nothing of an earlier solve, in case this one finds no solution."""
    model.reset_solution()
    model.solver = None
    model.objective.set_value(np.nan)
    model.status, model.termination_condition = SolverStatus.warning.value, TerminationCondition.unknown.value


def write_back(partition: Partition, run: Run) -> Written | None:
    """Returns None if there is no solution to write. The executor must still be running."""
    labelled, solution, model = partition.labelled, run.solution, partition.labelled.model
    lp = labelled.lp
    if not np.isfinite(run.objective) or solution.operations is None:
        model.termination_condition = _CONDITIONS[run.status].value
        return None
    try:
        with stopping.reprieve(_SECONDS_AFTER_AN_INTERRUPT) if stopping.interrupted() else nullcontext():
            values, duals = _gather(partition, solution)
            violation = _check(partition, values, run.objective)
            if duals is not None:
                absolute_gap = max(run.objective - solution.lower_bound, 0.0)
                duals = complete_duals(lp, partition.layout, values, duals, absolute_gap)
    except stopping.Stopped:
        logger.warning("Stopped before the blocks' solutions were collected, so none is written")
        model.termination_condition = _CONDITIONS["interrupted"].value
        return None
    if duals is None:
        reason = "it has integer variables" if lp.integer.any() else "the method gave none"
        logger.warning("The model gets no duals: %s", solution.facts.get("prices_missing", reason))
    # linopy takes a solver's answer, and undoes its own scaling factors.
    factor = labelled.sign * model.objective.scaling
    dual = np.zeros(0) if duals is None else labelled.constraints.by_label(factor * duals)
    answer = LinopySolution(labelled.variables.by_label(values), dual, factor * run.objective)
    model.assign_result(Result(Status(SolverStatus.ok, _CONDITIONS[run.status]), answer))
    if duals is None:
        return Written(violation, None)
    return Written(violation, labelled.variables.by_label(labelled.sign * (lp.cost - duals @ lp.matrix)))


def _check(partition: Partition, values: Floats, objective: float) -> float:
    if (missed := partition.labelled.lp.violation(values)) > _MOST_VIOLATION:
        raise SolverError(f"The solution misses a constraint by {missed:.1g} of its size.")
    return missed


def _gather(partition: Partition, solution: Solution) -> tuple[Floats, Floats | None]:
    """The value of each column, and the dual of each row if there are any: NaN for a row solved as a bound."""
    assert solution.plan is not None and solution.operations is not None
    lp, problem, layout = partition.labelled.lp, partition.problem, partition.layout
    values, duals = np.zeros(lp.columns), np.full(lp.rows, np.nan)
    values[partition.decisions] = solution.plan.decisions
    columns_of, rows_of, blocks_of = Members(layout.column_block), Members(layout.row_block), Members(problem.scenarios)
    priced = "prices_missing" not in solution.facts
    for scenario in range(problem.scenarios.max() + 1):
        for block, operation in zip(blocks_of[scenario], solution.operations(0, scenario), strict=True):
            values[columns_of[block]] = operation.values
            duals[_among(rows_of[block], layout.rows, operation.rows)] = problem.weights[block] * operation.duals
            priced = priced and bool(np.isfinite(operation.duals).all())
    values = np.clip(values, lp.lower, lp.upper)
    for rows, prices, signs in (
        (layout.sum_rows, solution.coupling_prices, upper_limit_signs(lp, layout.sum_rows)),
        (partition.decision_rows, solution.decision_prices, 1.0),
    ):
        if prices is None or not np.isfinite(prices).all():
            priced = priced and not len(rows) and not lp.integer.any()
        else:
            duals[rows] = -signs * prices
    return values, duals if priced else None


def _among(rows: Ints, places: Places, wanted: Places) -> Ints:
    """Those of a block's rows that stand at the wanted places."""
    steps = int(places.step[rows].max(initial=0)) + 1
    keys = place_keys(places[rows], steps)
    order = np.argsort(keys)
    return rows[order[np.searchsorted(keys[order], place_keys(wanted, steps))]]
