"""Solve a linopy model in a session, fall back on solving it whole, and write the solution onto it."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from capex.errors import InfeasibleError, SolverError
from capex.execution import heap
from capex.interop.axes import Axes, find_axes
from capex.interop.conflicts import ConflictError, conflict_error, find_conflict
from capex.interop.dimensions import detect_axes
from capex.interop.partition import partition
from capex.interop.reading import LabelledLp
from capex.interop.writing import Written, forget_solution, write_back
from capex.methods.driver import Run
from capex.problem.stopping import Stopped
from capex.run.defaults.foreign import choose
from capex.run.session import Session
from capex.run.solving import solve_problem
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_LEAST_SECONDS_FOR_A_CONFLICT = 60.0
_LARGE_COLUMNS = 200_000


@dataclass(frozen=True)
class SplitDimensions:
    """The dimensions to split along, which are detected if none is named. `must_split` splits even a small model."""

    scenarios: Sequence[str] = ()
    time: Sequence[str] = ()
    must_split: bool = False


@dataclass(frozen=True)
class Solved:
    """One method's run on a model. `written` is None if the model holds no solution."""

    run: Run
    settings: SolveSettings
    blocks: int
    written: Written | None


def solve_model(labelled: LabelledLp, dimensions: SplitDimensions, session: Session) -> Solved:
    with session.phase("build"):
        named = dimensions.scenarios or dimensions.time
        axes = find_axes(labelled, dimensions.scenarios, dimensions.time) if named else detect_axes(labelled)
        settings = choose(session.config, labelled, axes, dimensions.must_split)
        forget_solution(labelled.model)
    if settings.method == "monolithic":
        return _solve(labelled, axes, settings, session)
    earlier = None
    try:
        earlier = _solve(labelled, axes, settings, session)
        if (shortfall := _shortfall(earlier, labelled)) is None:
            return earlier
    except (SolverError, ArithmeticError, np.linalg.LinAlgError) as error:
        shortfall = f"failed ({str(error).rstrip('.')})"
    logger.warning("The method %s %s. Solving the model whole instead", settings.method, shortfall)
    return _solve_whole(labelled, axes, earlier, session)


def _shortfall(solved: Solved, labelled: LabelledLp) -> str | None:
    """Say what the run lacks that solving whole may give. A run that met one of the user's limits lacks nothing."""
    run, settings, written = solved.run, solved.settings, solved.written
    if run.status == "stalled":
        return f"stalled at a gap of {100 * run.gap:.2g}%" if written else "found no solution"
    # Benders is chosen for a large model because the whole of it does not fit in memory.
    fits = settings.method != "benders" or labelled.lp.columns < _LARGE_COLUMNS
    if run.status == "optimal" and settings.prices and written and written.reduced_costs is None and fits:
        return "found no duals"
    return None


def _solve_whole(labelled: LabelledLp, axes: Axes, earlier: Solved | None, session: Session) -> Solved:
    """The solution of the earlier run stands unless this finds a better one."""
    given = session.config.solve
    update = {"method": "monolithic", "periods": 1, "regularizer": None, "coarse_steps": None}
    settings = given.model_copy(update=update | {"time_limit": given.time_limit and _seconds_left(session)})
    standing = earlier if earlier and earlier.written else None
    try:
        solved = _solve(labelled, axes, settings, session, standing.run if standing else None)
    except (SolverError, Stopped) as error:
        if standing is None:
            raise
        logger.warning("Solving whole did not end (%s), so the earlier solution stands", str(error) or "stopped")
        return standing
    if standing and not solved.written:
        return standing
    if earlier is None:
        return solved
    before = list(earlier.run.iterations)
    after = [replace(step, iteration=len(before) + step.iteration) for step in solved.run.iterations]
    solves = earlier.run.subproblem_solves + solved.run.subproblem_solves
    return replace(solved, run=replace(solved.run, iterations=before + after, subproblem_solves=solves))


def _solve(
    labelled: LabelledLp, axes: Axes, settings: SolveSettings, session: Session, to_beat: Run | None = None
) -> Solved:
    """Run one method, and write its solution if that is optimal or has a smaller gap than `to_beat`."""
    assert settings.periods is not None
    try:
        with session.phase("build"):
            parts = partition(labelled, axes, settings.periods, integers_in_blocks=settings.method == "monolithic")
            heap.trim()
        run = solve_problem(parts.problem, settings, session)
    except InfeasibleError as error:
        raise _explained(error, labelled, axes, settings, session) from None
    with session.phase("results"):
        heap.trim()
        worse = to_beat is not None and run.status != "optimal" and run.gap >= to_beat.gap
        written = None if worse else write_back(parts, run)
    if written and run.check:
        run.check.worst_violation = max(run.check.worst_violation, written.worst_violation)
    run = replace(run, solution=replace(run.solution, operations=None))  # they would keep the method's memory alive
    return Solved(run, settings, parts.problem.blocks, written)


def is_unbounded(error: InfeasibleError) -> bool:
    return not isinstance(error, ConflictError) and str(error).startswith("The problem is unbounded")


def _explained(
    error: InfeasibleError, labelled: LabelledLp, axes: Axes, settings: SolveSettings, session: Session
) -> Exception:
    """Return the error for a method's verdict, with the conflicting constraints if they can be found in time."""
    if is_unbounded(error) and settings.method == "monolithic":  # other methods may not know that it is feasible
        return error
    logger.info("The model has no optimum. Looking for conflicting constraints")
    seconds = min(max(time.monotonic() - session.started, _LEAST_SECONDS_FOR_A_CONFLICT), _seconds_left(session))
    try:
        conflict = find_conflict(labelled, axes, seconds)
    except (Stopped, SolverError):
        logger.warning("The search for conflicting constraints ended without a result")
        return error
    if conflict is not None:
        return conflict_error(labelled, conflict)
    if settings.method == "monolithic" or is_unbounded(error):
        return error
    return SolverError("it called the model infeasible, but no constraints conflict")


def _seconds_left(session: Session) -> float:
    """Return the seconds that are left of the time limit, but at least one."""
    return max(session.started + (session.config.solve.time_limit or math.inf) - time.monotonic(), 1.0)
