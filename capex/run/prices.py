"""Decide where a run's prices come from: its own method, a closing solve, or nowhere."""

import math
import time
from contextlib import ExitStack

from capex.execution.start import cluster_memory, start_threads
from capex.execution.usage import Usage
from capex.methods.closing_solve import with_prices, without_prices
from capex.methods.driver import Run
from capex.methods.method import Solution
from capex.problem import stopping
from capex.problem.block import Block
from capex.problem.problem import Problem
from capex.run.session import Session
from capex.run.sizing.memory import block_bytes, iterate_bytes
from capex.settings.solve import SolveSettings

_SOLVING_WHOLE = ("interior-point", "monolithic")
_LEAST_SECONDS = 60
"""Unless prices are asked for, they may take this long, or as long as the run so far."""
_SECONDS_A_COLUMN, _WIDE = 1.5e-5, 600
"""The CPU time for each column of a narrow block, and the number of linking variables that doubles it."""


def with_true_prices(problem: Problem, run: Run, settings: SolveSettings, session: Session) -> Solution:
    """Return the run's solution with the duals of the whole problem, or with none and the reason in its facts."""
    solution = run.solution
    if not math.isfinite(run.objective) or (run.solved_by in _SOLVING_WHOLE and solution.coupling_prices is not None):
        return solution
    if not settings.prices:
        return without_prices(solution, "solve.prices is false")
    if run.status not in ("optimal", "stalled"):
        return without_prices(solution, "the run stopped before its gap was met")
    if run.solved_by == "interior-point" and not run.subproblem_solves:
        return without_prices(solution, "the run ended before the duals had converged")
    cluster, executor = session.config.cluster, session.executor
    asked = "prices" in settings.model_fields_set
    seconds = math.inf if asked else max(_LEAST_SECONDS, time.monotonic() - session.started)
    with ExitStack() as stack:
        memory = cluster_memory(cluster)
        if cluster.local or executor is None:
            # Beside the method's own workers, whose warm solvers still have the operation to give.
            executor, memory = stack.enter_context(start_threads(cluster)), memory - session.memory.sample()
        else:
            stack.enter_context(executor.lent())
            stack.callback(setattr, executor, "usage", executor.usage)
            executor.usage = Usage()  # its time is a phase of its own
        stopping.set_deadline(session.started + (settings.time_limit or math.inf) - time.monotonic())
        stack.callback(stopping.set_deadline, math.inf)
        try:
            [(_, block)] = problem.source.build([0])
            if reason := _too_large(problem, block, memory, seconds, executor.workers):
                return without_prices(solution, f"solving the whole problem for them {reason}")
            return with_prices(problem, solution, executor, bool(block.lp.integer.any()))
        except stopping.Stopped:
            return without_prices(solution, "the closing solve for them was stopped by a signal or by solve.time_limit")


def _too_large(problem: Problem, block: Block, memory: float, seconds: float, workers: int) -> str:
    """Say why a closing solve would not fit in these bytes or seconds, judging by one block. "" if it would."""
    columns, linking, nodes = block.lp.columns, len(block.linking_variables), len(problem.nodes)
    needed = problem.blocks * (nodes * iterate_bytes(columns, block.lp.rows, linking) + block_bytes(columns))
    if needed > memory:
        return f"needs an estimated {needed / 2**30:.1f} GiB, and {memory / 2**30:.1f} GiB are free"
    expected = _SECONDS_A_COLUMN * nodes * problem.blocks * columns * (1 + linking / _WIDE) / workers
    remedy = "set solve.prices to true to wait for that"
    return f"would take an estimated {expected / 60:.0f} minutes; {remedy}" if expected > seconds else ""
