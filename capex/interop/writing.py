"""Check a solution against the linopy model that it belongs to, and write it onto that model."""

import logging
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from linopy.constants import Result, SolverStatus, Status, TerminationCondition
from linopy.constants import Solution as LinopySolution

from capex.interop.duals import complete_duals
from capex.interop.partition import Partition, place_keys, upper_limit_signs
from capex.interop.reading import LabelledLp
from capex.methods.driver import Run
from capex.methods.method import Solution
from capex.problem import stopping
from capex.problem.block import Places
from capex.problem.feasibility import TOLERANCE, CheckFailed, worst_violation
from capex.problem.lp import Floats, Ints, typical
from capex.problem.split import Members

logger = logging.getLogger(__name__)

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "time_limit": TerminationCondition.time_limit,
    "iteration_limit": TerminationCondition.iteration_limit,
    "interrupted": TerminationCondition.user_interrupt,
    "stalled": TerminationCondition.suboptimal,
}
_SECONDS_AFTER_AN_INTERRUPT = 20


@dataclass(frozen=True)
class Written:
    """What linopy does not store of a solution. Reduced costs are by label and scaled, or None without duals."""

    worst_violation: float
    reduced_costs: Floats | None


def forget_solution(model: Any) -> None:
    """Leave nothing of an earlier solve, in case this one finds no solution."""
    model.reset_solution()
    model.solver = None
    model.objective.set_value(np.nan)
    model.status, model.termination_condition = SolverStatus.warning.value, TerminationCondition.unknown.value


def write_back(partition: Partition, run: Run) -> Written | None:
    """Write the run's solution onto the model, or return None if it has none. The executor must still be running."""
    labelled, solution, model = partition.labelled, run.solution, partition.labelled.model
    lp = labelled.lp
    if not np.isfinite(run.objective) or solution.operations is None:
        model.termination_condition = _CONDITIONS[run.status].value
        return None
    try:
        with stopping.reprieve(_SECONDS_AFTER_AN_INTERRUPT) if stopping.interrupted() else nullcontext():
            values, duals = _gather(partition, solution)
            violation = _check(labelled, values, run.objective)
            if duals is not None:
                absolute_gap = max(run.objective - solution.lower_bound, 0.0)
                duals = complete_duals(lp, partition.layout, values, duals, absolute_gap)
    except stopping.Stopped:
        logger.warning("Stopped before the blocks' solutions were collected, so none is written")
        model.termination_condition = _CONDITIONS["interrupted"].value
        return None
    if duals is None:
        logger.warning("The model gets no duals: %s", solution.facts.get("prices_missing") or "the method gave none")
    # linopy takes a solver's answer, and undoes its own scaling factors.
    factor = labelled.sign * model.objective.scaling
    dual = np.zeros(0) if duals is None else labelled.constraints.by_label(factor * duals)
    answer = LinopySolution(labelled.variables.by_label(values), dual, factor * run.objective)
    model.assign_result(Result(Status(SolverStatus.ok, _CONDITIONS[run.status]), answer))
    if duals is None:
        return Written(violation, None)
    return Written(violation, labelled.variables.by_label(labelled.sign * (lp.cost - duals @ lp.matrix)))


def _check(labelled: LabelledLp, values: Floats, objective: float) -> float:
    """Return the worst violation in the model's own matrices, which owe nothing to the split, or raise CheckFailed."""
    lp = labelled.lp
    worst = worst_violation(lp, values)
    if not worst.size <= TOLERANCE:
        name = (labelled.constraints if worst.kind == "row" else labelled.variables).name(worst.index)
        raise CheckFailed(
            f"The solution failed its check: it violates {name} by {worst.size:.1e} of its size, "
            f"and the tolerance is {TOLERANCE:g}."
        )
    cost, size = lp.cost @ values, np.abs(lp.cost) @ np.abs(values)
    # Where nothing costs anything, the scale is that of a typical term.
    size += typical(np.abs(lp.cost), 0.0) * typical(np.abs(values), 0.0)
    if not abs(cost - objective) <= TOLERANCE * size:
        raise CheckFailed(
            f"The solution failed its check: its objective is {labelled.sign * cost:.10g}, "
            f"and the method reported {labelled.sign * objective:.10g}."
        )
    return worst.size


def _gather(partition: Partition, solution: Solution) -> tuple[Floats, Floats | None]:
    """Collect each column's value and, if there are any, each row's dual: NaN for a row solved as a bound."""
    assert solution.plan is not None and solution.operations is not None
    lp, problem, layout = partition.labelled.lp, partition.problem, partition.layout
    values, duals = np.zeros(lp.columns), np.full(lp.rows, np.nan)
    values[partition.decisions] = solution.plan.decisions
    columns_of, rows_of, blocks_of = Members(layout.column_block), Members(layout.row_block), Members(problem.scenarios)
    priced = not solution.facts.get("prices_missing")
    for scenario in range(problem.scenario_count):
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
            priced = priced and not len(rows)
        else:
            duals[rows] = -signs * prices
    return values, duals if priced else None


def _among(rows: Ints, places: Places, wanted: Places) -> Ints:
    """Return those of a block's rows that stand at the wanted places."""
    steps = int(places.step[rows].max(initial=0)) + 1
    keys = place_keys(places[rows], steps)
    order = np.argsort(keys)
    return rows[order[np.searchsorted(keys[order], place_keys(wanted, steps))]]
