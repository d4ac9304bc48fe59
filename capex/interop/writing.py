"""Write a solution onto the linopy model that it belongs to."""

from typing import Any

import numpy as np
from linopy.constants import Result, SolverStatus, Status, TerminationCondition
from linopy.constants import Solution as LinopySolution

from capex.interop.reading import LabelledLp
from capex.interop.split.gathering import Point
from capex.methods.driver import Run

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "time_limit": TerminationCondition.time_limit,
    "iteration_limit": TerminationCondition.iteration_limit,
    "interrupted": TerminationCondition.user_interrupt,
    "stalled": TerminationCondition.suboptimal,
}


def forget_solution(model: Any) -> None:
    """Leave nothing of an earlier solve, in case this one finds no solution."""
    model.reset_solution()
    model.solver = None
    model.objective.set_value(np.nan)
    model.status, model.termination_condition = SolverStatus.warning.value, TerminationCondition.unknown.value


def write_back(labelled: LabelledLp, run: Run, point: Point | None) -> None:
    """Leave a run's outcome on the model. Workflows take `ok` for a solution, so it needs a finite gap."""
    model, condition = labelled.model, _CONDITIONS[run.status]
    if point is not None:
        # linopy takes a solver's answer, and undoes its own scaling factors.
        factor = labelled.sign * model.objective.scaling
        dual = np.zeros(0) if point.duals is None else labelled.constraints.by_label(factor * point.duals)
        answer = LinopySolution(labelled.variables.by_label(point.values), dual, factor * run.objective)
        model.assign_result(Result(Status(SolverStatus.ok, condition), answer))
    if point is None or not np.isfinite(run.gap):
        model.status, model.termination_condition = SolverStatus.warning.value, condition.value
