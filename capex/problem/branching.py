"""Plain branch and bound, in which the dual simplex method goes on from the parent's basis.

With a few integer investments over a large LP, the tree is small and the LPs are dear. HiGHS then spends most of its
time on cuts, heuristics and strong branching that do not pay. This search dives, takes the node of least bound next,
and branches by pseudocosts. If its tree grows large after all, HiGHS goes on from its best point.
"""

import heapq
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from capex.problem import stopping
from capex.problem.highs import Answer, Solver, Status
from capex.problem.lp import Floats, Lp

_INTEGRALITY = 1e-7
_DIVE_UP_FROM = 0.3
_FEW_INTEGERS, _ENTRIES_AN_INTEGER, _NODES_AN_INTEGER = 60, 200, 20
"""It goes first where the integers are so few among so many of the matrix's entries, for this many nodes each."""


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    basis: Any = field(default=None, compare=False)
    branch: tuple[int, int, float] | None = field(default=None, compare=False)
    """The node went down (0) or up (1) on this integer column, by this distance."""


def solve_by_branching(lp: Lp, seconds: float, start: Floats | None, **options: Any) -> Answer:
    """Solve a programme with integers. `options` are HiGHS's, and `start` is a point or its first columns."""
    count, started, first = int(lp.integer.sum()), time.monotonic(), None
    if count <= min(_FEW_INTEGERS, lp.matrix.nnz / _ENTRIES_AN_INTEGER):
        gaps = options.get("mip_rel_gap", 1e-4), options.get("mip_abs_gap", 0.0)
        first = branch_and_bound(lp, *gaps, _NODES_AN_INTEGER * (count + 1), seconds)
        if first is not None and first.status is Status.OPTIMAL:
            return first
    solver = Solver(lp, **options)
    if (start := start if first is None else first.primal) is not None:
        solver.suggest(start)
    try:
        answer = solver.solve(max(seconds - (time.monotonic() - started), 0))
    except stopping.Stopped:
        if first is None:
            raise
        return first
    return answer if first is None else replace(answer, bound=max(answer.bound, first.bound))


def branch_and_bound(lp: Lp, gap: float, absolute_gap: float, most_nodes: int, seconds: float) -> Answer | None:
    """Return the best point and the proven bound, or None without a point. It is UNFINISHED if nodes are left."""
    columns, deadline = np.flatnonzero(lp.integer).astype(np.int32), time.monotonic() + seconds
    solver = Solver(lp.relaxed(), solver="simplex", simplex_dual_edge_weight_strategy=1)
    gains, counts = np.zeros((2, 2, len(columns)))
    node: _Node | None = _Node(-np.inf, lp.lower[columns], lp.upper[columns])
    queue: list[_Node] = []
    best, cutoff, pruned = None, np.inf, np.inf
    for _ in range(most_nodes):
        if node is None:
            if not queue or queue[0].bound >= cutoff:
                break
            node = heapq.heappop(queue)
            solver.start_from(node.basis)
        solver.set_bounds(columns, node.lower, node.upper)
        try:
            stopping.check()
            answer = solver.solve(max(deadline - time.monotonic(), 0))
        except stopping.Stopped:
            if best is None:
                raise
            break
        if answer.status is Status.UNBOUNDED:
            return None
        parent, node = node, None
        if answer.status is Status.INFEASIBLE:
            continue
        if parent.branch is not None:
            gains[parent.branch[:2]] += (answer.bound - parent.bound) / parent.branch[2]
            counts[parent.branch[:2]] += 1
        values = np.clip(answer.primal[columns], parent.lower, parent.upper)
        fractional = np.abs(values - values.round()) > _INTEGRALITY
        if answer.bound >= cutoff or not fractional.any():
            pruned = min(pruned, answer.bound)
            if not fractional.any() and (best is None or answer.objective < best.objective):
                best, cutoff = answer, answer.objective - max(gap * abs(answer.objective), absolute_gap)
            continue
        distances = np.array([values - np.floor(values), np.ceil(values) - values])
        expected = _pseudocosts(gains, counts, np.abs(lp.cost[columns])) * distances
        chosen = int(np.argmax(np.where(fractional, np.maximum(expected, 1e-6 * expected.max()).prod(axis=0), -1)))
        lower, upper, basis = parent.lower.copy(), parent.upper.copy(), solver.basis()
        lower[chosen], upper[chosen] = np.ceil(values[chosen]), np.floor(values[chosen])
        down = _Node(answer.bound, parent.lower, upper, basis, (0, chosen, distances[0, chosen]))
        up = _Node(answer.bound, lower, parent.upper, basis, (1, chosen, distances[1, chosen]))
        node, later = (up, down) if distances[0, chosen] > _DIVE_UP_FROM else (down, up)
        heapq.heappush(queue, later)
    if best is None:
        return None
    left = min((each.bound for each in (*queue[:1], node) if each is not None), default=np.inf)
    return replace(best, status=Status.OPTIMAL if left >= cutoff else Status.UNFINISHED, bound=min(left, pruned))


def _pseudocosts(gains: Floats, counts: Floats, costs: Floats) -> Floats:
    """Return each branch's mean rise in the bound. An untried one is taken to rise with its column's cost."""
    seen = np.sum(counts * costs)
    return np.where(
        counts > 0, gains / np.maximum(counts, 1), costs * (gains.sum() / seen if seen and gains.any() else 1)
    )
