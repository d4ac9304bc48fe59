"""The deterministic equivalent: a master and its blocks put together as one programme."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block
from capex.problem.branching import solve_by_branching
from capex.problem.highs import Answer, Solver
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Lp, Sparse, selection
from capex.problem.magnitudes import solver_unit

_SIMPLEX_COLUMNS = 20_000


@dataclass(frozen=True)
class Monolith:
    """The master's columns and rows come first."""

    lp: Lp
    columns: dict[int, slice]
    """Each subproblem's columns stand at this slice."""
    rows: dict[int, slice]
    """Each subproblem's own rows stand at this slice. Its linking constraints and moving bounds follow them."""


def join(linked: LinkedProblem, blocks: Mapping[int, Block]) -> Monolith:
    """Join the master and the subproblems of the given blocks, which may be relaxations of the real ones."""
    master = linked.master
    parts, maps = [master], [master.matrix]
    columns, rows = {}, {}
    width, height = master.columns, master.rows
    unfolded = {number: unfold(block) for number, block in blocks.items()}
    for number, subproblem in enumerate(linked.subproblems):
        if subproblem.block not in blocks:
            continue
        lp, shift = unfolded[subproblem.block]
        cost = subproblem.weight * blocks[subproblem.block].cost(linked.problem.nodes[subproblem.node].cost_offsets)
        moved = shift @ linked.linking_offset[subproblem.linking_variables]
        parts.append(replace(lp, cost=cost, row_lower=lp.row_lower + moved, row_upper=lp.row_upper + moved))
        maps.append(-(shift @ linked.linking_map[subproblem.linking_variables]))
        columns[number] = slice(width, width + lp.columns)
        rows[number] = slice(height, height + blocks[subproblem.block].lp.rows)
        width, height = width + lp.columns, height + lp.rows
    own = sp.block_diag([Sparse((master.rows, 0)), *(part.matrix for part in parts[1:])], format="csr")
    vectors = ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
    lp = Lp(
        matrix=sp.hstack([sp.vstack(maps, format="csr"), own], format="csr"),
        constant=master.constant,
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in vectors},
    )
    return Monolith(lp, columns, rows)


def unfold(block: Block) -> tuple[Lp, Sparse]:
    """Return the block with its linking constraints and moving bounds as rows, and the shift of all its rows."""
    lp, linking_constraints = block.lp, block.linking_constraints
    low, high = np.diff(block.lower_shift.indptr) > 0, np.diff(block.upper_shift.indptr) > 0
    each = sp.eye_array(lp.columns, format="csr")
    unfolded = replace(lp, lower=np.where(low, -np.inf, lp.lower), upper=np.where(high, np.inf, lp.upper)).with_rows(
        sp.vstack([linking_constraints.matrix, each[low], each[high]], format="csr"),
        np.r_[np.where(linking_constraints.equal, 0, -np.inf), lp.lower[low], np.full(high.sum(), -np.inf)],
        np.r_[np.zeros(len(linking_constraints.linking_variables)), np.full(low.sum(), np.inf), lp.upper[high]],
    )
    to_variables = selection(linking_constraints.linking_variables, len(block.linking_variables))
    shifts = [block.row_shift, to_variables, block.lower_shift[low], block.upper_shift[high]]
    return unfolded, sp.vstack(shifts, format="csr")


def lp_algorithm(lp: Lp) -> dict[str, Any]:
    """Return the options that pick HiGHS's algorithm for a programme that is solved once."""
    return {} if lp.integer.any() else {"solver": "simplex" if lp.columns < _SIMPLEX_COLUMNS else "hipo"}


def solve_scaled(lp: Lp, seconds: float = np.inf, start: Floats | None = None, **options: Any) -> Answer:
    """Solve once, in units that suit HiGHS, and answer in the problem's own."""
    unit = solver_unit(lp.row_lower, lp.row_upper)
    units = np.where(lp.integer, 1.0, unit)
    costs = np.abs(lp.cost * units)
    cost_unit = float(2.0 ** np.round(np.log2(np.median(costs[costs > 0]) / 16))) if costs.any() else 1.0
    scaled = replace(
        lp,
        cost=lp.cost * units / cost_unit,
        lower=lp.lower / units,
        upper=lp.upper / units,
        matrix=Sparse(lp.matrix * (units / unit)),
        row_lower=lp.row_lower / unit,
        row_upper=lp.row_upper / unit,
        constant=lp.constant / cost_unit,
    )
    if lp.integer.any():
        answer = solve_by_branching(scaled, seconds, None if start is None else start / units[: len(start)], **options)
    else:
        answer = Solver(scaled, **lp_algorithm(lp) | options).solve(seconds)
    if not np.isfinite(answer.objective):
        return answer
    primal = np.clip(answer.primal * units, lp.lower, lp.upper)
    return replace(
        answer,
        objective=answer.objective * cost_unit,
        bound=answer.bound * cost_unit,
        primal=np.where(lp.integer, np.round(primal), primal),
        reduced_costs=answer.reduced_costs * cost_unit / units,
        duals=answer.duals * cost_unit / unit,
    )
