"""Describe a block for the master, which may live in another process."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block
from capex.problem.lp import Flags, Floats, Ints, Lp, Sparse, selection


@dataclass(frozen=True)
class BlockMetadata:
    linking_variables: Ints
    constrained_variables: Ints
    """Each linking constraint's variable has this position among the linking variables."""
    linking_equal: Flags
    reach: Lp
    """The block's own bounds imply these bounds and rows on the linking variables (induced constraints)."""
    largest_cost: float
    size: int
    steps: int = 1
    integer: bool = False


def block_metadata(block: Block) -> BlockMetadata:
    constraints, count = block.linking_constraints, len(block.linking_variables)
    rising, falling = constraints.matrix.maximum(0), constraints.matrix.minimum(0)
    for part in (rising, falling):
        part.eliminate_zeros()
    own = selection(constraints.linking_variables, count)
    lowest = rising @ block.lp.lower + falling @ block.lp.upper
    highest = np.where(constraints.equal, rising @ block.lp.upper + falling @ block.lp.lower, np.inf)
    lowest_shift = rising @ block.lower_shift + falling @ block.upper_shift
    highest_shift = rising @ block.upper_shift + falling @ block.lower_shift

    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    low_rows, high_rows = _moves(lowest_shift, lowest), _moves(highest_shift, highest)
    lower[constraints.linking_variables[~low_rows]] = lowest[~low_rows]
    upper[constraints.linking_variables[~high_rows]] = highest[~high_rows]
    reach = Lp.of_columns(np.zeros(count), lower, upper).with_rows(
        sp.vstack([(lowest_shift - own)[low_rows], (own - highest_shift)[high_rows]], format="csr"),
        np.full(low_rows.sum() + high_rows.sum(), -np.inf),
        np.r_[-lowest[low_rows], highest[high_rows]],
    )
    largest_cost = float(np.abs(block.lp.cost).max(initial=0))
    size, steps = block.lp.columns + block.lp.rows, max(len(np.unique(block.rows.step)), 1)
    return BlockMetadata(
        block.linking_variables,
        constraints.linking_variables,
        constraints.equal,
        reach,
        largest_cost,
        size,
        steps,
        bool(block.lp.integer.any()),
    )


def _moves(shift: Sparse, constant: Floats) -> Flags:
    return (np.diff(shift.indptr) > 0) & np.isfinite(constant)
