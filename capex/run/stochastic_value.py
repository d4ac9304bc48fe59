"""The value of the stochastic solution: what it costs to decide now as if the mean future were certain."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from capex.errors import InfeasibleError
from capex.methods.driver import Run
from capex.model.formulation import Formulation, formulate
from capex.problem.lp import Flags, Floats
from capex.problem.stopping import Stopped
from capex.results.findings import Findings
from capex.results.wording import money

logger = logging.getLogger(__name__)

Solve = Callable[[Formulation], Run]


def with_stochastic_value(
    describe: Callable[[Path], Findings],
    formulation: Formulation,
    run: Run,
    path: pd.DataFrame,
    solve: Solve,
    folder: Path,
    deadline: float,
) -> Findings:
    """Add the value to a plan's findings. No solve begins after `deadline`, a time of `time.monotonic`.

    The plan is described first, while the workers still hold its blocks.
    """

    def in_time(formulation: Formulation) -> Run:
        if time.monotonic() > deadline:
            raise Stopped
        return solve(formulation)

    findings, reason = describe(folder), f"the run ended as {run.status}"
    if run.status == "optimal":
        try:
            value = _value(formulation, run, path, in_time)
            logger.info("Value of the stochastic solution: %s", _in_words(value))
            return replace(findings, summary={**findings.summary, "value_of_stochastic_solution": value})
        except Stopped:
            reason = "its solves were stopped by a signal or a limit"
        except InfeasibleError:
            reason = "the mean path has no optimum"
    logger.warning("The value of the stochastic solution is left out: %s", reason)
    return findings


def _value(formulation: Formulation, run: Run, path: pd.DataFrame, solve: Solve) -> dict[str, Any]:
    """Bound the value: it is the difference of two optima, each known only between its bounds."""
    logger.info("Planning for the mean path")
    mean = formulate(replace(formulation.study, tree=path), formulation.blocks.periods)
    for_mean = solve(mean)
    if for_mean.status != "optimal" or for_mean.solution.plan is None:
        raise Stopped
    logger.info("Solving the tree with the root's decisions of the mean path")
    try:
        fixed = solve(_with_root(formulation, for_mean.solution.plan.decisions[_at_root(mean)]))
        status, lower, upper = str(fixed.status), fixed.solution.lower_bound, fixed.objective
    except InfeasibleError:
        status, lower, upper = "infeasible", math.inf, math.inf
    return {
        "status": status,
        "estimate": max(upper - run.objective, 0.0),
        "lower_bound": max(lower - run.objective, 0.0),
        "upper_bound": max(upper - run.solution.lower_bound, 0.0),
        "mean_path_objective": for_mean.objective,
        "fixed_root_lower_bound": lower,
        "fixed_root_objective": upper,
    }


def _in_words(value: dict[str, Any]) -> str:
    if value["status"] == "infeasible":
        return "unlimited, since the mean path's first decisions leave some node without a feasible plan"
    ends = [money(end) if math.isfinite(end) else "unknown" for end in (value["lower_bound"], value["upper_bound"])]
    return f"between {ends[0]} and {ends[1]}"


def _at_root(formulation: Formulation) -> Flags:
    """Flag the root's decisions. The tree and its mean path have the same years, and so the same ones."""
    at_root = formulation.decisions.column_nodes == 0
    at_root[formulation.investment.lp.columns :] = False  # only what is built and closed
    return at_root


def _with_root(formulation: Formulation, decisions: Floats) -> Formulation:
    lp, at_root = formulation.problem.decisions, _at_root(formulation)
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[at_root] = upper[at_root] = decisions
    return replace(formulation, problem=replace(formulation.problem, decisions=replace(lp, lower=lower, upper=upper)))
