"""A block: one subproblem's LP, parametrised by the linking variables z that the master sets.

    minimise    cost @ y
    subject to  row_lower + row_shift @ z <= matrix @ y <= row_upper + row_shift @ z
                lower + lower_shift @ z <= y <= upper + upper_shift @ z
                K y = z[k]  or  K y <= z[k]                                (the linking constraints)

A linking variable is an input (a function of the decisions, such as a capacity), a state variable (a column that
another block reads, such as a storage level), or the block's allocation of a coupling constraint.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.problem.lp import Flags, Floats, Ints, Lp, Sparse, least


@dataclass(frozen=True)
class Places:
    """Where columns or rows stand. A family is one quantity through time, such as one plant's output."""

    family: Ints
    step: Ints

    def __getitem__(self, which: Ints | Flags | slice) -> "Places":
        return Places(self.family[which], self.step[which])


@dataclass(frozen=True)
class LinkingConstraints:
    """Rows that hold the block to some of its linking variables: `matrix @ y` equals each, or stays under it."""

    matrix: Sparse
    linking_variables: Ints
    """The position of each row's variable among the block's linking variables."""
    equal: Flags


@dataclass(frozen=True)
class Block:
    """The module's docstring gives its LP."""

    lp: Lp
    linking_variables: Ints
    """Sorted identities: `-1 - k` for its allocation of sum k, then the problem's inputs, then state variables."""
    row_shift: Sparse
    lower_shift: Sparse
    upper_shift: Sparse
    linking_constraints: LinkingConstraints
    columns: Places
    rows: Places

    def cost(self, cost_offsets: Floats | None) -> Floats:
        """The columns' costs, with an offset added for each family."""
        return self.lp.cost if cost_offsets is None else self.lp.cost + cost_offsets[self.columns.family]

    def initial_cut(self, slopes: Floats) -> tuple[float, Floats]:
        """A constant and a gradient in z that `slopes @ y` cannot go under, from the bounds of y alone."""
        gradient = np.maximum(slopes, 0) @ self.lower_shift + np.minimum(slopes, 0) @ self.upper_shift
        return least(slopes, self.lp.lower, self.lp.upper), gradient


def fold(block: Block) -> Block:
    """Turn inequalities on a single column, such as `y <= a * capacity`, into bounds of that column."""
    lp = block.lp
    one_sided = np.isinf(lp.row_lower) | np.isinf(lp.row_upper)
    rows = np.flatnonzero((np.diff(lp.matrix.indptr) == 1) & one_sided)
    column = lp.matrix.indices[lp.matrix.indptr[rows]]
    factor = 1 / lp.matrix.data[lp.matrix.indptr[rows]]
    has_upper = np.isfinite(lp.row_upper[rows])
    bound = np.where(
        has_upper, lp.row_upper[rows], np.where(np.isfinite(lp.row_lower[rows]), lp.row_lower[rows], -np.inf)
    )
    bound = bound * factor
    from_above = has_upper == (factor > 0)
    moving = np.diff(block.row_shift.indptr)[rows] > 0
    keep = np.ones(lp.rows, bool)

    def fold_side(bounds: Floats, side: Flags, tighten: np.ufunc) -> tuple[Floats, Sparse]:
        bounds = bounds.copy()
        tighten.at(bounds, column[side & ~moving], bound[side & ~moving])
        # A bound holds one expression: a second one on the same side stays a row.
        free = np.flatnonzero(side & moving & np.isinf(bounds[column]))
        chosen = free[np.unique(column[free], return_index=True)[1]]
        bounds[column[chosen]] = bound[chosen]
        keep[rows[side & ~moving]] = keep[rows[chosen]] = False
        moved = sp.csr_array((factor[chosen], (column[chosen], rows[chosen])), shape=(lp.columns, lp.rows))
        return bounds, moved @ block.row_shift

    upper, upper_shift = fold_side(lp.upper, from_above, np.minimum)
    lower, lower_shift = fold_side(lp.lower, ~from_above, np.maximum)
    return replace(
        block,
        lp=replace(lp.keep_rows(keep), lower=lower, upper=upper),
        row_shift=block.row_shift[keep],
        lower_shift=lower_shift,
        upper_shift=upper_shift,
        rows=block.rows[keep],
    )
