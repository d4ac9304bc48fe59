"""Sort the rows by the blocks that they touch: none, one, two neighbours, or many."""

from dataclasses import dataclass

import numpy as np

from capex.interop.axes import Position
from capex.problem.lp import Ints, Lp, Sparse, row_of_entries
from capex.problem.split import OUTSIDE

# A link costs the master one column for each term outside its block, and a sum one for each block. Rows that recur
# in every step, such as rolling windows, share their columns.
_MOST_LINKED, _MOST_LINKED_BY_A_STEP = 2, 48


@dataclass(frozen=True)
class Roles:
    block: Ints
    """Of each row. A link belongs to one of its two blocks, which reads the other's columns from the master."""
    master: Ints
    sums: Ints


def sort_rows(lp: Lp, column_block: Ints, rows: Position) -> Roles:
    """`rows.block` is where each row's own coordinates put it, in the numbering of `column_block`."""
    entry_block = column_block[lp.matrix.indices]
    inside = entry_block != OUTSIDE
    shape = (lp.rows, int(column_block.max()) + 1)
    terms = Sparse((np.ones(inside.sum()), (row_of_entries(lp.matrix)[inside], entry_block[inside])), shape=shape)
    terms.sum_duplicates()
    limited = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    touched = np.where(limited, np.diff(terms.indptr), -1)
    block = np.full(lp.rows, OUTSIDE)
    block[touched == 1] = terms.indices[terms.indptr[:-1][touched == 1]]

    pairs = np.flatnonzero(touched == 2)
    first, second = terms.indptr[pairs], terms.indptr[pairs] + 1
    at_first, at_second = terms.indices[first] == rows.block[pairs], terms.indices[second] == rows.block[pairs]
    in_first = at_first | (~at_second & (terms.data[first] > terms.data[second]))
    home, away = np.where(in_first, first, second), np.where(in_first, second, first)
    linking_variables = terms.data[away] <= np.where(rows.places.step[pairs] >= 0, _MOST_LINKED_BY_A_STEP, _MOST_LINKED)
    block[pairs[linking_variables]] = terms.indices[home[linking_variables]]
    return Roles(block, np.flatnonzero(touched == 0), np.flatnonzero((touched > 1) & (block == OUTSIDE)))
