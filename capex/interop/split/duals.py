"""Recover the duals of the rows that were solved as bounds.

Before a solve, a row with one term in its own block, such as `p <= availability * capacity`, becomes a bound of that
column, and so does a first-stage row with one term. The methods give the duals y of all other rows. With

    d = c - A'y

the missing duals are the optimal duals of the Lagrangian subproblem: minimise d'x over those rows and the columns'
own bounds. That has a closed form, first for the blocks' columns and then, with d updated, for the first stage's:
d_j > 0 goes to the tightest lower bound of column j, and d_j < 0 to its tightest upper bound. Stationarity then holds
exactly, and no other split among the bounds of one side has a smaller duality gap, so y need not be complementary.

The closed form misses where a column's lower and upper bounds meet and so hold up a capacity (`50 <= p <= capacity`),
and where a bound moves with another block's column. Both show as a duality gap on the column that moves the bound.
The part of the subproblem that is connected to it is then solved as a linear programme.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from capex.errors import SolverError
from capex.problem.highs import Status
from capex.problem.lp import Flags, Floats, Ints, Lp, Sparse, row_of_entries, typical
from capex.problem.monolith import solve_scaled
from capex.problem.split import OUTSIDE, Layout
from capex.problem.stopping import Stopped

_ROUNDING = 1e-12
_NEGLIGIBLE_GAP, _WRONG_SIGN = 1e-7, 1e-6
_SECONDS = 10


@dataclass(frozen=True)
class _BoundRows:
    """The rows that were solved as bounds, each with the column that it bounds and its activity at the solution."""

    matrix: Sparse
    lower: Floats
    upper: Floats
    column: Ints
    coefficient: Floats
    activity: Floats

    def slack(self, duals: Floats) -> Floats:
        """Return each row's slack on the side that a dual of this sign prices, or inf if it has no such side."""
        return np.maximum(np.where(duals > 0, self.activity - self.lower, self.upper - self.activity), 0)


def complete_duals(lp: Lp, layout: Layout, values: Floats, duals: Floats, absolute_gap: float) -> Floats | None:
    """Fill in the duals that are NaN. Returns None if any of those is not of a row that bounds one column."""
    rows = np.flatnonzero(np.isnan(duals) & (np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)))
    duals, matrix = np.nan_to_num(duals), lp.matrix[rows]
    entry_row = row_of_entries(matrix)
    own = layout.column_block[matrix.indices] == layout.row_block[rows][entry_row]
    if not np.array_equal(entry_row[own], np.arange(len(rows))):
        return None
    bounds = _BoundRows(
        matrix, lp.row_lower[rows], lp.row_upper[rows], matrix.indices[own], matrix.data[own], matrix @ values
    )
    cost, found = lp.cost - duals @ lp.matrix, np.zeros(len(rows))
    first_stage = layout.column_block == OUTSIDE
    for stage in (~first_stage, first_stage):
        found += _to_tightest_bounds(lp, bounds, values, np.where(stage & ~lp.integer, cost - found @ matrix, 0))

    # A box round the solution keeps the subproblem bounded although y is only nearly dual feasible.
    radius = np.where(lp.integer, 0, np.maximum(np.abs(values), typical(np.abs(values), 1.0)))
    box = Lp.of_columns(cost, np.maximum(lp.lower, values - radius), np.minimum(lp.upper, values + radius))
    moves_a_bound = np.bincount(matrix.indices[~own], minlength=lp.columns) > 0
    tolerance = absolute_gap + _NEGLIGIBLE_GAP * np.abs(lp.cost) @ np.abs(values)
    missed = moves_a_bound & (_duality_gaps(box, bounds, values, found) > tolerance)
    if missed.any():
        # The other columns keep their own bounds, or the box would take duals that belong to their rows.
        boxed, left = moves_a_bound | lp.integer, cost - found @ matrix
        residual = np.where(~boxed & np.isinf(np.where(left > 0, lp.lower, lp.upper)), left, 0)
        sides = np.where(boxed, box.lower, lp.lower), np.where(boxed, box.upper, lp.upper)
        found = _by_linear_programme(Lp.of_columns(cost - residual, *sides), bounds, missed, found)
    duals[rows] = found
    return duals


def repriced_where_idle(lp: Lp, values: Floats, duals: Floats) -> Floats:
    """Mend reduced costs of the wrong sign in the idle parts of a model, where every column is at a bound.

    HiGHS's postsolve leaves some there. Each such part is solved again, with the other rows' duals in its costs.
    """
    reduced_costs, terms = lp.cost - duals @ lp.matrix, abs(lp.matrix)
    idle = (values == lp.lower) | (values == lp.upper)
    wrong = idle & (values != np.where(reduced_costs > 0, lp.lower, lp.upper))
    wrong &= np.abs(reduced_costs) > _WRONG_SIGN * (1 + np.abs(lp.cost) + np.abs(duals) @ terms)
    if not wrong.any():
        return duals
    rows = np.flatnonzero(terms @ ~idle == 0)
    matrix = lp.matrix[rows]
    component = connected_components(sp.block_array([[None, matrix.T], [matrix, None]]), directed=False)[1]
    columns, chosen = np.split(np.isin(component, component[: lp.columns][wrong]), [lp.columns])
    rows, matrix = rows[chosen], matrix[chosen][:, columns]
    cost = reduced_costs[columns] + duals[rows] @ matrix
    part = Lp.of_columns(cost, lp.lower[columns], lp.upper[columns])
    with suppress(SolverError, Stopped):
        answer = solve_scaled(
            part.with_rows(matrix, lp.row_lower[rows], lp.row_upper[rows]), _SECONDS, solver="simplex"
        )
        # If those values are not optimal for the part, its duals are not theirs.
        if answer.status is Status.OPTIMAL and np.isclose(answer.objective, cost @ values[columns]):
            duals = duals.copy()
            duals[rows] = answer.duals
    return duals


def _to_tightest_bounds(lp: Lp, bounds: _BoundRows, values: Floats, reduced_costs: Floats) -> Floats:
    """Give each reduced cost to one row, unless the column's own bound is tighter than all its rows."""
    duals = reduced_costs[bounds.column] / bounds.coefficient
    distance = bounds.slack(duals) / np.abs(bounds.coefficient)
    own = np.where(reduced_costs > 0, values - lp.lower, lp.upper - values)
    nearest = own + _ROUNDING * (own + np.abs(values))
    np.minimum.at(nearest, bounds.column, distance)
    tightest = np.flatnonzero((distance == nearest[bounds.column]) & np.isfinite(distance) & (duals != 0))
    first = np.full(lp.columns, len(duals))
    np.minimum.at(first, bounds.column[tightest], tightest)
    return np.where(first[bounds.column] == np.arange(len(duals)), duals, 0)


def _duality_gaps(box: Lp, bounds: _BoundRows, values: Floats, duals: Floats) -> Floats:
    """Return, for each column, the sum of multiplier times slack over its bounds."""
    reduced_costs = box.cost - duals @ bounds.matrix
    of_rows = np.abs(duals) * np.where(duals != 0, bounds.slack(duals), 0)
    own = reduced_costs * (values - np.where(reduced_costs > 0, box.lower, box.upper))
    return own + np.bincount(bounds.column, of_rows, box.columns)


def _by_linear_programme(subproblem: Lp, bounds: _BoundRows, missed: Flags, duals: Floats) -> Floats:
    """Replace the duals of the rows that are connected to a missed column."""
    matrix = bounds.matrix
    edges = (bounds.column[row_of_entries(matrix)], matrix.indices)
    graph = sp.coo_array((np.ones(matrix.nnz), edges), shape=(subproblem.columns, subproblem.columns))
    component = connected_components(graph, directed=False)[1]
    columns = np.isin(component, component[missed])
    rows = np.flatnonzero(columns[bounds.column])
    part = Lp.of_columns(subproblem.cost[columns], subproblem.lower[columns], subproblem.upper[columns])
    answer = solve_scaled(part.with_rows(matrix[rows][:, columns], bounds.lower[rows], bounds.upper[rows]))
    duals = duals.copy()
    if answer.status is Status.OPTIMAL:
        duals[rows] = answer.duals
    return duals
