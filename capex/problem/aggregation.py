"""Temporal aggregation of a block, as a relaxation.

With S the 0/1 matrix that adds up the rows of one family over a set of time steps, `l <= A y <= u` implies
`S l <= S A y <= S u`. Columns of one family that have the same cost and the same coefficients in `S A` are then
replaced by their sum, which loses nothing. So the aggregated block's optimum is at most the block's, for any model,
and its cuts are valid. Where steps are independent and differ only in their right sides, this is Jensen's bound.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block
from capex.problem.lp import Floats, Ints, Lp, Sparse, row_of_entries, selection


def aggregate_steps(block: Block, count: float) -> Block:
    """Return a relaxation in which runs of about `count` consecutive steps become one."""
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
