"""Cut off the rays along which the master is unbounded, or show that the problem itself is.

A block is homogenised: its constant sides and bounds are multiplied by one more linking variable t. At t = 0 it gives
the recession function of its cost along a ray, and its gradient in t is the intercept of a cut that holds everywhere.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from capex.errors import InfeasibleError
from capex.execution.executor import Executor
from capex.execution.host import Call, Host
from capex.methods.benders.master.master import Master
from capex.problem.block import Block
from capex.problem.block_solver import BlockSolver, Outcome, Request
from capex.problem.highs import Solver, Status
from capex.problem.lp import Floats, Sparse

_MOST_RAYS = 50
_LENGTH = 100.0
_TOLERANCE = 1e-7


def cut_off_rays(master: Master, executor: Executor) -> int:
    """Return the number of solves that it took. Raises InfeasibleError at a ray that the blocks can follow."""
    linked, origin, solves = master.linked, np.zeros(master.lp.columns), 0
    for _ in range(_MOST_RAYS):
        if (ray := _falling_ray(master)) is None:
            break
        along, calls = linked.linking_map @ ray, []
        for subproblem in linked.subproblems:
            cost_offsets = linked.problem.nodes[subproblem.node].cost_offsets
            request = Request.strict(
                np.r_[along[subproblem.linking_variables], 0], subproblem.linking_equal, cost_offsets
            )
            calls.append(Call(subproblem.block, request, subproblem.node))
        outcomes: list[Outcome] = executor.run(solve_along_ray, calls)
        solves += len(outcomes)
        feasible = np.array([outcome.feasible for outcome in outcomes])
        slopes = np.r_[master.lp.cost * ray, linked.weights * [outcome.value for outcome in outcomes]]
        if feasible.all() and slopes.sum() < -_TOLERANCE * np.abs(slopes).sum() - 1e-9 * master.column_scale @ np.abs(
            ray
        ):
            raise InfeasibleError(
                "The problem is unbounded, if it is feasible at all: building more keeps lowering the cost. "
                "Give what earns money a maximum."
            )
        gradients = [outcome.gradient[:-1] for outcome in outcomes]
        values = [o.gradient @ np.r_[at, 1] for o, at in zip(outcomes, linked.linking_variables(origin), strict=True)]
        master.cuts.add(np.arange(len(outcomes)), np.array(values), gradients, feasible, origin, anyway=True)
    return solves


def solve_along_ray(host: Host, number: int, request: Request) -> Outcome:
    block = _homogenised(host.blocks[number])
    return BlockSolver(block, 0).solve(request)


def _falling_ray(master: Master) -> Floats | None:
    lp, units, _ = master.programme(boxed=False)
    cone, limit = lp.recession_cone(), np.where(np.arange(lp.columns) < master.lp.columns, 1.0, np.inf)
    answer = Solver(replace(cone, lower=np.maximum(cone.lower, -limit), upper=np.minimum(cone.upper, limit))).solve()
    if answer.status is not Status.OPTIMAL or answer.objective > -_TOLERANCE:
        return None
    ray = (answer.primal * units)[: master.lp.columns]
    return ray * _LENGTH / np.abs(ray).max()


def _homogenised(block: Block) -> Block:
    lp = block.lp
    # Both sides of a row move together, so one with two different sides becomes two.
    ranged = np.isfinite(lp.row_lower) & np.isfinite(lp.row_upper) & (lp.row_lower < lp.row_upper)
    rows = np.r_[np.arange(lp.rows), np.flatnonzero(ranged)]
    lp = replace(lp, row_lower=np.where(ranged, -np.inf, lp.row_lower)).with_rows(
        lp.matrix[ranged], lp.row_lower[ranged], np.full(ranged.sum(), np.inf)
    )

    def beside(shift: Sparse, constants: Floats) -> Sparse:
        return sp.hstack([shift, Sparse(np.where(np.isfinite(constants), constants, 0)[:, None])], format="csr")

    return replace(
        block,
        lp=lp.recession_cone(),
        linking_variables=np.r_[block.linking_variables, block.linking_variables.max(initial=0) + 1],
        row_shift=beside(block.row_shift[rows], np.where(np.isfinite(lp.row_upper), lp.row_upper, lp.row_lower)),
        lower_shift=beside(block.lower_shift, lp.lower),
        upper_shift=beside(block.upper_shift, lp.upper),
        rows=block.rows[rows],
    )
