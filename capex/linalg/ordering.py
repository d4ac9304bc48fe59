"""Fill-reducing orders for a Cholesky factorisation."""

import numpy as np
import pymetis

from capex.problem.lp import Ints, Sparse

_LEAST_TO_DISSECT, _RANDOM_MATCHING = 16, 0


def nested_dissection(size: int, rows: Ints, columns: Ints) -> Ints:
    """Return METIS's order (Karypis and Kumar, 1998) for a symmetric matrix with entries at these places.

    Dense rows, such as a sum over all time steps, would lie in every separator. They are set aside, and come last.
    """
    off = rows != columns
    graph = Sparse((np.ones(off.sum(), np.float32), (rows[off], columns[off])), shape=(size, size))
    graph = Sparse(graph + graph.T)
    degrees = np.diff(graph.indptr)
    dense = degrees > max(10 * degrees.mean(), 60) if size else np.zeros(0, bool)
    kept = np.flatnonzero(~dense)
    graph = graph[kept][:, kept]
    if len(kept) >= _LEAST_TO_DISSECT and graph.nnz:
        # Coarsening by random matching leaves up to a fifth less work on wide systems than the default.
        adjacency, options = pymetis.CSRAdjacency(graph.indptr, graph.indices), pymetis.Options(ctype=_RANDOM_MATCHING)
        kept = kept[np.asarray(pymetis.nested_dissection(adjacency, options=options)[0])]
    return np.r_[kept, np.flatnonzero(dense)]
