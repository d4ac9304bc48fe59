"""Cut a model into the problem that the methods solve."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.errors import Fault, InfeasibleError, InputError
from capex.interop.axes import Axes, Position
from capex.interop.reading import Reading
from capex.interop.spanning import sort_rows
from capex.problem.block import Block, Places
from capex.problem.lp import Floats, Ints, Lp, Sparse, row_of_entries
from capex.problem.problem import Coupling, Problem, TreeNode
from capex.problem.split import OUTSIDE, Layout, split

_TYPICAL_COST = 32.0


@dataclass(frozen=True)
class BuiltBlocks:
    """A source whose blocks exist already. Each worker is sent only its own."""

    blocks: Mapping[int, Block]
    families: int

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        return ((number, self.blocks[number]) for number in numbers)

    def subset(self, numbers: Sequence[int]) -> "BuiltBlocks":
        return BuiltBlocks({number: self.blocks[number] for number in numbers}, self.families)


@dataclass(frozen=True)
class Partition:
    """A problem, and where its parts are in the model."""

    reading: Reading
    problem: Problem
    layout: Layout
    decisions: Ints
    """The model's column for each decision."""
    decision_rows: Ints
    """The model's row for each row of the problem's decisions."""


def partition(reading: Reading, axes: Axes, periods: int, integers_in_blocks: bool) -> Partition:
    lp = reading.lp
    columns, rows = axes.locate(reading.variables, periods), axes.locate(reading.constraints, periods)
    # A whole number that lacks one of the dimensions can be the master's, even where it meets only one block.
    cell = np.where(lp.integer & ~columns.complete, OUTSIDE, columns.block)
    _refuse_what_cannot_be_split(reading, cell, integers_in_blocks)
    cells = np.unique(cell[cell != OUTSIDE])  # masks may leave some without a column
    number = np.full(axes.groups * periods + 1, OUTSIDE)
    number[cells] = np.arange(len(cells))
    column_block, groups = number[cell], np.unique(cells // periods, return_inverse=True)[1]
    roles = sort_rows(lp, column_block, replace(rows, block=number[rows.block]))

    in_master = column_block == OUTSIDE
    decisions = np.flatnonzero(in_master)
    layout = Layout(
        columns=_compact(columns, column_block),
        rows=rows.places,
        column_block=column_block,
        row_block=roles.block,
        identities=np.where(in_master, np.cumsum(in_master) - 1, len(decisions) + np.arange(lp.columns)),
        pinned=np.zeros(lp.columns, bool),
        sum_rows=roles.sums,
        sum_numbers=np.arange(len(roles.sums)),
    )
    weights = _group_weights(lp.cost[~in_master], groups[column_block[~in_master]])[groups]
    matrix, sum_weights = _with_unit_sums(lp.matrix, layout, len(cells))
    unweighted = replace(lp, cost=lp.cost / np.r_[weights, 1][column_block], matrix=matrix)
    blocks = dict(enumerate(split(unweighted, layout, range(len(cells)))))
    master, decision_rows = _master(reading, decisions, roles.master)
    problem = Problem(
        decisions=master,
        source=BuiltBlocks(blocks, int(layout.columns.family.max()) + 1),
        weights=weights,
        scenarios=groups,
        nodes=[TreeNode(1.0, sp.eye_array(len(decisions), format="csr"), np.zeros(len(decisions)))],
        couplings=list(_couplings(reading, decisions, roles.sums, sum_weights)),
        row_names={at: reading.constraints.name(row) for at, row in enumerate(decision_rows)},
    )
    return Partition(reading, problem, layout, decisions, decision_rows)


def _refuse_what_cannot_be_split(reading: Reading, cell: Ints, integers_in_blocks: bool) -> None:
    if np.all(cell == OUTSIDE):
        remedy = "Split along fewer dimensions, or along those that the operating variables have"
        raise InputError(Fault(reading.origin, "", "no variable has all the dimensions to split along", remedy))
    whole = reading.lp.integer & (cell != OUTSIDE) & (not integers_in_blocks)
    problem = "it is a whole number inside a block, where cuts would prove nothing"
    remedy = "Make it continuous, split along dimensions that it lacks, or use the method `monolithic`"
    names = [array.name for array in reading.variables if whole[array.span].any()]
    if names:
        raise InputError(Fault(reading.origin, f"variable {name}", problem, remedy) for name in names)


def _compact(columns: Position, column_block: Ints) -> Places:
    """Count only the families that are in blocks: every solve returns a total for each."""
    family, inside = np.zeros_like(columns.places.family), column_block != OUTSIDE
    family[inside] = np.unique(columns.places.family[inside], return_inverse=True)[1]
    return Places(family, columns.places.step)


def _group_weights(cost: Floats, group: Ints) -> Floats:
    """A factor to take out of each scenario's costs.

    Its probability is hidden in them, and a small one would put them under the solver's tolerance.
    """
    count = int(group.max()) + 1
    priced = np.bincount(group, cost != 0, count)
    logs = np.bincount(group, np.log(np.abs(cost), out=np.zeros(len(cost)), where=cost != 0), count)
    if not priced.any():
        return np.ones(count)
    weights = np.exp(logs / np.maximum(priced, 1)) / _TYPICAL_COST
    return np.where(priced > 0, weights, weights[priced > 0].max())


def _with_unit_sums(matrix: Sparse, layout: Layout, blocks: int) -> tuple[Sparse, Floats]:
    """Take the largest coefficient out of each block's part of each sum, so that a budget is in its columns' unit."""
    sum_of_row = np.full(matrix.shape[0], -1)
    sum_of_row[layout.sum_rows] = layout.sum_numbers
    number, block = sum_of_row[row_of_entries(matrix)], layout.column_block[matrix.indices]
    entries = np.flatnonzero((number >= 0) & (block != OUTSIDE))
    largest, where = np.zeros((len(layout.sum_rows), blocks)), (number[entries], block[entries])
    np.maximum.at(largest, where, np.abs(matrix.data[entries]))
    data = matrix.data.copy()
    data[entries] /= largest[where]
    return Sparse((data, matrix.indices, matrix.indptr), shape=matrix.shape), largest


def ceiling_signs(lp: Lp, rows: Ints) -> Floats:
    """-1 for the rows that must be negated to have an upper limit."""
    return np.where(np.isinf(lp.row_upper[rows]), -1.0, 1.0)


def _couplings(reading: Reading, decisions: Ints, rows: Ints, weights: Floats) -> Iterator[Coupling]:
    lp = reading.lp
    terms = lp.matrix[rows][:, decisions]
    for number, (row, sign) in enumerate(zip(rows, ceiling_signs(lp, rows), strict=True)):
        yield Coupling(
            name=reading.constraints.name(row),
            node=0,
            sum=number,
            weights=weights[number],
            limit=lp.row_upper[row] if sign > 0 else -lp.row_lower[row],
            equal=bool(lp.row_lower[row] == lp.row_upper[row]),
            terms=sign * terms[[number]],
        )


def _master(reading: Reading, decisions: Ints, rows: Ints) -> tuple[Lp, Ints]:
    """The decisions, with their rows on a single column as bounds; and the rows that remain."""
    lp = reading.lp
    matrix = lp.matrix[rows][:, decisions]
    single = np.diff(matrix.indptr) == 1
    bare = replace(
        Lp.of_columns(lp.cost[decisions], lp.lower[decisions], lp.upper[decisions]), integer=lp.integer[decisions]
    )
    bounded = bare.with_limits(
        sp.vstack([matrix[single], -matrix[single]], format="csr"),
        np.r_[lp.row_upper[rows[single]], -lp.row_lower[rows[single]]],
    )
    crossed = bounded.lower - bounded.upper > 1e-9 * (1 + np.abs(bounded.upper))
    if crossed.any():
        at = int(crossed.argmax())
        raise InfeasibleError(
            f"The problem is infeasible: {reading.variables.name(decisions[at])} must be at least "
            f"{bounded.lower[at]:g} and at most {bounded.upper[at]:g}."
        )
    bounded, rows = replace(bounded, upper=np.maximum(bounded.lower, bounded.upper)), rows[~single]
    return bounded.with_rows(matrix[~single], lp.row_lower[rows], lp.row_upper[rows]), rows
