"""Run one method on one problem, within a session, and check its plan."""

import logging
import math
import time
from dataclasses import replace

from capex.execution.executor import Executor
from capex.methods.check import checked
from capex.methods.driver import Run
from capex.methods.method import MethodFactory, Solution
from capex.methods.registry import method_named
from capex.methods.scaled import in_solver_units
from capex.problem import stopping
from capex.problem.problem import Problem
from capex.run.prices import with_true_prices
from capex.run.session import Session
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_LEAST_BUILD_SECONDS = 5
"""So that a small study gets a plan under any time limit."""


def solve_problem(
    problem: Problem, settings: SolveSettings, session: Session, kind: MethodFactory | None = None
) -> Run:
    """Run the method that the settings name, or `kind` in its place. Raises CheckFailed if its plan is not sound."""
    assert settings.method is not None
    logger.info("Solving by %s", _in_words(problem, settings))
    kind, executor = kind or method_named(settings.method), session.executor_for(settings.method)
    stopping.set_deadline(
        max(session.started + (settings.time_limit or math.inf) - time.monotonic(), _LEAST_BUILD_SECONDS)
    )
    try:
        method = (in_solver_units(kind) if isinstance(kind, type) else kind)(problem, executor, settings)
    except stopping.Stopped:
        if stopping.interrupted():
            raise
        return Run("time_limit", Solution(-math.inf, None), [], 0, settings.method)
    finally:
        stopping.set_deadline(math.inf)
    try:
        run = session.drive(method)
    finally:
        method.close()
    if run.status == "interrupted" and not run.iterations:
        raise stopping.Stopped  # nothing that should take the place of an earlier result
    run = with_check(problem, run, executor)
    with session.phase("prices"):
        return replace(run, solution=with_true_prices(problem, run, settings, session))


def with_check(problem: Problem, run: Run, executor: Executor) -> Run:
    """A run that is interrupted before its plan has passed is not optimal, whatever its gap."""
    if not math.isfinite(run.objective):
        return run
    try:
        stopping.check()
        solution, check = checked(problem, run.solution, executor)
    except stopping.Stopped:
        return replace(run, status="interrupted")
    return replace(run, solution=solution, check=check)


def _in_words(problem: Problem, settings: SolveSettings) -> str:
    parts = [f"{settings.method} to a gap of {100 * settings.gap:g}%"]
    if settings.method != "monolithic":
        parts.append(f"periods {settings.periods}, blocks {problem.blocks * len(problem.nodes)}")
    if settings.regularizer is not None:
        parts.append(f"regularizer {settings.regularizer.name}")
    if settings.coarse_steps:
        parts.append(f"coarse steps {' then '.join(map(str, settings.coarse_steps))}")
    return ", ".join(parts)
