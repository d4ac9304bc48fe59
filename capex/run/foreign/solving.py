"""Solve a linopy model or an LP file in a session, and fall back on solving it whole."""

import logging
import math
import time
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from capex.errors import CapexError, InfeasibleError, SolverError
from capex.execution import heap
from capex.interop.conflicts import BLOCK_COLUMNS, ConflictError, conflict_error, find_conflict, unbounded_error
from capex.interop.named import NamedLp
from capex.interop.split.gathering import Point, checked_violation
from capex.interop.split.splitter import SplitModel, Splitter
from capex.methods.driver import Run
from capex.methods.method import Solution
from capex.problem import stopping
from capex.problem.diagnosis import Unbounded
from capex.problem.lp import Floats, Lp
from capex.problem.stopping import Stopped
from capex.run.defaults.foreign import choose
from capex.run.session import Session
from capex.run.solving import solve_problem
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_LEAST_SECONDS_FOR_A_CONFLICT = 60.0
_SECONDS_AFTER_AN_INTERRUPT = 20
_ASIDE = {"method": "interior-point", "gap": 1e-6, "max_iterations": 150}
_SMALL_COLUMNS, _LARGE_COLUMNS = 50_000, 200_000


@dataclass(frozen=True)
class Solved:
    """One method's run on a model. `point` is None if it found no solution."""

    run: Run
    settings: SolveSettings
    blocks: int
    point: Point | None


def solve_split(splitter: Splitter, session: Session, must_split: bool = False) -> Solved:
    """Solve a model, and check the solution in its own matrix. `must_split` splits even a small one."""
    with session.phase("build"):
        settings = choose(session.config, splitter, must_split)
    solved = _with_fallback(splitter, settings, session)
    if solved.point and solved.point.duals is None:
        reason = solved.run.solution.facts.get("prices_missing") or "the method gave none"
        logger.warning("The model gets no duals: %s", reason)
    return solved


def _with_fallback(splitter: Splitter, settings: SolveSettings, session: Session) -> Solved:
    if settings.method == "monolithic" or splitter.model.lp.quadratic is not None:
        return _solve(splitter, settings, session)
    earlier = None
    try:
        earlier = _solve(splitter, settings, session)
        if (shortfall := _shortfall(earlier, splitter.model.lp.columns)) is None:
            return earlier
    except (SolverError, ArithmeticError, np.linalg.LinAlgError) as error:
        shortfall = f"failed ({str(error).rstrip('.')})"
    logger.warning("The method %s %s. Solving the model whole instead", settings.method, shortfall)
    return _solve_whole(splitter, earlier, session)


def _shortfall(solved: Solved, columns: int) -> str | None:
    """Say what the run lacks that solving whole may give. A run that met one of the user's limits lacks nothing."""
    run, settings, point = solved.run, solved.settings, solved.point
    if run.status == "stalled":
        return f"stalled at a gap of {100 * run.gap:.2g}%" if point else "found no solution"
    # Benders is chosen for a large model because the whole of it does not fit in memory.
    fits = settings.method != "benders" or columns < _LARGE_COLUMNS
    if run.status == "optimal" and settings.prices and point and point.duals is None and fits:
        return "found no duals"
    return None


def _solve_whole(splitter: Splitter, earlier: Solved | None, session: Session) -> Solved:
    """The solution of the earlier run stands unless this finds a better one."""
    given = session.config.solve
    update = {"method": "monolithic", "periods": 1, "regularizer": None, "coarse_steps": None}
    settings = given.model_copy(update=update)
    standing = earlier if earlier and earlier.point else None
    try:
        solved = _solve(splitter, settings, session)
    except (SolverError, Stopped) as error:
        if standing is None:
            raise
        logger.warning("Solving whole did not end (%s), so the earlier solution stands", str(error) or "stopped")
        return standing
    if standing and (not solved.point or (solved.run.status != "optimal" and solved.run.gap >= standing.run.gap)):
        return standing
    if earlier is None:
        return solved
    before = list(earlier.run.iterations)
    after = [replace(step, iteration=len(before) + step.iteration) for step in solved.run.iterations]
    solves = earlier.run.subproblem_solves + solved.run.subproblem_solves
    return replace(solved, run=replace(solved.run, iterations=before + after, subproblem_solves=solves))


def _solve(splitter: Splitter, settings: SolveSettings, session: Session) -> Solved:
    assert settings.periods is not None
    if _too_late(splitter, session):
        return Solved(Run("time_limit", Solution(-math.inf, None), [], 0, settings.method), settings, 0, None)
    try:
        with session.phase("build"):
            if settings.method == "monolithic":
                split = splitter.whole()
            else:
                split = splitter.split(settings.periods, bool(session.config.solve.periods), _seconds_left(session))
            settings = settings.model_copy(update={"periods": split.periods})
            heap.trim()
        run = solve_problem(split.parts.problem, settings, session)
    except InfeasibleError as error:
        raise _explained(error, splitter, settings, session) from None
    with session.phase("results"):
        heap.trim()
        try:
            point = _checked_point(split, run)
        except Stopped:
            logger.warning("Stopped before the blocks' solutions were collected, so none is written")
            point, run = None, replace(run, status="interrupted")
    run = replace(run, solution=replace(run.solution, operations=None))  # they would keep the method's memory alive
    lp = splitter.model.lp
    if point and point.duals is None and lp.integer.any() and run.status == "optimal" and settings.prices:
        with session.phase("prices"):
            point = Point(point.values, _duals_with_integers_fixed(splitter.model, point.values, session))
    return Solved(run, settings, split.parts.problem.blocks, point)


def _too_late(splitter: Splitter, session: Session) -> bool:
    """Tell whether reading has used up the time limit. A small model is solved all the same."""
    limit = session.config.solve.time_limit or math.inf
    return time.monotonic() > session.started + limit and splitter.model.lp.columns > _SMALL_COLUMNS


def _duals_with_integers_fixed(model: NamedLp, values: Floats, session: Session) -> Floats | None:
    logger.info("Solving once more with the integers fixed, for the duals")
    lower, upper = (np.where(model.lp.integer, values, side) for side in (model.lp.lower, model.lp.upper))
    fixed = replace(model.lp.relaxed(), lower=lower, upper=upper)
    solved = _solve_aside(fixed, model, session, _seconds_left(session))
    return solved.point.duals if solved and solved.point else None


def _solve_aside(lp: Lp, model: NamedLp, session: Session, seconds: float) -> Solved | None:
    """Solve an LP with the model's rows to a tight gap, with no progress or checkpoint. Returns None if it fails."""
    given = SolveSettings.model_validate(_ASIDE | {"time_limit": max(seconds, 1.0) if math.isfinite(seconds) else None})
    splitter = Splitter(NamedLp(model.origin, lp, 1.0, model.variables, model.constraints))
    with session.substudy(session.config.model_copy(update={"solve": given})) as side, suppress(CapexError, Stopped):
        side.subscribers = []
        settings = choose(side.config, splitter, must_split=True)
        split = splitter.split(settings.periods or 1, seconds=_seconds_left(side))
        run = solve_problem(split.parts.problem, settings.model_copy(update={"periods": split.periods}), side)
        if run.status == "optimal":
            return Solved(run, settings, split.periods, _checked_point(split, run))
    return None


def _checked_point(split: SplitModel, run: Run) -> Point | None:
    if not np.isfinite(run.objective) or run.solution.operations is None:
        return None
    with stopping.reprieve(_SECONDS_AFTER_AN_INTERRUPT) if stopping.interrupted() else nullcontext():
        point = split.point(run.solution)
    violation = checked_violation(split.model, point.values, run.objective)
    if run.check:
        run.check.worst_violation = max(run.check.worst_violation, violation)
    return point


def is_unbounded(error: InfeasibleError) -> bool:
    return not isinstance(error, ConflictError) and str(error).startswith("The problem is unbounded")


def _explained(error: InfeasibleError, splitter: Splitter, settings: SolveSettings, session: Session) -> Exception:
    """Return the error for a verdict, with the constraints or variables at fault if they can be found in time."""
    logger.info("The model has no optimum. Looking for the cause")
    model, whole = splitter.model, settings.method == "monolithic"
    seconds = min(max(time.monotonic() - session.started, _LEAST_SECONDS_FOR_A_CONFLICT), _seconds_left(session))
    deadline = time.monotonic() + seconds
    try:
        # Benders may not know that an unbounded model is feasible.
        if not (isinstance(error, Unbounded) or (whole and is_unbounded(error))):
            scenarios = splitter.axes.scenario_count if splitter.axes else 1
            blocks = splitter.assignment(max(round(model.lp.columns / BLOCK_COLUMNS / scenarios), 1))
            solve_large = partial(_solve_if_positive, model=model, session=session, deadline=deadline)
            if (conflict := find_conflict(model.lp, blocks, seconds, solve_large)) is not None:
                return conflict_error(model, conflict)
        if unbounded := unbounded_error(model, deadline - time.monotonic()):
            return unbounded
    except (Stopped, SolverError):
        logger.warning("The search for the cause ended without a result")
        return error
    return error if whole else SolverError("it found no optimum, but no constraints conflict")


def _solve_if_positive(lp: Lp, model: NamedLp, session: Session, deadline: float) -> Point | None:
    solved = _solve_aside(lp, model, session, deadline - time.monotonic())
    return solved.point if solved and solved.run.solution.lower_bound > solved.run.cost_tolerance else None


def _seconds_left(session: Session) -> float:
    """Return the seconds that are left of the time limit, but at least one."""
    return max(session.started + (session.config.solve.time_limit or math.inf) - time.monotonic(), 1.0)
