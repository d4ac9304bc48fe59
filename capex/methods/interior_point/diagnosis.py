"""Two LPs that always have an optimum, and that tell whether a problem is infeasible or unbounded.

The elastic LP lets every row be missed, and minimises the sum of what is missed. A positive lower bound on that sum
proves the problem infeasible, and the duals behind it are a Farkas certificate.

The recession LP sets all constants to 0, and cuts the cone that is left by a box. A point of negative cost in it is a
ray along which the cost of a feasible problem falls for ever.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block, Places
from capex.problem.lp import Floats, Lp, Sparse, largest_in_rows, widen
from capex.problem.problem import BlockSource, Problem
from capex.problem.propagation import INFINITE, without_infinite


@dataclass(frozen=True)
class _Changed:
    """The blocks of a source, each changed by a function."""

    source: BlockSource
    change: Callable[[Block], Block]

    @property
    def families(self) -> int:
        return self.source.families

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        return ((number, self.change(block)) for number, block in self.source.build(numbers))

    def subset(self, numbers: Sequence[int]) -> "_Changed":
        return _Changed(self.source.subset(numbers), self.change)


def elastic(problem: Problem) -> Problem:
    decisions = _with_slacks(problem.decisions, problem.decisions.matrix)[0]
    nodes = [
        replace(node, weight=1.0, cost_offsets=None, inputs=widen(node.inputs, decisions.columns))
        for node in problem.nodes
    ]
    return replace(
        problem,
        decisions=decisions,
        source=_Changed(problem.source, _elastic_block),
        weights=np.ones(problem.blocks),
        nodes=nodes,
        couplings=[replace(each, penalty=np.inf if np.isinf(each.penalty) else 0.0) for each in problem.couplings],
    )


def recession(problem: Problem, sizes: Floats, quantity: float) -> Problem:
    """The box holds the decisions to their `sizes`, and the blocks' columns to the typical quantity."""
    return replace(
        problem,
        decisions=_boxed_cone(problem.decisions, sizes),
        source=_Changed(problem.source, partial(_recession_block, quantity=quantity)),
        nodes=[replace(node, offset=_at_zero(node.offset)) for node in problem.nodes],
        couplings=[replace(each, limit=float(_at_zero(np.array(each.limit)))) for each in problem.couplings],
    )


def _with_slacks(lp: Lp, rows: Sparse) -> tuple[Lp, Sparse]:
    """Replace the costs by two slack columns for each of these rows, which begin with the LP's own.

    Also returns the other rows, with their slacks.
    """
    largest, count = largest_in_rows(rows), 2 * rows.shape[0]
    slacks = sp.diags_array(np.where(largest > 0, largest, 1), shape=(rows.shape[0],) * 2)
    rows = Sparse(sp.hstack([rows, slacks, -slacks], format="csr"))
    free = replace(lp.relaxed(), cost=np.zeros(lp.columns), constant=0.0, quadratic=None)
    free = free.with_columns(np.ones(count), np.zeros(count), np.full(count, np.inf))
    return replace(free, matrix=rows[: lp.rows]), rows[lp.rows :]


def _elastic_block(block: Block) -> Block:
    lp, linking = _with_slacks(block.lp, sp.vstack([block.lp.matrix, block.linking_constraints.matrix], format="csr"))
    added = lp.columns - block.lp.columns
    none, zeros = Sparse((added, len(block.linking_variables))), np.zeros(added, int)
    return replace(
        block,
        lp=lp,
        lower_shift=sp.vstack([block.lower_shift, none], format="csr"),
        upper_shift=sp.vstack([block.upper_shift, none], format="csr"),
        linking_constraints=replace(block.linking_constraints, matrix=linking),
        columns=Places(np.r_[block.columns.family, zeros], np.r_[block.columns.step, zeros]),
    )


def _recession_block(block: Block, quantity: float) -> Block:
    return replace(block, lp=_boxed_cone(block.lp, quantity))


def _boxed_cone(lp: Lp, sizes: Floats | float) -> Lp:
    """A column with a quadratic cost is on no ray, since that cost would outgrow any gain."""
    lower, upper = without_infinite(lp.lower, lp.upper)
    if lp.quadratic is not None:
        lower, upper = (np.where(lp.quadratic > 0, 0, side) for side in (lower, upper))
    return replace(
        lp.relaxed(),
        lower=np.where(np.isinf(lower), -sizes, 0.0),
        upper=np.where(np.isinf(upper), sizes, 0.0),
        row_lower=_at_zero(lp.row_lower),
        row_upper=_at_zero(lp.row_upper),
        constant=0.0,
        quadratic=None,
    )


def _at_zero(constants: Floats) -> Floats:
    return np.where(np.abs(constants) < INFINITE, 0.0, constants)
