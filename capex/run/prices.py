"""Decide where a run's prices come from: its own method, a closing solve, or nowhere."""

import logging
import math
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from capex.execution.executor import Executor
from capex.execution.start import cluster_memory, start_threads
from capex.execution.usage import Usage
from capex.methods.closing_solve import with_prices, with_vertex_prices, without_prices
from capex.methods.driver import Run
from capex.methods.method import Solution
from capex.model.source import StudyBlocks
from capex.problem import stopping
from capex.problem.block import Block
from capex.problem.problem import Problem
from capex.run.limit_prices import Limits
from capex.run.session import Session
from capex.run.sizing.memory import block_bytes, iterate_bytes
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_SOLVING_WHOLE = ("interior-point", "monolithic")
_STOPPED = "the closing solve for them was stopped by a signal or by solve.time_limit"
_LEAST_SECONDS = 60
"""Unless prices are asked for, they may take this long, or as long as the run so far."""
_SECONDS_A_COLUMN, _WIDE = 1.5e-5, 600
"""The CPU time for each column of a narrow block, and the number of linking variables that doubles it."""
_SMALL_COLUMNS = 5000
"""Up to this size a second solve costs next to nothing, and round numbers often put a limit exactly at a kink."""


def with_true_prices(problem: Problem, run: Run, settings: SolveSettings, session: Session) -> Solution:
    """Return the run's solution with the duals of the whole problem, or with none and the reason in its facts."""
    solution = run.solution
    if not math.isfinite(run.objective):
        return solution
    limits = Limits.of(problem, problem.source, solution) if isinstance(problem.source, StudyBlocks) else None
    if run.solved_by in _SOLVING_WHOLE and solution.coupling_prices is not None:
        return solution if limits is None else _with_least_duals(limits, run, settings, session)
    if not settings.prices:
        return without_prices(solution, "solve.prices is false")
    if run.status not in ("optimal", "stalled"):
        return without_prices(solution, "the run stopped before its gap was met")
    if run.solved_by == "interior-point" and not run.subproblem_solves:
        return without_prices(solution, "the run ended before the duals had converged")
    logger.info("Solving for the prices by interior-point")
    if limits is not None and (limits.forcing.any() or (limits.sizes.any() and _is_small(problem))):
        return _closing_solve(limits.eased(), solution, settings, session, sharp=True)
    return _closing_solve(problem, solution, settings, session, sharp=False)


def _with_least_duals(limits: Limits, run: Run, settings: SolveSettings, session: Session) -> Solution:
    """Replace a method's own duals by those of the eased problem, where that changes the price of a limit."""
    solution, duals, at_vertex = run.solution, limits.duals(run.solution), run.solved_by == "monolithic"
    # An interior point may take a row that has almost no room for one that does not bind.
    doubtful = limits.forcing & ((duals > 0) | (not at_vertex))
    if not (doubtful.any() or (_is_small(limits.problem) and (duals * limits.sizes > 0).any())):
        return solution
    if settings.prices and run.status in ("optimal", "stalled") and not np.isnan(duals).any():
        logger.log(logging.INFO if doubtful.any() else logging.DEBUG, "Solving for the prices with the limits eased")
        if _is_small(limits.problem) and session.executor is not None:
            eased = _small_solve(limits.eased(), solution, session.executor, at_vertex)
        else:
            eased = _closing_solve(limits.eased(), solution, settings, session, sharp=True)
        if eased.coupling_prices is not None:
            moved = np.abs(limits.duals(eased) - duals) * limits.sizes
            same = moved <= 1e-3 * duals * limits.sizes + 1e-7 * abs(run.objective)
            return solution if same.all() else eased
    facts = {"unpriced_limits": limits.names(doubtful)} if settings.prices and doubtful.any() else {}
    return replace(limits.without(solution, doubtful), facts=solution.facts | facts)


def _is_small(problem: Problem) -> bool:
    source = problem.source
    assert isinstance(source, StudyBlocks)
    steps = source.study.steps * problem.scenario_count * len(problem.nodes)
    return steps * (source.families - source.catalog.inputs) <= _SMALL_COLUMNS


def _small_solve(problem: Problem, solution: Solution, executor: Executor, at_vertex: bool) -> Solution:
    """Solve again on the blocks that the run has built, with the solver that it has loaded."""
    try:
        if at_vertex:
            return with_vertex_prices(problem, solution, executor)
        return with_prices(problem, solution, executor, sharp=True)
    except stopping.Stopped:
        return without_prices(solution, _STOPPED)


def _closing_solve(
    problem: Problem, solution: Solution, settings: SolveSettings, session: Session, sharp: bool
) -> Solution:
    """Solve the whole problem for its duals, unless that would not fit in the memory or the time."""
    cluster, executor = session.config.cluster, session.executor
    asked = "prices" in settings.model_fields_set
    seconds = math.inf if asked else max(_LEAST_SECONDS, time.monotonic() - session.started)
    with ExitStack() as stack:
        stopping.set_deadline(session.started + (settings.time_limit or math.inf) - time.monotonic())
        stack.callback(stopping.set_deadline, math.inf)
        try:
            stopping.check()
            memory = cluster_memory(cluster)
            if cluster.local or executor is None:
                # Beside the method's own workers, whose warm solvers still have the operation to give.
                executor, memory = stack.enter_context(start_threads(cluster)), memory - session.memory.sample()
            else:
                stack.enter_context(executor.lent())
                stack.callback(setattr, executor, "usage", executor.usage)
                executor.usage = Usage()  # its time is a phase of its own
            [(_, block)] = problem.source.build([0])
            if reason := _too_large(problem, block, memory, seconds, executor.workers):
                return without_prices(solution, f"solving the whole problem for them {reason}")
            return with_prices(problem, solution, executor, bool(block.lp.integer.any()), sharp)
        except stopping.Stopped:
            return without_prices(solution, _STOPPED)


def _too_large(problem: Problem, block: Block, memory: float, seconds: float, workers: int) -> str:
    """Say why a closing solve would not fit in these bytes or seconds, judging by one block. "" if it would."""
    columns, linking, nodes = block.lp.columns, len(block.linking_variables), len(problem.nodes)
    needed = problem.blocks * (nodes * iterate_bytes(columns, block.lp.rows, linking) + block_bytes(columns))
    if needed > memory:
        return f"needs an estimated {needed / 2**30:.1f} GiB, and {memory / 2**30:.1f} GiB are free"
    expected = _SECONDS_A_COLUMN * nodes * problem.blocks * columns * (1 + linking / _WIDE) / workers
    remedy = "set solve.prices to true to wait for that"
    return f"would take an estimated {expected / 60:.0f} minutes; {remedy}" if expected > seconds else ""
