"""The steps from a study to its result."""

import logging
from functools import partial

from capex.methods.driver import Run, drive
from capex.model.formulation import Formulation, formulate
from capex.model.mean_path import mean_path
from capex.planning.choices import choose
from capex.planning.loss_of_load import method_for
from capex.planning.publish import publish
from capex.planning.session import Session
from capex.planning.stochastic_value import with_stochastic_value
from capex.planning.surplus import naming_surpluses
from capex.problem.problem import Problem
from capex.problem.stopping import Stopped
from capex.results.describe import describe
from capex.results.result import Result
from capex.settings.solve import SolveSettings
from capex.study.doubts import doubts
from capex.study.study import Study

logger = logging.getLogger(__name__)


def plan_study(loaded: Study, session: Session) -> Result:
    for doubt in doubts(loaded):
        logger.warning(doubt)
    settings = choose(loaded)
    mean = mean_path(loaded) if loaded.config.value_of_stochastic_solution else None
    formulation, run = solve_study(loaded, settings, session)
    findings = partial(describe, formulation, run.solution)
    if mean is not None:
        again = partial(solve_problem, settings=settings, session=session)
        findings = partial(with_stochastic_value, findings, formulation, run, mean, again)
    return publish(session, run, settings, findings)


def solve_study(study: Study, settings: SolveSettings, session: Session) -> tuple[Formulation, Run]:
    assert settings.periods is not None
    with session.phase("build"):
        formulation = formulate(study, settings.periods)
    with naming_surpluses(study):
        return formulation, solve_problem(formulation.problem, settings, session)


def solve_problem(problem: Problem, settings: SolveSettings, session: Session) -> Run:
    """Run the method that the settings name. This knows nothing of the model."""
    assert settings.method is not None
    logger.info("Solving by %s", _in_words(problem, settings))
    method = method_for(problem, settings.method)(problem, session.executor_for(settings.method), settings)
    checkpoints, session.checkpoints = session.checkpoints, None
    run = (checkpoints.drive if checkpoints else drive)(method, session.subscribers, session.started)
    if run.status == "interrupted" and not run.iterations:
        raise Stopped  # nothing that should take the place of an earlier result
    return run


def _in_words(problem: Problem, settings: SolveSettings) -> str:
    parts = [f"{settings.method} to a gap of {100 * settings.gap:g}%"]
    if settings.method != "monolithic":
        parts.append(f"periods {settings.periods}, blocks {problem.blocks * len(problem.cases)}")
    if settings.regularizer is not None:
        parts.append(f"regularizer {settings.regularizer.name}")
    if settings.coarse_steps:
        parts.append(f"coarse steps {' then '.join(map(str, settings.coarse_steps))}")
    return ", ".join(parts)
