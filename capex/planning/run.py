"""Run one method on one problem, within a session."""

import logging

from capex.methods.driver import Run, drive
from capex.methods.method import Method
from capex.methods.registry import method_named
from capex.planning.session import Session
from capex.problem.problem import Problem
from capex.problem.stopping import Stopped
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)


def solve_problem(problem: Problem, settings: SolveSettings, session: Session, kind: type[Method] | None = None) -> Run:
    """Run the method that the settings name, or `kind` in its place. This knows nothing of the model."""
    assert settings.method is not None
    logger.info("Solving by %s", _in_words(problem, settings))
    method = (kind or method_named(settings.method))(problem, session.executor_for(settings.method), settings)
    checkpoints, session.checkpoints = session.checkpoints, None
    run = (checkpoints.drive if checkpoints else drive)(method, session.subscribers, session.started)
    if run.status == "interrupted" and not run.iterations:
        raise Stopped  # nothing that should take the place of an earlier result
    return run


def _in_words(problem: Problem, settings: SolveSettings) -> str:
    parts = [f"{settings.method} to a gap of {100 * settings.gap:g}%"]
    if settings.method != "monolithic":
        parts.append(f"periods {settings.periods}, blocks {problem.blocks * len(problem.nodes)}")
    if settings.regularizer is not None:
        parts.append(f"regularizer {settings.regularizer.name}")
    if settings.coarse_steps:
        parts.append(f"coarse steps {' then '.join(map(str, settings.coarse_steps))}")
    return ", ".join(parts)
