"""Classify each row by the blocks that it touches.

none            a first-stage row
one             a row of that block
two, sparsely   a row of one of them; the other's columns in it become state variables of the first stage
otherwise       a coupling constraint, of which each block gets an allocation
"""

from dataclasses import dataclass

import numpy as np

from capex.problem.block import Places
from capex.problem.lp import Flags, Ints, Lp, Sparse
from capex.problem.split import OUTSIDE

# The first stage gains a state variable for each term outside a row's block, or else an allocation for each block.
# Rows that recur in every step, such as rolling windows, share their state variables, and so may have more.
_MOST_STATES, _MOST_STATES_OF_A_RECURRING_ROW = 2, 48


@dataclass(frozen=True)
class Position:
    """The family, time step and block of each column or row. The block is OUTSIDE if its coordinates name none."""

    places: Places
    block: Ints
    complete: Flags
    """Whether the column or row has all the dimensions of the split."""


@dataclass(frozen=True)
class Assignment:
    """The blocks that all columns and rows belong to. They are numbered by scenario, and by period within each."""

    columns: Position
    rows: Position
    scenario_count: int
    periods: int


@dataclass(frozen=True)
class RowRoles:
    """The block of each row, or OUTSIDE, and the positions of the first-stage rows and of the coupling rows."""

    block: Ints
    first_stage: Ints
    coupling: Ints


def terms_by_block(matrix: Sparse, column_block: Ints) -> Sparse:
    """Count each row's terms in each block, as a matrix over (row, block)."""
    entry_block = column_block[matrix.indices]
    inside = entry_block != OUTSIDE
    starts = np.r_[0, np.cumsum(inside, dtype=matrix.indptr.dtype)][matrix.indptr].astype(matrix.indptr.dtype)
    shape = (matrix.shape[0], int(column_block.max()) + 1)
    terms = Sparse((np.ones(starts[-1], np.int32), entry_block[inside], starts), shape=shape)
    terms.sum_duplicates()
    return terms


def classify_rows(lp: Lp, column_block: Ints, rows: Position) -> RowRoles:
    """`rows.block` is where each row's own coordinates put it, in the numbering of `column_block`."""
    terms = terms_by_block(lp.matrix, column_block)
    limited = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    touched = np.where(limited, np.diff(terms.indptr), -1)
    block = np.full(lp.rows, OUTSIDE, np.int32)
    block[touched == 1] = terms.indices[terms.indptr[:-1][touched == 1]]

    pairs = np.flatnonzero(touched == 2)
    first, second = terms.indptr[pairs], terms.indptr[pairs] + 1
    at_first, at_second = terms.indices[first] == rows.block[pairs], terms.indices[second] == rows.block[pairs]
    in_first = at_first | (~at_second & (terms.data[first] > terms.data[second]))
    home, away = np.where(in_first, first, second), np.where(in_first, second, first)
    sparse = terms.data[away] <= np.where(rows.places.step[pairs] >= 0, _MOST_STATES_OF_A_RECURRING_ROW, _MOST_STATES)
    block[pairs[sparse]] = terms.indices[home[sparse]]
    return RowRoles(block, np.flatnonzero(touched == 0), np.flatnonzero((touched > 1) & (block == OUTSIDE)))
