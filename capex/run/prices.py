"""Decide where a run's prices come from: its own method, a closing solve, or nowhere."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from capex.execution.resources import GIB
from capex.execution.scratch import ScratchFull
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
from capex.run.sizing.memory import PROCESS_BYTES, InteriorPointNeeds
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_SOLVING_WHOLE = ("interior-point", "monolithic")
_STALLED_GAP = 0.02
_LEAST_SECONDS = 60
"""Unless prices are asked for, they may take this long, or as long as the run so far."""
_GAPS_BY_EASING = {1e-6: 1e-8, 1e-4: 1e-7}
"""The shares by which the limits are eased, in turn, each with the gap at which its duals have settled. The smaller
may leave the interior-point method too thin an interior."""
_SAME_PRICE, _NEGLIGIBLE = 1e-3, 1e-7
"""A price has not moved within the first share of itself, or if the move is worth the second share of the objective."""
_SMALL_COLUMNS = 5000
"""Up to this size a second solve costs next to nothing, and round numbers often put a limit exactly at a kink."""


def with_true_prices(problem: Problem, run: Run, settings: SolveSettings, session: Session) -> Solution:
    """Return the run's solution with the duals of the whole problem, or with none and the reason in its facts."""
    solution = run.solution
    if not math.isfinite(run.objective):
        return solution
    if run.solved_by not in _SOLVING_WHOLE or solution.coupling_prices is None:
        if not settings.prices:
            return without_prices(solution, "solve.prices is false")
        if not _is_near(run):
            return without_prices(solution, "the run stopped before its gap was met")
        if run.solved_by == "interior-point" and not run.subproblem_solves:
            return without_prices(solution, "the run ended before the duals had converged")
        logger.info("Solving for the prices by interior-point")
        solution = _closing_solve(problem, solution, settings, session)
    if solution.coupling_prices is None or not isinstance(problem.source, StudyBlocks):
        return solution
    limits = Limits.of(problem, problem.source, solution)
    return _with_least_duals(limits, replace(run, solution=solution), settings, session)


def _is_near(run: Run) -> bool:
    """Whether the plan is so near the optimum that the optimum's prices go with it."""
    return run.status == "optimal" or (run.status == "stalled" and run.gap <= _STALLED_GAP)


def _with_least_duals(limits: Limits, run: Run, settings: SolveSettings, session: Session) -> Solution:
    """Replace the duals by those of the eased problem, where that changes the price of a limit."""
    solution, duals = run.solution, limits.duals(run.solution)
    # An interior point may take a row that has almost no room for one that does not bind.
    doubtful = limits.forcing & ((duals > 0) | (run.solved_by != "monolithic"))
    binding = duals * limits.sizes > _NEGLIGIBLE * abs(run.objective)
    small = _is_small(limits.problem)
    if not (doubtful.any() or (small and binding.any())):
        return solution
    if settings.prices and _is_near(run):
        for eased in _eased_solutions(limits, solution, settings, session, small):
            if eased.coupling_prices is not None:
                moved = (np.abs(limits.duals(eased) - duals) - _SAME_PRICE * duals) * limits.sizes
                return eased if (moved > _NEGLIGIBLE * abs(run.objective)).any() else solution
    facts = {"unpriced_limits": limits.names(doubtful)} if settings.prices and doubtful.any() else {}
    return replace(limits.without(solution, doubtful), facts=solution.facts | facts)


def _eased_solutions(
    limits: Limits, solution: Solution, settings: SolveSettings, session: Session, small: bool
) -> Iterator[Solution]:
    """Yield the attempts to price the eased problem. One that fails has no duals."""
    if small and session.executor is not None:
        with suppress(stopping.Stopped):
            stopping.check()
            yield with_vertex_prices(limits.eased(min(_GAPS_BY_EASING)), solution, session.executor)
    else:
        logger.info("Solving for the prices with the limits eased")
        for easing, gap in _GAPS_BY_EASING.items():
            yield _closing_solve(limits.eased(easing), solution, settings, session, gap)


def _is_small(problem: Problem) -> bool:
    """Whether a study is an LP, once its decisions' integers are fixed, that HiGHS solves in a moment."""
    source = problem.source
    assert isinstance(source, StudyBlocks)
    steps = source.study.steps * problem.scenario_count * len(problem.nodes)
    return steps * (source.families - source.catalog.inputs) <= _SMALL_COLUMNS and not source.catalog.hour_budgets


def _closing_solve(
    problem: Problem, solution: Solution, settings: SolveSettings, session: Session, gap: float | None = None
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
                memory = max(memory - session.memory.sample(), 0)
                free = cluster.model_copy(update={"memory": (memory + PROCESS_BYTES) / GIB})
                executor = stack.enter_context(start_threads(free))
            else:
                stack.enter_context(executor.lent())
                stack.callback(setattr, executor, "usage", executor.usage)
                executor.usage = Usage()  # its time is a phase of its own
            [(_, block)] = problem.source.build([0])
            if reason := _too_large(problem, block, memory, seconds, executor.workers):
                return without_prices(solution, f"solving the whole problem for them {reason}")
            return with_prices(problem, solution, executor, bool(block.lp.integer.any()), gap)
        except stopping.Stopped:
            return without_prices(solution, "the closing solve for them was stopped by a signal or by solve.time_limit")
        except ScratchFull:
            return without_prices(solution, "the scratch folder has no room for solving the whole problem for them")


def _too_large(problem: Problem, block: Block, memory: float, seconds: float, workers: int) -> str:
    """Say why a closing solve would not fit in these bytes or seconds, judging by one block. "" if it would."""
    columns, rows = problem.blocks * block.lp.columns, problem.blocks * block.lp.rows
    needs = InteriorPointNeeds(columns, rows, len(block.linking_variables), len(problem.nodes))
    if (needed := needs.least_bytes(workers)) > memory:
        return f"needs an estimated {needed / GIB:.1f} GiB, and {memory / GIB:.1f} GiB are free"
    expected = needs.cpu_seconds(memory) / workers
    remedy = "set solve.prices to true to wait for that"
    return f"would take an estimated {expected / 60:.0f} minutes; {remedy}" if expected > seconds else ""
