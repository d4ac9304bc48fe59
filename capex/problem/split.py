"""Cut one programme into blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block, LinkingConstraints, Places, fold
from capex.problem.lp import Flags, Ints, Lp, Sparse, row_of_entries, selection

OUTSIDE = -1
"""The block of a column that is an input from the master, and of a row that is in no block."""


@dataclass(frozen=True)
class Layout:
    """How a programme is to be cut."""

    columns: Places
    rows: Places
    column_block: Ints
    row_block: Ints
    identities: Ints
    """For each column, its number if it is an input, and otherwise a larger number that is the same in any build."""
    pinned: Flags
    """Columns that the master sets even if no other block uses them."""
    sum_rows: Ints
    """Rows that add up over blocks. Each block gets a budget for its terms, as an equality if the row is one."""
    sum_numbers: Ints


def split(lp: Lp, layout: Layout, wanted: Iterable[int]) -> Iterator[Block]:
    """Yield the wanted blocks.

    A column that is used by a row of another block becomes a link: that block reads its value, and its own block is
    tied to it.
    """
    entry_block = layout.row_block[row_of_entries(lp.matrix)]
    foreign = (entry_block != OUTSIDE) & (entry_block != layout.column_block[lp.matrix.indices])
    linked = layout.pinned.copy()
    linked[lp.matrix.indices[foreign]] = True
    sums = _sums_as_upper_limits(lp, layout.sum_rows).tocsc()
    columns_of, rows_of = Members(layout.column_block), Members(layout.row_block)
    position = np.zeros(lp.columns, np.int32)
    for number in wanted:
        columns, rows = columns_of[number], rows_of[number]
        position[columns] = np.arange(len(columns))
        entries = lp.matrix[rows]
        own = layout.column_block[entries.indices] == number
        read = layout.identities[entries.indices[~own]]
        tied = np.flatnonzero(linked[columns])
        allocations = sums[:, columns].tocsr()
        used = np.flatnonzero(np.diff(allocations.indptr))
        tie_identities: Ints = np.r_[-1 - layout.sum_numbers[used], layout.identities[columns[tied]]]
        linking_variables = np.unique(np.r_[tie_identities, read])
        equal_sums = lp.row_lower[layout.sum_rows[used]] == lp.row_upper[layout.sum_rows[used]]
        no_shift = Sparse((len(columns), len(linking_variables)))
        block = Block(
            lp=Lp(
                cost=lp.cost[columns],
                lower=lp.lower[columns],
                upper=lp.upper[columns],
                integer=lp.integer[columns],
                matrix=_part(entries, own, position[entries.indices[own]], len(columns)),
                row_lower=lp.row_lower[rows],
                row_upper=lp.row_upper[rows],
            ),
            linking_variables=linking_variables,
            row_shift=-_part(entries, ~own, np.searchsorted(linking_variables, read), len(linking_variables)),
            lower_shift=no_shift,
            upper_shift=no_shift,
            linking_constraints=LinkingConstraints(
                matrix=sp.vstack([allocations[used], selection(tied, len(columns))], format="csr"),
                linking_variables=np.searchsorted(linking_variables, tie_identities),
                equal=np.r_[equal_sums, np.ones(len(tied), bool)],
            ),
            columns=layout.columns[columns],
            rows=layout.rows[rows],
        )
        yield fold(block)


def _sums_as_upper_limits(lp: Lp, rows: Ints) -> Sparse:
    """A sum that has only a lower limit is negated, so that every budget is a ceiling."""
    return selection(rows, lp.rows, np.where(np.isinf(lp.row_upper[rows]), -1.0, 1.0)) @ lp.matrix


def _part(matrix: Sparse, entries: Flags, columns: Ints, width: int) -> Sparse:
    starts = np.r_[0, np.cumsum(entries)][matrix.indptr].astype(np.int32)
    return Sparse((matrix.data[entries], columns.astype(np.int32), starts), shape=(matrix.shape[0], width))


class Members:
    """The positions that belong to each block."""

    def __init__(self, blocks: Ints) -> None:
        self._order = np.argsort(blocks, kind="stable")
        self._sorted = blocks[self._order]

    def __getitem__(self, block: int) -> Ints:
        start, end = np.searchsorted(self._sorted, np.array([block, block + 1], self._sorted.dtype))
        return self._order[start:end]
