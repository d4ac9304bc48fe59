"""Find the first stage and the blocks of an LP from its matrix alone.

Names and order play no part. The steps are:

1. Dense columns, which are mostly capacities, go to the first stage, since each would fill the normal equations of a
   block. The first stage is factored as a dense matrix, so the more it holds, the denser a column must be to join it.
2. Dense rows, such as annual sums, are set aside. They become coupling constraints if they end up in several blocks.
3. The rest of the matrix is a graph of columns and rows. A breadth-first search from one end of each component orders
   it along its longest axis, which is time in most models, and that order is cut into blocks of equal size. If this
   cut is wide, METIS looks for a narrower one.
4. Each linking variable adds a dense row to the factors of its blocks, so the cut stands only if it leaves few.
   Otherwise there is one block, which is still factored by nested dissection, but on one core.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from capex.interop.split.row_roles import Assignment, Position, classify_rows
from capex.linalg.ordering import HAS_METIS
from capex.problem.block import Places
from capex.problem.lp import Flags, Ints, Lp, Sparse, row_of_entries
from capex.problem.split import OUTSIDE

_DENSE_COLUMN, _DENSE_ROW = 20, 100
"""A column or row with more entries than this is dense."""
_FIRST_STAGE_PER_ENTRY, _LARGEST_FIRST_STAGE = 40, 4000
"""A column joins a first stage of at most this many columns for each of its entries, up to the largest size."""
LARGE_FIRST_STAGE = 1000
_MOST_INTEGERS = 500
_NARROW_CUT, _WIDEST_CUT = 150, 250
"""These are linking variables a block. In large blocks a wider cut pays too, but each one costs accuracy."""


def first_stage_columns(lp: Lp) -> Flags:
    """Mark the dense columns, and the integer ones if they are few. At least half of the columns stay unmarked."""
    entries = np.bincount(lp.matrix.indices, minlength=lp.columns)
    ranked = np.sort(entries)[::-1][: min(_LARGEST_FIRST_STAGE, lp.columns // 2) + 1]
    fits = (ranked > _DENSE_COLUMN) & (_FIRST_STAGE_PER_ENTRY * ranked > np.arange(len(ranked)))
    # Columns of equal length all go the same way.
    chosen = entries > ranked[min(int(fits.sum()), len(ranked) - 1)]
    few = np.count_nonzero(lp.integer & ~chosen) <= _MOST_INTEGERS and not (lp.integer | chosen).all()
    return np.asarray(chosen | (lp.integer & few))


def crowds_first_stage(columns: int, entries: int) -> bool:
    """Tell whether this many columns of this length would be factored faster inside a block."""
    return columns > max(LARGE_FIRST_STAGE, _FIRST_STAGE_PER_ENTRY * entries)


def one_block(lp: Lp) -> Assignment:
    column_block = np.where(first_stage_columns(lp), OUTSIDE, 0)
    return _assignment(column_block, np.zeros(lp.rows, int), np.zeros(lp.rows, bool), 1)


def find_blocks(lp: Lp, blocks: int, must_split: bool = False) -> Assignment:
    """Cut an LP into this many blocks if that pays or `must_split` is set, and otherwise leave it as one."""
    whole = one_block(lp)
    first_stage = whole.columns.block == OUTSIDE
    # A large first stage takes most of the time, and each further block adds a dense matrix of its size.
    if blocks == 1 or (first_stage.sum() > LARGE_FIRST_STAGE and not must_split):
        return whole
    inner = lp.matrix[:, ~first_stage]
    dense_rows = np.diff(inner.indptr) > _DENSE_ROW
    sparse = inner[~dense_rows]
    size, ends = sum(sparse.shape), (sparse.indices, sparse.shape[1] + row_of_entries(sparse))
    graph = Sparse((np.ones(2 * sparse.nnz), (np.r_[ends], np.r_[ends[::-1]])), shape=(size, size))

    def cut_by(parts: Ints) -> tuple[float, Assignment]:
        column_block, row_block = np.full(lp.columns, OUTSIDE), np.full(lp.rows, OUTSIDE)
        column_block[~first_stage], row_block[~dense_rows] = np.split(parts, [sparse.shape[1]])
        cut = _assignment(column_block, row_block, dense_rows, blocks)
        return _linking_variables(lp, cut) / blocks, cut

    width, cut = cut_by(np.argsort(_along_longest_axis(graph)) * blocks // size)
    if width > _NARROW_CUT and HAS_METIS:
        import pymetis

        parts = pymetis.part_graph(blocks, pymetis.CSRAdjacency(graph.indptr, graph.indices)).vertex_part
        width, cut = min((width, cut), cut_by(np.asarray(parts)), key=lambda found: found[0])
    pays = width <= max(_WIDEST_CUT, np.sqrt(lp.rows / blocks))
    return cut if pays or must_split else whole


def _assignment(column_block: Ints, row_block: Ints, dense_rows: Flags, blocks: int) -> Assignment:
    """Each column and each row is a family of its own. A row that is not dense counts as one of a time step."""
    columns, rows = len(column_block), len(row_block)
    return Assignment(
        Position(Places(np.arange(columns), np.full(columns, -1)), column_block, np.ones(columns, bool)),
        Position(Places(np.arange(rows), np.where(dense_rows, -1, 0)), row_block, np.ones(rows, bool)),
        scenario_count=1,
        periods=blocks,
    )


def _along_longest_axis(graph: Sparse) -> Ints:
    """Order the nodes by component, and within each by their distance from one of its ends."""
    count, component = connected_components(graph, connection="strong")
    size = len(component)
    order, pointers = np.arange(size), np.r_[graph.indptr, graph.nnz + count]
    for _ in range(2):  # the last node that one search reaches is a good start for the next
        starts = np.zeros(count, np.int32)
        starts[component[order]] = order
        # One further node, joined to the start of each component, lets a single search cover them all.
        rooted = Sparse((np.ones(pointers[-1]), np.r_[graph.indices, starts], pointers), shape=(size + 1, size + 1))
        order = breadth_first_order(rooted, size, return_predecessors=False)[1:]
    return order[np.argsort(component[order], kind="stable")]


def _linking_variables(lp: Lp, cut: Assignment) -> int:
    """Count the state variables and the allocations that a cut needs."""
    column_block = cut.columns.block
    roles = classify_rows(lp, column_block, cut.rows)
    home, away = roles.block[row_of_entries(lp.matrix)], column_block[lp.matrix.indices]
    states = np.unique(lp.matrix.indices[(home != OUTSIDE) & (away != OUTSIDE) & (home != away)])
    return len(states) + cut.periods * len(roles.coupling)
