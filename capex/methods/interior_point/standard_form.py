"""A subproblem in the form that the interior-point method works on."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block
from capex.problem.lp import Floats, Ints, Sparse, selection


class Unsuitable(Exception):
    """The method cannot go on with this problem, which may well have a solution."""


@dataclass(frozen=True)
class Attachment:
    """How a block hangs on the master: its links are `links @ x + offset`, where x are some of the master's columns."""

    linking_variables: Sparse
    offset: Floats
    weight: float
    cost_offsets: Floats | None


@dataclass(frozen=True)
class StandardForm:
    """Minimise `constant + slopes @ x + cost @ y` with `matrix @ y = right + row_shift @ x` and `y >= 0`.

    The first columns are also at most `width + width_shift @ x`. The first rows are in the order of time, and each
    holds columns of at most two neighbouring steps.
    """

    constant: float
    slopes: Floats
    cost: Floats
    matrix: Sparse
    right: Floats
    row_shift: Sparse
    width: Floats
    width_shift: Sparse
    short_rows: int
    tie_rows: Ints
    """-1 for a tie that holds by itself."""


def standard_form(block: Block, attachment: Attachment) -> StandardForm:
    lp, linking_constraints = block.lp, block.linking_constraints
    count = lp.rows + len(linking_constraints.linking_variables)
    # Each row's activity becomes a column with the row's bounds. Those of equalities drop out as fixed.
    matrix = sp.hstack([sp.vstack([lp.matrix, linking_constraints.matrix]), -sp.eye_array(count)], format="csc")
    cost = np.r_[attachment.weight * block.cost(attachment.cost_offsets), np.zeros(count)]
    row_shift = sp.vstack(
        [block.row_shift, selection(linking_constraints.linking_variables, len(block.linking_variables))], format="csr"
    )

    def in_x(bounds: Floats, shift: Sparse) -> tuple[Floats, Sparse]:
        shift = sp.vstack([shift, row_shift], format="csr")
        return bounds + shift @ attachment.offset, Sparse(shift @ attachment.linking_variables)

    lower, lower_shift = in_x(
        np.r_[lp.lower, lp.row_lower, np.where(linking_constraints.equal, 0, -np.inf)], block.lower_shift
    )
    upper, upper_shift = in_x(
        np.r_[lp.upper, lp.row_upper, np.zeros(len(linking_constraints.linking_variables))], block.upper_shift
    )
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    from_above = has_upper & ~has_lower
    base = np.where(has_lower, lower, np.where(from_above, upper, 0))
    base_shift = sp.diags_array(1.0 * has_lower) @ lower_shift + sp.diags_array(1.0 * from_above) @ upper_shift
    width, width_shift = upper - lower, Sparse(upper_shift - lower_shift)
    moving = has_lower & has_upper & (np.diff(width_shift.indptr) > 0)
    if np.any((width < 0) & ~moving):
        raise Unsuitable("a subproblem's bounds cross")

    boxed = np.flatnonzero(has_lower & has_upper & (moving | (width > 0)))
    rising, falling = np.flatnonzero(~has_upper), np.flatnonzero(~has_lower)  # a free column is in both
    columns, signs = np.r_[boxed, rising, falling], np.r_[np.ones(len(boxed) + len(rising)), -np.ones(len(falling))]
    right, right_shift = -(matrix @ base), Sparse(-(matrix @ base_shift))
    matrix = Sparse(matrix[:, columns] @ sp.diags_array(signs))

    empty = np.diff(matrix.indptr) == 0
    if np.any(empty & ((np.abs(right) > 1e-9) | (np.diff(right_shift.indptr) > 0))):
        raise Unsuitable("a subproblem has a row that nothing in it can meet")
    rows, short_rows = _in_order_of_time(block, np.flatnonzero(~empty))
    position = np.full(count, -1)
    position[rows] = np.arange(len(rows))
    return StandardForm(
        constant=float(np.sum(cost * base)),
        slopes=cost @ base_shift,
        cost=cost[columns] * signs,
        matrix=_compact(matrix[rows]),
        right=right[rows],
        row_shift=_compact(right_shift[rows]),
        width=width[boxed],
        width_shift=_compact(width_shift[boxed]),
        short_rows=short_rows,
        tie_rows=position[lp.rows :].copy(),
    )


def _in_order_of_time(block: Block, rows: Ints) -> tuple[Ints, int]:
    """Rows that span more than two steps come last: budgets, and those that close a cycle. Also counts the others."""
    matrix = sp.vstack([block.lp.matrix, block.linking_constraints.matrix], format="csr")[rows]
    steps = np.unique(block.columns.step, return_inverse=True)[1][matrix.indices]
    first, last = np.zeros((2, len(rows)), int)
    filled = np.diff(matrix.indptr) > 0
    first[filled], last[filled] = (
        ends.reduceat(steps, matrix.indptr[:-1][filled]) for ends in (np.minimum, np.maximum)
    )
    long = last - first > 1
    return rows[np.lexsort((last, long))], int((~long).sum())


def _compact(matrix: Sparse) -> Sparse:
    return Sparse((matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape)
