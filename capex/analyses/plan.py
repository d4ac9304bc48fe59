"""The steps from a study to its result."""

import logging
from functools import partial

from capex.analyses.loss_of_load import method_for
from capex.analyses.stochastic_value import with_stochastic_value
from capex.methods.driver import Run
from capex.model.formulation import Formulation, formulate
from capex.model.mean_path import mean_path
from capex.planning.defaults import choose
from capex.planning.publish import publish
from capex.planning.run import solve_problem
from capex.planning.session import Session
from capex.planning.surplus import naming_surpluses
from capex.problem.problem import Problem
from capex.results.describe import describe
from capex.results.result import Result
from capex.settings.solve import SolveSettings
from capex.study.input_warnings import input_warnings
from capex.study.study import Study

logger = logging.getLogger(__name__)


def plan_study(loaded: Study, session: Session) -> Result:
    for warning in input_warnings(loaded):
        logger.warning(warning)
    settings = choose(loaded)
    mean = mean_path(loaded) if loaded.config.value_of_stochastic_solution else None
    formulation, run = solve_study(loaded, settings, session)
    findings = partial(describe, formulation, run.solution)
    if mean is not None:
        again = partial(_solve, settings=settings, session=session)
        findings = partial(with_stochastic_value, findings, formulation, run, mean, again)
    return publish(session, run, settings, findings)


def solve_study(study: Study, settings: SolveSettings, session: Session) -> tuple[Formulation, Run]:
    assert settings.periods is not None
    with session.phase("build"):
        formulation = formulate(study, settings.periods)
    with naming_surpluses(study):
        return formulation, _solve(formulation.problem, settings, session)


def _solve(problem: Problem, settings: SolveSettings, session: Session) -> Run:
    assert settings.method is not None
    return solve_problem(problem, settings, session, method_for(problem, settings.method))
