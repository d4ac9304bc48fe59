"""Order the master's columns so that its normal equations are small dense chunks with one dense border.

Capacities meet every block, and form the border. Boundary levels meet only their neighbours in time, so a
breadth-first search lays them out as a chain. In a scenario tree a node's decisions meet only those of its ancestors
and descendants, so the chunks form a tree too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from capex.problem.lp import Flags, Ints, Sparse

_SMALLEST_CHUNK = 48
_LARGEST_LEAF = 150
_ALL_DENSE = 300
_SHORT_ROW = 8
_SHARED = 0.3

Chunks = tuple[list[Ints], list[list[int]]]
"""Each chunk's columns, and the later chunks that it meets."""


@dataclass(frozen=True)
class Shape:
    border: Ints
    inner: Ints
    """The other columns, chunk after chunk."""
    chunk_starts: Ints
    """Positions in `inner`, ending with its length."""
    above: list[list[int]]
    """For each chunk, the later ones that it meets. What follows one of them in this list leads its own list."""
    long_rows: Flags
    """Rows that would join distant chunks, and equalities. They stay out of the normal equations."""
    work: float
    """Floating-point operations to form and factor the normal equations, roughly."""


def shape_of(pieces: Sparse, rows: Sparse, equalities: Flags, decisions: int) -> Shape:
    """`pieces` marks the columns on which each piece depends."""
    columns = pieces.shape[1]
    if columns <= _ALL_DENSE:
        return _with_border(pieces, rows, equalities, np.ones(columns, bool), _chain)
    uses = np.bincount(pieces.indices, minlength=columns)
    everywhere = uses > max(4, _SHARED * pieces.shape[0])
    widely = (uses > 4) | ((uses > 0) & (np.arange(columns) < decisions))
    ways = ((everywhere, _chain), (widely, _chain), (everywhere, _tree))
    return min((_with_border(pieces, rows, equalities, *way) for way in ways), key=lambda shape: shape.work)


def _with_border(
    pieces: Sparse, rows: Sparse, equalities: Flags, in_border: Flags, arrange: Callable[[Sparse, int], Chunks]
) -> Shape:
    border, others = np.flatnonzero(in_border), np.flatnonzero(~in_border)
    rows = rows[:, others]
    long_rows = equalities | (np.diff(rows.indptr) > _SHORT_ROW)
    cliques = abs(sp.vstack([pieces[:, others], rows[~long_rows]], format="csr"))
    chunks, above = arrange(cliques, pieces.shape[0]) if len(others) else ([], [])
    sizes, width = np.array([len(chunk) for chunk in chunks], int), float(len(border) + long_rows.sum())
    fronts = sizes + np.array([sizes[later].sum() for later in above]) + width
    own = np.diff(cliques.indptr)[: pieces.shape[0]].max(initial=0)
    work = sizes @ fronts**2 + width**3 / 3 + 30.0 * pieces.shape[0] * (len(border) + own) ** 2
    inner = others[np.concatenate([np.zeros(0, int), *chunks])]
    return Shape(border, inner, np.r_[0, np.cumsum(sizes)], above, long_rows, float(work))


def _chain(cliques: Sparse, _: int) -> Chunks:
    chunks = _packed(_layers(cliques), _SMALLEST_CHUNK)
    return chunks, [[number] for number in range(1, len(chunks))] + [[]]


def _tree(cliques: Sparse, pieces: int) -> Chunks:
    """Take out of each component the columns that many of its pieces share, and go on with what that leaves."""
    by_column, chunks, ancestors = cliques.tocsc(), list[Ints](), list[list[int]]()
    pending: list[tuple[Ints, list[int]]] = [(np.arange(cliques.shape[1]), [])]
    while pending:
        columns, path = pending.pop()
        for part in _packed(_components(by_column[:, columns])[1], _SMALLEST_CHUNK):
            used = by_column[:pieces, columns[part]]
            shared = np.diff(used.indptr) > _SHARED * len(np.unique(used.indices))
            if len(part) > _LARGEST_LEAF and shared.any() and not shared.all():
                pending.append((columns[part[~shared]], [len(chunks), *path]))
                part = part[shared]
            chunks.append(columns[part])
            ancestors.append(path)
    return chunks[::-1], [[len(chunks) - 1 - number for number in path] for path in ancestors[::-1]]


def _packed(labels: Ints, least: int) -> list[Ints]:
    """Positions in the order of their labels, in runs of at least `least` that part no label."""
    order, starts = np.argsort(labels, kind="stable"), [0]
    for end in np.flatnonzero(np.diff(labels[order])) + 1:
        if end - starts[-1] >= least:
            starts.append(int(end))
    return np.split(order, starts[1:])


def _components(cliques: Sparse) -> tuple[Sparse, Ints]:
    """The graph of the columns and then the cliques, and each column's component."""
    graph = sp.block_array([[None, cliques.T], [cliques, None]], format="csr")
    return graph, connected_components(graph, directed=False)[1][: cliques.shape[1]]


def _layers(cliques: Sparse) -> Ints:
    """Number the columns by component, then by distance from one end of it."""
    columns, (graph, component) = cliques.shape[1], _components(cliques)
    distance = np.zeros(columns)
    for _ in range(2):
        farthest_first = np.lexsort((-distance, component))
        ends = farthest_first[np.unique(component[farthest_first], return_index=True)[1]]
        distance = dijkstra(graph, indices=ends, unweighted=True, min_only=True)[:columns]
    return component.astype(np.int64) * graph.shape[0] + distance.astype(np.int64)
