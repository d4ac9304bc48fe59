"""Find a first point by solving the most probable scenario, with its time steps aggregated, as one LP."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from capex.errors import InfeasibleError, SolverError
from capex.execution import jobs
from capex.execution.executor import Executor
from capex.execution.host import Call
from capex.problem import stopping
from capex.problem.diagnosis import infeasibility
from capex.problem.highs import Status
from capex.problem.linking import LinkedProblem, link
from capex.problem.lp import Floats, Ints, typical
from capex.problem.metadata import BlockMetadata
from capex.problem.monolith import join, solve_scaled
from capex.problem.problem import Problem

logger = logging.getLogger(__name__)

_WANTED_SIZE = 4_000
_LARGEST_IN_TWELFTHS = 25_000
_MOST_COLUMNS = 150_000
_SHARE_OF_TIME = 0.25
_ANNOUNCED_COLUMNS = 20_000


@dataclass(frozen=True)
class WarmStart:
    point: Floats
    prices: Floats
    """Each master column gets the dual of its linking constraint, and at least a typical row's dual."""


def warm_start(linked: LinkedProblem, executor: Executor) -> WarmStart | None:
    """Return the start, or None if the reduced problem is too large to solve quickly or has no optimum."""
    problem = linked.problem
    chosen = np.flatnonzero(problem.scenarios == np.bincount(problem.scenarios, problem.weights).argmax())
    metadata = [linked.metadata[block] for block in chosen.tolist()]
    aggregation = _steps_to_aggregate(metadata, len(problem.nodes))
    blocks = executor.run(jobs.fetch, [Call(block, aggregation) for block in chosen.tolist()])
    if len(problem.nodes) * sum(block.lp.columns for block in blocks) > _MOST_COLUMNS:
        return None
    reduced = link(_only(problem, chosen), metadata)
    try:
        monolith = join(reduced, dict(enumerate(blocks)))
        if monolith.lp.columns > _ANNOUNCED_COLUMNS:
            logger.info("Finding a first point from a reduced problem of %s variables", f"{monolith.lp.columns:,}")
        answer = solve_scaled(monolith.lp.relaxed(), _SHARE_OF_TIME * stopping.seconds_left(), solver="hipo")
    except (SolverError, stopping.Stopped) as error:
        stopping.check()
        logger.info("The first point comes from the master: %s", str(error) or "the reduced problem took too long")
        return None
    if answer.status is not Status.OPTIMAL:
        raise_if_no_optimum(linked, executor)
        return None

    weights = np.where(reduced.weights > 0, reduced.weights, np.inf)
    duals = np.concatenate(
        [np.abs(answer.duals[rows]) / weights[subproblem] for subproblem, rows in monolith.rows.items()]
    )
    point, prices = np.zeros(linked.master.columns), np.full(linked.master.columns, typical(duals, 0.0))
    point[linked.decisions] = answer.primal[linked.decisions]
    rank = np.zeros(problem.blocks, int)
    for scenario in np.unique(problem.scenarios):
        rank[problem.scenarios == scenario] = np.arange(np.sum(problem.scenarios == scenario)) % len(chosen)
    for subproblem in linked.subproblems:
        twin = subproblem.node * len(chosen) + rank[subproblem.block]
        if len(reduced.subproblems[twin].linking_constraints) == len(subproblem.linking_constraints):
            point[subproblem.linking_constraints] = answer.primal[reduced.subproblems[twin].linking_constraints]
            linking_duals = answer.duals[monolith.rows[twin].stop :][: len(subproblem.linking_constraints)]
            prices[subproblem.linking_constraints] = np.maximum(
                prices[subproblem.linking_constraints], np.abs(linking_duals) / weights[twin]
            )
    return WarmStart(linked.with_least_excess(np.clip(point, linked.master.lower, linked.master.upper)), prices)


def raise_if_no_optimum(linked: LinkedProblem, executor: Executor) -> None:
    """Solve all scenarios as one LP, in as much detail as is quick, and raise InfeasibleError if that gives a verdict.

    Aggregated steps are a relaxation, so they can show infeasibility. Only the full detail can show unboundedness.
    """
    problem = linked.problem
    size = len(problem.nodes) * sum(block.size for block in linked.metadata)
    aggregation = max(size / _MOST_COLUMNS, 1)
    if aggregation > max(block.steps for block in linked.metadata):
        return
    logger.info("Testing whether the problem is feasible and bounded")
    blocks = executor.run(jobs.fetch, [Call(block, aggregation) for block in range(problem.blocks)])
    lp = join(linked.without_reach(), dict(enumerate(blocks))).lp.relaxed()
    try:
        lp = lp if aggregation == 1 else replace(lp, cost=np.zeros(lp.columns))
        status = solve_scaled(lp, _SHARE_OF_TIME * stopping.seconds_left()).status
    except (SolverError, stopping.Stopped):
        return stopping.check()
    if status is Status.INFEASIBLE:
        raise infeasibility(lp, linked.row_names)
    if status is Status.UNBOUNDED:
        raise InfeasibleError(
            "The problem is unbounded: its cost can fall without limit. Give what earns money a maximum."
        )


def _steps_to_aggregate(metadata: list[BlockMetadata], nodes: int) -> float:
    """If it can, leave a multiple of 12 steps: then 1, 2, 3, 4, 6 and 12 equal periods give the same problem."""
    steps = sum(block.steps for block in metadata)
    a_step = nodes * sum(block.size for block in metadata) / steps
    wanted = _WANTED_SIZE / max(a_step, 1)
    return steps / (12 * max(round(wanted / 12), 1) if 12 * a_step <= _LARGEST_IN_TWELFTHS else wanted)


def _only(problem: Problem, blocks: Ints) -> Problem:
    """Return the problem in which these blocks stand for all."""

    def stretched(weights: Floats) -> Floats:
        return weights[blocks] * weights.sum() / weights[blocks].sum()

    couplings = [replace(c, weights=stretched(c.weights)) for c in problem.couplings if c.weights[blocks].any()]
    return replace(
        problem, weights=stretched(problem.weights), scenarios=problem.scenarios[blocks], couplings=couplings
    )
