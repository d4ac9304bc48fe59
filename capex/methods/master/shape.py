"""Order the master's columns so that its normal equations are block tridiagonal with a dense border.

Capacities meet every block, and form the border. Boundary levels meet only their neighbours in time, so a
breadth-first search lays them out as a chain of small chunks.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from capex.problem.lp import Flags, Ints, Sparse

_SMALLEST_CHUNK = 48
_ALL_DENSE = 300
_SHORT_ROW = 8


@dataclass(frozen=True)
class Shape:
    border: Ints
    chain: Ints
    chunk_starts: Ints
    """Positions in the chain, ending with its length. A column meets only its own and the next or last chunk."""
    long_rows: Flags
    """Rows that would join distant chunks, and equalities. They stay out of the normal equations."""
    work: float
    """Floating-point operations to form and factor the normal equations, roughly."""


def shape_of(pieces: Sparse, rows: Sparse, equalities: Flags, decisions: int) -> Shape:
    """`pieces` marks the columns on which each piece depends."""
    columns = pieces.shape[1]
    uses = np.bincount(pieces.indices, minlength=columns)
    everywhere = uses > max(4, 0.3 * pieces.shape[0])
    borders = [everywhere, (uses > 4) | ((uses > 0) & (np.arange(columns) < decisions))]
    if columns <= _ALL_DENSE:
        borders = [np.ones(columns, bool)]
    return min((_with_border(pieces, rows, equalities, border) for border in borders), key=lambda shape: shape.work)


def _with_border(pieces: Sparse, rows: Sparse, equalities: Flags, in_border: Flags) -> Shape:
    border, others = np.flatnonzero(in_border), np.flatnonzero(~in_border)
    rows = rows[:, others]
    long_rows = equalities | (np.diff(rows.indptr) > _SHORT_ROW)
    cliques = abs(sp.vstack([pieces[:, others], rows[~long_rows]], format="csr"))
    layer = _layers(cliques)
    order = np.argsort(layer, kind="stable")
    starts = [0]
    for end in np.r_[np.flatnonzero(np.diff(layer[order])) + 1, len(order)]:
        if end - starts[-1] >= _SMALLEST_CHUNK or end == len(order) > starts[-1]:
            starts.append(int(end))
    sizes, width = np.diff(starts).astype(float), len(border) + long_rows.sum()
    own = np.diff(cliques.indptr)[: pieces.shape[0]].max(initial=0)
    work = sizes @ (2 * sizes + width) ** 2 + float(width) ** 3 / 3 + 30.0 * pieces.shape[0] * (len(border) + own) ** 2
    return Shape(border, others[order], np.array(starts), long_rows, float(work))


def _layers(cliques: Sparse) -> Ints:
    """Number the columns by component, then by distance from one end of it."""
    columns = cliques.shape[1]
    if columns == 0:
        return np.zeros(0, int)
    graph = sp.block_array([[None, cliques.T], [cliques, None]], format="csr")
    component = connected_components(graph, directed=False)[1][:columns]
    distance = np.zeros(columns)
    for _ in range(2):
        farthest_first = np.lexsort((-distance, component))
        ends = farthest_first[np.unique(component[farthest_first], return_index=True)[1]]
        distance = dijkstra(graph, indices=ends, unweighted=True, min_only=True)[:columns]
    return component.astype(np.int64) * graph.shape[0] + distance.astype(np.int64)
