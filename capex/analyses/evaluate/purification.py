"""Move an interior point's operation of one block to a vertex, at no higher cost.

The centre of an optimal face spreads a shortage over every hour and region that could share it, which overstates the
hours with lost load. A vertex does not. What joins the block to others stays as it is, so the whole remains feasible.
"""

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block
from capex.problem.highs import Status
from capex.problem.lp import Floats, Lp, Sparse
from capex.problem.monolith import solve_scaled


def at_a_vertex(block: Block, values: Floats, inputs: Floats, cost_offsets: Floats | None) -> Floats:
    """Solve the block by simplex at these `inputs`, with its state variables and allocations fixed at `values`."""
    lp, identities, linking = block.lp, block.linking_variables, block.linking_constraints
    is_input = (identities >= 0) & (identities < len(inputs))
    known = np.zeros(len(identities))
    known[is_input] = inputs[identities[is_input]]

    def bounds(low: Floats, high: Floats, shifts: tuple[Sparse, Sparse], now: Floats) -> tuple[Floats, Floats]:
        """Fix what depends on another block, and widen the other bounds by the interior point's infeasibility."""
        pinned = (abs(shifts[0]) + abs(shifts[1])) @ ~is_input > 0
        low, high = np.minimum(low + shifts[0] @ known, now), np.maximum(high + shifts[1] @ known, now)
        return np.where(pinned, now, low), np.where(pinned, now, high)

    row_lower, row_upper = bounds(lp.row_lower, lp.row_upper, (block.row_shift, block.row_shift), lp.matrix @ values)
    lower, upper = bounds(lp.lower, lp.upper, (block.lower_shift, block.upper_shift), values)
    achieved = linking.matrix @ values
    answer = solve_scaled(
        Lp(
            cost=block.cost(cost_offsets),
            lower=lower,
            upper=upper,
            integer=lp.integer,
            matrix=sp.vstack([lp.matrix, linking.matrix], format="csr"),
            row_lower=np.r_[row_lower, np.where(linking.equal, achieved, -np.inf)],
            row_upper=np.r_[row_upper, achieved],
        ),
        solver="simplex",
    )
    return answer.primal if answer.status is Status.OPTIMAL else values
