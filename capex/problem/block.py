"""A subproblem, whose bounds move with a few values that the master sets: its links."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.problem.lp import Flags, Floats, Ints, Lp, Sparse, least, row_of_entries, selection


@dataclass(frozen=True)
class Places:
    """Where columns or rows stand. A family is one quantity through time, such as one plant's output."""

    family: Ints
    step: Ints

    def __getitem__(self, which: Ints | Flags | slice) -> "Places":
        return Places(self.family[which], self.step[which])


@dataclass(frozen=True)
class LinkingConstraints:
    """Links that the block must live up to: `matrix @ y` equals, or stays under, the link's value."""

    matrix: Sparse
    linking_variables: Ints
    """Positions in the block's links."""
    equal: Flags


@dataclass(frozen=True)
class Block:
    """With link values z, `row_shift @ z` is added to both bounds of the rows, and likewise for the columns' bounds."""

    lp: Lp
    linking_variables: Ints
    """Sorted identities: `-1 - k` for its budget of sum k, then the problem's inputs, then boundary columns."""
    row_shift: Sparse
    lower_shift: Sparse
    upper_shift: Sparse
    linking_constraints: LinkingConstraints
    columns: Places
    rows: Places

    def cost(self, cost_offsets: Floats | None) -> Floats:
        """The columns' costs under a surcharge for each family."""
        return self.lp.cost if cost_offsets is None else self.lp.cost + cost_offsets[self.columns.family]

    def floor(self, slopes: Floats) -> tuple[float, Floats]:
        """A constant and a gradient in the links that `slopes @ y` cannot go under, from the bounds of y alone."""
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


def aggregate_steps(block: Block, count: float) -> Block:
    """A relaxation in which runs of about `count` consecutive steps are merged."""
    steps = np.unique(block.rows.step)
    groups = np.arange(len(steps)) * math.ceil(len(steps) / count - 1e-9) // max(len(steps), 1)
    return aggregate(block, groups[np.searchsorted(steps, block.rows.step)])


def aggregate(block: Block, row_groups: Ints) -> Block:
    """Add up the rows of each family within each group, then merge the columns that have become identical.

    Every point that met the rows meets their sums, and merging identical columns loses nothing. So the result is a
    relaxation whatever the model is, and its cuts hold for the block.
    """
    lp = block.lp
    # A sum of ramps says next to nothing, and would keep the first and last column of each group apart.
    entry_row = row_of_entries(lp.matrix)
    reaches_out = np.bincount(entry_row, block.columns.step[lp.matrix.indices] != block.rows.step[entry_row], lp.rows)
    kept = np.flatnonzero((lp.row_lower == lp.row_upper) | (reaches_out == 0))
    key = row_groups[kept].astype(np.int64) * (block.rows.family.max(initial=0) + 1) + block.rows.family[kept]
    _, first_row, new_row = np.unique(key, return_index=True, return_inverse=True)
    add_rows = sp.csr_array((np.ones(len(kept)), (new_row, kept)), shape=(len(first_row), lp.rows))
    matrix = add_rows @ lp.matrix

    first, new_column = _identical_columns(
        sp.vstack([matrix, block.linking_constraints.matrix]), lp.cost, block.columns.family
    )
    add_columns = selection(new_column, len(first)).T.tocsr()
    return Block(
        lp=Lp(
            cost=lp.cost[first],
            lower=add_columns @ lp.lower,
            upper=add_columns @ lp.upper,
            integer=lp.integer[first],
            matrix=matrix[:, first],
            row_lower=add_rows @ lp.row_lower,
            row_upper=add_rows @ lp.row_upper,
        ),
        linking_variables=block.linking_variables,
        row_shift=add_rows @ block.row_shift,
        lower_shift=add_columns @ block.lower_shift,
        upper_shift=add_columns @ block.upper_shift,
        linking_constraints=replace(block.linking_constraints, matrix=block.linking_constraints.matrix[:, first]),
        columns=block.columns[first],
        rows=block.rows[kept[first_row]],
    )


def _identical_columns(matrix: Sparse, cost: Floats, family: Ints) -> tuple[Ints, Ints]:
    """Group columns by two random projections, which together tell apart any that differ beyond rounding."""
    random = np.random.default_rng(0)
    draws = random.uniform(1, 2, (matrix.shape[0] + 1, 2))
    projections = matrix.T @ draws[1:] + np.outer(np.arcsinh(cost), draws[0])
    order = np.lexsort((projections[:, 0], family))
    starts = np.r_[True, (np.diff(family[order]) != 0) | np.diff(projections[order], axis=0).any(axis=1)][: len(order)]
    group = np.empty(len(order), np.int32)
    group[order] = np.cumsum(starts) - 1
    return order[starts], group
