"""Split a model into a first stage and one block for each scenario and period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.errors import Fault, InfeasibleError, InputError
from capex.interop.named import NamedLp
from capex.interop.split.row_roles import Assignment, classify_rows
from capex.problem.block import Block, Places
from capex.problem.lp import Floats, Ints, Lp, Sparse, row_of_entries, selection
from capex.problem.problem import BuiltBlocks, Coupling, Problem, TreeNode
from capex.problem.sharing import shared_with
from capex.problem.split import OUTSIDE, Layout, split

_TYPICAL_COST = 32.0
_MOST_NAMES = 10


@dataclass(frozen=True)
class Partition:
    """A problem, with the model's column for each of its decisions and the model's row for each first-stage row."""

    lp: Lp
    """The model's LP, with a slack column after its own for each coupling row that has two different sides."""
    problem: Problem
    layout: Layout
    decisions: Ints
    decision_rows: Ints


def partition(model: NamedLp, assignment: Assignment, integers_in_blocks: bool) -> Partition:
    """Split the model. Only a method that solves it whole may allow integer columns in the blocks."""
    columns, rows, periods, cell = assignment.columns, assignment.rows, assignment.periods, assignment.columns.block
    _refuse_what_cannot_be_split(model, cell, integers_in_blocks)
    cells = np.unique(cell[cell != OUTSIDE])  # masks may leave some without a column
    number = np.full(assignment.scenario_count * periods + 1, OUTSIDE, np.int32)
    number[cells] = np.arange(len(cells))
    column_block, scenarios = number[cell], np.unique(cells // periods, return_inverse=True)[1]
    roles = classify_rows(model.lp, column_block, replace(rows, block=number[rows.block]))
    lp = _with_slacks(model.lp, roles.coupling)
    model, slacks = replace(model, lp=lp), (0, lp.columns - len(cell))
    column_block = np.pad(column_block, slacks, constant_values=OUTSIDE)
    places = Places(np.pad(columns.places.family, slacks), np.pad(columns.places.step, slacks, constant_values=-1))

    first_stage = column_block == OUTSIDE
    decisions = np.flatnonzero(first_stage)
    layout = Layout(
        columns=_compact(places, column_block),
        rows=_distinct(rows.places, roles.block),
        column_block=column_block,
        row_block=roles.block,
        identities=np.where(first_stage, np.cumsum(first_stage) - 1, len(decisions) + np.arange(lp.columns)),
        pinned=np.zeros(lp.columns, bool),
        sum_rows=roles.coupling,
        sum_numbers=np.arange(len(roles.coupling)),
    )
    weights = _scenario_weights(lp.cost[~first_stage], scenarios[column_block[~first_stage]])[scenarios]
    matrix, sum_weights = _with_unit_allocations(lp.matrix, layout, len(cells))
    factors = np.r_[weights, 1][column_block]
    quadratic = None if lp.quadratic is None else lp.quadratic / factors
    unweighted = replace(lp, cost=lp.cost / factors, quadratic=quadratic, matrix=matrix)
    del columns, rows, cell, factors
    blocks: dict[int, Block] = {}
    for count, block in enumerate(split(unweighted, layout, range(len(cells)))):
        blocks[count] = shared_with(block, blocks[count - 1]) if count else block
    decision_lp, decision_rows = _first_stage(model, decisions, roles.first_stage)
    problem = Problem(
        decisions=decision_lp,
        source=BuiltBlocks(blocks, int(layout.columns.family.max()) + 1),
        weights=weights,
        scenarios=scenarios,
        nodes=[TreeNode(1.0, sp.eye_array(len(decisions), format="csr"), np.zeros(len(decisions)))],
        couplings=list(_couplings(model, decisions, roles.coupling, sum_weights)),
        row_names={at: model.constraints.name(row) for at, row in enumerate(decision_rows)},
        blames_limits=False,
    )
    return Partition(lp, problem, layout, decisions, decision_rows)


def _refuse_what_cannot_be_split(model: NamedLp, cell: Ints, integers_in_blocks: bool) -> None:
    if np.all(cell == OUTSIDE):
        remedy = "Split along fewer dimensions, or along those that the operating variables have"
        raise InputError(Fault(model.origin, "", "no variable has all the dimensions to split along", remedy))
    integer = model.lp.integer & (cell != OUTSIDE) & (not integers_in_blocks)
    problem = "it is an integer variable inside a block, where decomposition would prove no bound"
    remedy = "Make it continuous, as `relax_integers` does, or use the method `monolithic`"
    if groups := model.variables.groups(np.flatnonzero(integer))[:_MOST_NAMES]:
        names = (model.variables.name(int(group[0])) for group in groups)
        raise InputError(Fault(model.origin, f"variable {name}", problem, remedy) for name in names)


def _with_slacks(lp: Lp, rows: Ints) -> Lp:
    """Turn those of the rows that are ranges into equalities, since a coupling constraint has one limit."""
    lower, upper = lp.row_lower.copy(), lp.row_upper.copy()
    rows = rows[np.isfinite(upper[rows] - lower[rows]) & (lower[rows] < upper[rows])]
    if not len(rows):
        return lp
    wider = lp.with_columns(np.zeros(len(rows)), lower[rows], upper[rows])
    lower[rows] = upper[rows] = 0
    matrix = sp.hstack([lp.matrix, -selection(rows, lp.rows).T], format="csr")
    return replace(wider, matrix=matrix, row_lower=lower, row_upper=upper)


def place_keys(places: Places, steps: int) -> Ints:
    """Return one number for each place. Steps run from -1 to below `steps`."""
    return places.family.astype(np.int64) * (steps + 1) + places.step + 1


def _distinct(rows: Places, row_block: Ints) -> Places:
    """Give a family of its own to a row that shares its place with another of its block: duals are matched by place.

    That happens where a row's coordinates are not those of its variables.
    """
    keys = place_keys(rows, int(rows.step.max(initial=0)) + 1) * (int(row_block.max(initial=0)) + 1) + row_block
    keys = keys[row_block != OUTSIDE]
    if np.diff(np.sort(keys)).all():
        return rows
    repeated = np.delete(np.flatnonzero(row_block != OUTSIDE), np.unique(keys, return_index=True)[1])
    family = rows.family.copy()
    family[repeated] = family.max() + 1 + np.arange(len(repeated))
    return Places(family, rows.step)


def _compact(columns: Places, column_block: Ints) -> Places:
    """Renumber the families without those of the first stage, as every solve returns a total for each family."""
    family, inside = columns.family, column_block != OUTSIDE
    used = np.bincount(family[inside], minlength=family.max() + 1) > 0
    return Places(np.where(inside, np.cumsum(used, dtype=np.int32)[family] - 1, 0), columns.step)


def _scenario_weights(cost: Floats, scenario: Ints) -> Floats:
    """Return a factor to take out of each scenario's costs, which a small probability would put under tolerance."""
    count = int(scenario.max()) + 1
    priced = np.bincount(scenario, cost != 0, count)
    logs = np.bincount(scenario, np.log(np.abs(cost), out=np.zeros(len(cost)), where=cost != 0), count)
    if not priced.any():
        return np.ones(count)
    weights = np.exp(logs / np.maximum(priced, 1)) / _TYPICAL_COST
    return np.where(priced > 0, weights, weights[priced > 0].max())


def _with_unit_allocations(matrix: Sparse, layout: Layout, blocks: int) -> tuple[Sparse, Floats]:
    """Put each allocation in its columns' unit: divide it by its largest coefficient, and return those divisors."""
    largest = np.zeros((len(layout.sum_rows), blocks))
    if not len(layout.sum_rows):
        return matrix, largest
    sum_of_row = np.full(matrix.shape[0], -1, np.int32)
    sum_of_row[layout.sum_rows] = layout.sum_numbers
    number, block = sum_of_row[row_of_entries(matrix)], layout.column_block[matrix.indices]
    entries = np.flatnonzero((number >= 0) & (block != OUTSIDE))
    where = (number[entries], block[entries])
    np.maximum.at(largest, where, np.abs(matrix.data[entries]))
    data = matrix.data.copy()
    data[entries] /= largest[where]
    return Sparse((data, matrix.indices, matrix.indptr), shape=matrix.shape), largest


def upper_limit_signs(lp: Lp, rows: Ints) -> Floats:
    """Return -1 for the rows that must be negated to have an upper limit, and 1 for the others."""
    return np.where(np.isinf(lp.row_upper[rows]), -1.0, 1.0)


def _couplings(model: NamedLp, decisions: Ints, rows: Ints, weights: Floats) -> Iterator[Coupling]:
    lp = model.lp
    terms = lp.matrix[rows][:, decisions]
    for number, (row, sign) in enumerate(zip(rows, upper_limit_signs(lp, rows), strict=True)):
        yield Coupling(
            name=model.constraints.name(row),
            node=0,
            sum=number,
            weights=weights[number],
            limit=lp.row_upper[row] if sign > 0 else -lp.row_lower[row],
            equal=bool(lp.row_lower[row] == lp.row_upper[row]),
            terms=sign * terms[[number]],
        )


def _first_stage(model: NamedLp, decisions: Ints, rows: Ints) -> tuple[Lp, Ints]:
    """Return the first-stage LP, with singleton rows turned into bounds, and the model's rows that remain in it."""
    lp = model.lp
    matrix = lp.matrix[rows][:, decisions]
    single = np.diff(matrix.indptr) == 1
    bare = Lp.of_columns(lp.cost[decisions], lp.lower[decisions], lp.upper[decisions])
    quadratic = None if lp.quadratic is None else lp.quadratic[decisions]
    bare = replace(bare, integer=lp.integer[decisions], constant=lp.constant, quadratic=quadratic)
    bounded = bare.with_limits(
        sp.vstack([matrix[single], -matrix[single]], format="csr"),
        np.r_[lp.row_upper[rows[single]], -lp.row_lower[rows[single]]],
    )
    crossed = bounded.lower - bounded.upper > 1e-9 * (1 + np.abs(bounded.upper))
    if crossed.any():
        raise InfeasibleError("The problem is infeasible: the bounds of a first-stage variable cross.")
    bounded, rows = replace(bounded, upper=np.maximum(bounded.lower, bounded.upper)), rows[~single]
    return bounded.with_rows(matrix[~single], lp.row_lower[rows], lp.row_upper[rows]), rows
