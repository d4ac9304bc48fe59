"""A fill-reducing order from SciPy alone, for platforms without METIS.

It is nested dissection. Each separator is a minimum vertex cut between two far ends of the graph, which in an energy
model are usually the first and the last hours. The small parts that remain are ordered by minimum degree.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.sparse.linalg import spilu

from capex.problem import stopping
from capex.problem.lp import Floats, Ints, Sparse

_MOST_VERTICES_OF_A_PART = 300
_SMOOTHING_STEPS = 100
_FRACTION_AT_EACH_END = 0.2
"""A separator leaves about this fraction of the vertices, or more, on each side."""


def order_by_minimum_cuts(graph: Sparse) -> Ints:
    """Return an order of elimination for a symmetric adjacency matrix without a diagonal."""
    separators, parts = [], _large_components(graph, np.arange(graph.shape[0]))
    while parts:
        stopping.check()
        part, vertices = parts.pop()
        cut = _separator(part)
        separators.append(vertices[cut])
        parts += _large_components(part[~cut][:, ~cut], vertices[~cut])
    last = np.concatenate([*separators[::-1], np.zeros(0, int)])
    first = np.setdiff1d(np.arange(graph.shape[0]), last)
    return np.r_[first[_order_by_minimum_degree(graph[first][:, first])], last]


def _order_by_minimum_degree(graph: Sparse) -> Ints:
    """Return SuperLU's order. SciPy gives it only with a factorisation, so this asks for one that drops every entry."""
    nearly_diagonal = sp.csc_array(1e-9 * graph.astype(bool) + sp.eye_array(graph.shape[0]))
    options = {"drop_tol": 1, "fill_factor": 1, "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return np.argsort(spilu(nearly_diagonal, permc_spec="MMD_AT_PLUS_A", **options).perm_c)


def _large_components(graph: Sparse, vertices: Ints) -> list[tuple[Sparse, Ints]]:
    _, labels = csgraph.connected_components(graph, directed=False)
    large = (np.flatnonzero(labels == k) for k in np.flatnonzero(np.bincount(labels) > _MOST_VERTICES_OF_A_PART))
    return [(graph[members][:, members], vertices[members]) for members in large]


def _coordinate(graph: Sparse) -> Floats:
    """Place the vertices between two far ends. Averaging over neighbours brings this nearer to the Fiedler vector."""
    distances = partial(csgraph.dijkstra, graph, unweighted=True)
    from_one_end = distances(indices=distances(indices=0).argmax())
    coordinate: Floats = from_one_end - distances(indices=from_one_end.argmax())
    degrees = graph.sum(axis=1)
    for _ in range(_SMOOTHING_STEPS):
        coordinate = (coordinate + 3 * (graph @ coordinate) / degrees) / 4
    return coordinate


def _separator(graph: Sparse) -> np.ndarray:
    """Mark the vertices of a minimum cut of a connected graph, by a maximum flow through vertices of capacity 1."""
    size = graph.shape[0]
    along = np.argsort(_coordinate(graph), kind="stable")
    count, every, edges = int(_FRACTION_AT_EACH_END * size), np.arange(size), graph.tocoo()
    # Flow enters vertex v at v, and leaves it at size + v.
    source, sink = 2 * size, 2 * size + 1
    tails = np.r_[every, size + edges.row, np.full(count, source), size + along[-count:]].astype(np.int32)
    heads = np.r_[size + every, edges.col, along[:count], np.full(count, sink)].astype(np.int32)
    capacities = np.where(np.arange(len(tails)) < size, 1, size).astype(np.int32)
    network = Sparse((capacities, (tails, heads)), shape=(sink + 1, sink + 1))
    residual = Sparse(network - csgraph.maximum_flow(network, source, sink).flow > 0)
    reached = np.zeros(sink + 1, bool)
    reached[csgraph.breadth_first_order(residual, source, return_predecessors=False)] = True
    return reached[:size] & ~reached[size:source]
