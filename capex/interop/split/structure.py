"""Find the first stage and the blocks of an LP from its matrix alone.

Names and order play no part. The steps are:

1. Dense columns, which are mostly capacities, go to the first stage, since each would fill the normal equations of a
   block. The first stage is factored as a dense matrix, so the more it holds, the denser a column must be to join it.
2. Dense rows, such as annual sums, are set aside. They become coupling constraints if they end up in several blocks.
3. The rest of the matrix is a graph of columns and rows. A breadth-first search from one end of each component orders
   it along its longest axis, which is time in most models, and that order is cut into blocks of equal size.
4. The cut stands only if it leaves few linking variables. Otherwise there is one block.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from capex.interop.split.row_roles import Assignment, Position, classify_rows
from capex.problem.block import Places
from capex.problem.lp import Flags, Ints, Lp, Sparse, row_of_entries
from capex.problem.split import OUTSIDE

_DENSE_COLUMN = 30
_FIRST_STAGE_PER_ENTRY = 8
_LARGEST_FIRST_STAGE = 4000
_DENSE_ROW = 100
_MOST_INTEGERS = 500
_LINKING = 4


def first_stage_columns(lp: Lp) -> Flags:
    """Mark the dense columns, and the integer ones if they are few. At least half of the columns stay unmarked."""
    entries = np.bincount(lp.matrix.indices, minlength=lp.columns)
    ranked = np.sort(entries)[::-1][: min(_LARGEST_FIRST_STAGE, lp.columns // 2) + 1]
    fits = (ranked > _DENSE_COLUMN) & (_FIRST_STAGE_PER_ENTRY * ranked > np.arange(len(ranked)))
    # Columns of equal length all go the same way.
    chosen = entries > ranked[min(int(fits.sum()), len(ranked) - 1)]
    few = np.count_nonzero(lp.integer & ~chosen) <= _MOST_INTEGERS and not (lp.integer | chosen).all()
    return np.asarray(chosen | (lp.integer & few))


def one_block(lp: Lp) -> Assignment:
    column_block = np.where(first_stage_columns(lp), OUTSIDE, 0)
    return _assignment(column_block, np.zeros(lp.rows, int), np.zeros(lp.rows, bool), 1)


def find_blocks(lp: Lp, blocks: int, must_split: bool = False) -> Assignment:
    """Cut an LP into this many blocks if that pays or `must_split` is set, and otherwise leave it as one."""
    whole = one_block(lp)
    if blocks == 1:
        return whole
    first_stage = whole.columns.block == OUTSIDE
    inner = lp.matrix[:, ~first_stage]
    dense_rows = np.diff(inner.indptr) > _DENSE_ROW
    order = _along_longest_axis(inner[~dense_rows])
    block = np.empty(len(order), np.int32)
    block[order] = np.arange(len(order)) * blocks // len(order)
    column_block, row_block = np.full(lp.columns, OUTSIDE), np.full(lp.rows, OUTSIDE)
    column_block[~first_stage], row_block[~dense_rows] = np.split(block, [inner.shape[1]])
    cut = _assignment(column_block, row_block, dense_rows, blocks)
    links = _linking_variables(lp, cut)
    return cut if must_split or links <= _LINKING * np.sqrt(blocks * lp.rows) else whole


def _assignment(column_block: Ints, row_block: Ints, dense_rows: Flags, blocks: int) -> Assignment:
    """Each column and each row is a family of its own. A row that is not dense counts as one of a time step."""
    columns, rows = len(column_block), len(row_block)
    return Assignment(
        Position(Places(np.arange(columns), np.full(columns, -1)), column_block, np.ones(columns, bool)),
        Position(Places(np.arange(rows), np.where(dense_rows, -1, 0)), row_block, np.ones(rows, bool)),
        scenario_count=1,
        periods=blocks,
    )


def _along_longest_axis(matrix: Sparse) -> Ints:
    """Order the columns and rows, numbered in that order, by component and by distance from one of its ends."""
    rows, columns = matrix.shape
    size, ends = columns + rows, (matrix.indices, columns + row_of_entries(matrix))
    graph = Sparse((np.ones(2 * matrix.nnz), (np.r_[ends], np.r_[ends[::-1]])), shape=(size + 1, size + 1))
    count, component = connected_components(graph, connection="strong")
    order = np.arange(size)
    for _ in range(2):  # the last node that one search reaches is a good start for the next
        starts = np.zeros(count, np.int32)
        starts[component[order]] = order
        starts = np.delete(starts, component[size])
        # One further node, joined to the start of each component, lets a single search cover them all.
        pointers = np.r_[graph.indptr[:-1], graph.nnz + len(starts)]
        rooted = sp.csr_array((np.ones(pointers[-1]), np.r_[graph.indices, starts], pointers), shape=graph.shape)
        order = breadth_first_order(rooted, size, return_predecessors=False)[1:]
    return order[np.argsort(component[order], kind="stable")]


def _linking_variables(lp: Lp, cut: Assignment) -> int:
    """Count the state variables and the allocations that a cut needs."""
    column_block = cut.columns.block
    roles = classify_rows(lp, column_block, cut.rows)
    home, away = roles.block[row_of_entries(lp.matrix)], column_block[lp.matrix.indices]
    states = np.unique(lp.matrix.indices[(home != OUTSIDE) & (away != OUTSIDE) & (home != away)])
    return len(states) + cut.periods * len(roles.coupling)
