"""Read the big-M disjunctions of a block, and replace them by the product that they stand for.

A candidate line that is built to a share u of its rating has a flow f and a slack s in one equality:

    f + s = p,        f within u times its limits,        |s| <= (1 - u) M

where p is the flow that the angles would drive through the whole line. At u = 0 and u = 1 that says `f = u p`. In
between, the big-M rows let f take any value, while a line of that size would still carry `u p`. Sequential linear
programming follows the product instead, by its tangent at the last point (u0, p0):

    f = u0 p + (u - u0) p0
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block, Places
from capex.problem.lp import Flags, Floats, Ints, Sparse, row_of_entries, selection


@dataclass(frozen=True)
class Disjunctions:
    """Each array has an entry for each candidate in each time step of one block."""

    block: Block
    rows: Ints
    flows: Ints
    slacks: Ints
    variables: Ints
    """The candidate's capacity has this position among the block's linking variables."""
    ratings: Floats
    """At this capacity the slack's bounds meet."""

    @classmethod
    def of(cls, block: Block) -> "Disjunctions":
        lp, shifts = block.lp, Sparse(abs(block.lower_shift) + abs(block.upper_shift))
        single = np.diff(shifts.indptr) == 1
        variable = np.where(single, np.r_[shifts.indices, 0][shifts.indptr[:-1]], -1)
        rising = block.upper_shift.sum(axis=1)
        entries = np.bincount(np.r_[lp.matrix.indices, block.linking_constraints.matrix.indices], minlength=lp.columns)
        symmetric = (lp.lower == -lp.upper) & (block.lower_shift.sum(axis=1) == -rising)
        is_slack = single & symmetric & (lp.upper > 0) & (rising < 0) & (entries == 1) & (lp.cost == 0)
        is_flow = single & (lp.lower == 0) & (lp.upper == 0)

        row, column = row_of_entries(lp.matrix), lp.matrix.indices
        slack, coefficient = np.full(lp.rows, -1), np.zeros(lp.rows)
        found = is_slack[column] & (lp.row_lower == lp.row_upper)[row]
        slack[row[found]], coefficient[row[found]] = column[found], lp.matrix.data[found]
        paired = is_flow[column] & (slack[row] >= 0) & (variable[column] == variable[slack[row]])
        paired &= lp.matrix.data == coefficient[row]
        rows, first = np.unique(row[paired], return_index=True)
        slacks = slack[rows]
        return cls(block, rows, column[paired][first], slacks, variable[slacks], -lp.upper[slacks] / rising[slacks])

    def linearised(self, inputs: Floats, built: Flags, driven: Floats) -> Block:
        """Return the block with the tangents at these inputs, and at the flows p0 = `driven`.

        Each slack's column now holds p. Where an input is `built`, p is kept within the line's limits.
        """
        block, lp, count = self.block, self.block.lp, len(self.rows)
        identities = block.linking_variables[self.variables]
        shares, lower, upper = inputs[identities] / self.ratings, lp.lower.copy(), lp.upper.copy()
        still = np.ones(lp.columns)
        still[self.flows] = still[self.slacks] = 0
        for bounds, shift in ((lower, block.lower_shift), (upper, block.upper_shift)):
            bounds[self.flows] = shift.sum(axis=1)[self.flows] * self.ratings
            bounds[self.slacks] = np.where(built[identities], bounds[self.flows], bounds[self.slacks])
        driven = np.clip(driven, lower[self.flows], upper[self.flows])
        # The flows' own bounds are only there to keep the columns from being free.
        lower[self.flows], upper[self.flows] = (sign * 2 * (upper - lower)[self.flows] for sign in (-1, 1))

        in_rows = Sparse((np.ones(count), (self.rows, self.flows)), lp.matrix.shape)
        tangents = selection(self.flows, lp.columns) - selection(self.slacks, lp.columns, shares)
        lp = replace(lp, lower=lower, upper=upper, matrix=Sparse(lp.matrix - lp.matrix * in_rows))
        slopes = selection(self.variables, len(block.linking_variables), driven / self.ratings)
        old, new = block.rows, block.rows[self.rows]
        return replace(
            block,
            lp=lp.with_rows(tangents, -shares * driven, -shares * driven),
            row_shift=sp.vstack([block.row_shift, slopes], format="csr"),
            lower_shift=Sparse(sp.diags_array(still) @ block.lower_shift),
            upper_shift=Sparse(sp.diags_array(still) @ block.upper_shift),
            rows=Places(np.r_[old.family, new.family + old.family.max(initial=0) + 1], np.r_[old.step, new.step]),
        )
