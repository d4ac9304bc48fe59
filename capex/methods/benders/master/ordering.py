"""Order the master's columns so that its normal equations are small dense chunks with one dense border.

Capacities meet every block, and form the border. State variables meet only their neighbours in time, so a
breadth-first search lays them out as a chain. In a scenario tree a node's decisions meet only those of its ancestors
and descendants, so the chunks form a tree too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from capex.problem.lp import Flags, Floats, Ints, Sparse, selection

_SMALLEST_CHUNK = 48
_ALL_DENSE = 300
_SHORT_ROW = 8
_SHARED = 0.3

Chunks = tuple[list[Ints], list[list[int]]]
"""An arrangement lists each chunk's columns, and the later chunks that it meets."""


@dataclass(frozen=True)
class Ordering:
    border: Ints
    """Nearly all subproblems depend on these columns. Stored cuts hold their slopes on them first."""
    inner: Ints
    """The other columns stand here in their order of elimination."""
    long_rows: Flags
    """Equalities, and rows that would join distant chunks, stay out of the normal equations."""
    work: float
    """Forming and factoring the normal equations takes roughly this many floating-point operations."""


def order_columns(subproblems: Sparse, rows: Sparse, equalities: Flags, decisions: int) -> Ordering:
    """Choose the ordering of least work. `subproblems` marks the columns on which each subproblem depends."""
    columns = subproblems.shape[1]
    if columns <= _ALL_DENSE:
        return _with_border(subproblems, rows, equalities, np.ones(columns, bool), _chain)
    uses = np.bincount(subproblems.indices, minlength=columns)
    everywhere = uses > max(4, _SHARED * subproblems.shape[0])
    widely = (uses > 4) | ((uses > 0) & (np.arange(columns) < decisions))
    ways = [(everywhere, _chain), (widely, _chain)]
    if np.sum(~everywhere[:decisions]) > _ALL_DENSE:
        ways.append((everywhere, _tree))
    return min((_with_border(subproblems, rows, equalities, *way) for way in ways), key=lambda ordering: ordering.work)


def _with_border(
    subproblems: Sparse, rows: Sparse, equalities: Flags, in_border: Flags, arrange: Callable[[Sparse, int], Chunks]
) -> Ordering:
    border, others = np.flatnonzero(in_border), np.flatnonzero(~in_border)
    rows = rows[:, others]
    long_rows = equalities | (np.diff(rows.indptr) > _SHORT_ROW)
    cliques = abs(sp.vstack([subproblems[:, others], rows[~long_rows]], format="csr"))
    chunks, above = arrange(cliques, subproblems.shape[0]) if len(others) else ([], [])
    sizes, width = np.array([len(chunk) for chunk in chunks], int), float(len(border) + long_rows.sum())
    fronts = sizes + np.array([sizes[later].sum() for later in above]) + width
    own = np.diff(cliques.indptr)[: subproblems.shape[0]].max(initial=0)
    work = sizes @ fronts**2 + width**3 / 3 + 30.0 * subproblems.shape[0] * (len(border) + own) ** 2
    inner = others[np.concatenate([np.zeros(0, int), *chunks])]
    return Ordering(border, inner, long_rows, float(work))


def _chain(cliques: Sparse, subproblems: int) -> Chunks:
    chunks = _packed(_layers(cliques), _SMALLEST_CHUNK)
    return chunks, [[number] for number in range(1, len(chunks))] + [[]]


def _tree(cliques: Sparse, subproblems: int) -> Chunks:
    """Group the columns that the same subproblems use, and eliminate the groups by least degree."""
    signature = np.random.default_rng(0).random(subproblems) @ (cliques[:subproblems] != 0)
    groups = _packed(signature, 1)
    group_of = np.unique(signature, return_inverse=True)[1]
    order, met = _least_degree_first(cliques @ selection(group_of, len(groups)), [len(group) for group in groups])
    parents = [min(later, default=-1) for later in met]
    # Small leaves under one parent share a chunk.
    filling, inner = dict[int, int](), set(parents)
    columns = {rank: groups[group] for rank, group in enumerate(order)}
    for rank, parent in enumerate(parents):
        if rank in inner:
            continue
        home = filling.get(parent)
        if home is None or len(columns[home]) >= _SMALLEST_CHUNK:
            filling[parent] = rank
        else:
            columns[home] = np.r_[columns[home], columns.pop(rank)]
            met[home] |= met[rank]
    numbers, above = {rank: number for number, rank in enumerate(columns)}, []
    for rank in columns:
        path, last, at = [], max(met[rank], default=-1), rank
        while at < last:
            path.append(numbers[at := parents[at]])
        above.append(path)
    return list(columns.values()), above


def _least_degree_first(cliques: Sparse, sizes: list[int]) -> tuple[list[int], list[set[int]]]:
    """Return the order of elimination, and for each place in it the later places that it meets, fill included."""
    graph = Sparse(cliques.T @ cliques)
    neighbours = [set(row.tolist()) - {own} for own, row in enumerate(np.split(graph.indices, graph.indptr[1:-1]))]
    degrees = np.array([sum(sizes[other] for other in near) for near in neighbours], float)
    order = []
    for _ in sizes:
        order.append(group := int(degrees.argmin()))
        degrees[group] = np.inf
        for other in neighbours[group]:
            new = neighbours[group] - neighbours[other] - {other}
            neighbours[other] |= new
            neighbours[other].remove(group)
            degrees[other] += sum(sizes[one] for one in new) - sizes[group]
    places = np.argsort(order).tolist()
    return order, [{places[other] for other in neighbours[group]} for group in order]


def _packed(labels: Ints | Floats, least: int) -> list[Ints]:
    """Return the positions in the order of their labels, in runs of at least `least` that part no label."""
    order, starts = np.argsort(labels, kind="stable"), [0]
    for end in np.flatnonzero(np.diff(labels[order])) + 1:
        if end - starts[-1] >= least:
            starts.append(int(end))
    return np.split(order, starts[1:])


def _layers(cliques: Sparse) -> Ints:
    """Number the columns by component, then by distance from one end of it."""
    columns, graph = cliques.shape[1], sp.block_array([[None, cliques.T], [cliques, None]], format="csr")
    component = connected_components(graph, directed=False)[1][:columns]
    distance = np.zeros(columns)
    for _ in range(2):
        farthest_first = np.lexsort((-distance, component))
        ends = farthest_first[np.unique(component[farthest_first], return_index=True)[1]]
        distance = dijkstra(graph, indices=ends, unweighted=True, min_only=True)[:columns]
    return component.astype(np.int64) * graph.shape[0] + distance.astype(np.int64)
