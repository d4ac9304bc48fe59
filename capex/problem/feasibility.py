"""By how much a point violates rows and bounds, in a measure that does not depend on units.

A row `l <= a @ y <= u` is violated by `max(l - a @ y, a @ y - u, 0)`. That is divided by

    |a| @ |y|  +  typical quantity * min(1, max |a|),

so a row whose terms are all near 0 is judged against the problem's typical quantity. A bound is a row with one
coefficient of 1. An integer column is judged by its distance from the nearest integer. Nothing here calls a solver.
"""

from dataclasses import dataclass

import numpy as np

from capex.errors import SolverError
from capex.problem.block import Block
from capex.problem.lp import Floats, Lp, Sparse, largest_in_rows
from capex.problem.magnitudes import typical_quantity

TOLERANCE = 1e-6


class CheckFailed(SolverError):
    """A method's plan is not what it claims to be."""


@dataclass(frozen=True, order=True)
class Violation:
    size: float = 0.0
    """The relative violation, which is inf for a value that is not a number."""
    kind: str = ""
    """What is violated: `row`, `bound` or `integer`."""
    index: int = -1
    """The number of the row or the column."""
    amount: float = 0.0
    """The violation in the problem's own units."""


@dataclass
class Check:
    """The outcome of checking a plan. It is brought up to date as further operations are checked."""

    worst_violation: float = 0.0
    cost_error: float = 0.0
    """The difference between the objective and the operation's cost, over the size of that cost's terms."""
    tolerance: float = TOLERANCE


@dataclass(frozen=True)
class ConvexCombination:
    """An operation for every node, as a convex combination of samples that were solved at other inputs."""

    weights: Floats
    """The weight of each sample at each node, over (node, sample)."""
    inputs: Floats
    """The inputs at which the samples were solved, over (sample, input)."""
    totals: Floats
    """The samples' operation summed over time, over (sample, scenario, column family)."""
    violations: Floats
    """Each sample's `block_violation`, taken when it was solved. NaN where that is not known."""


def worst_violation(lp: Lp, point: Floats, quantity: float | None = None) -> Violation:
    """The worst violation of a row, bound or integrality. By default the typical quantity is read from the rows."""
    if not np.isfinite(point).all():
        return Violation(np.inf, "bound", int(np.isfinite(point).argmin()), np.inf)
    if quantity is None:
        quantity = float(np.nan_to_num(typical_quantity(lp.row_lower, lp.row_upper), nan=1.0))
    activity = lp.matrix @ point
    missed = np.maximum(lp.row_lower - activity, activity - lp.row_upper)
    outside, integers = np.maximum(lp.lower - point, point - lp.upper), np.flatnonzero(lp.integer)
    sizes = np.abs(point) + quantity
    sizes[integers] = 1
    fractions = np.zeros(lp.columns if len(integers) else 0)
    fractions[integers] = np.abs(point[integers] - np.round(point[integers]))
    return max(
        Violation(),
        _worst("row", missed, row_sizes(lp.matrix, point, quantity)),
        _worst("bound", outside, sizes),
        _worst("integer", fractions, np.ones(len(fractions))),
    )


def block_violation(
    block: Block, values: Floats, linking_variables: Floats, quantity: float | None = None
) -> Violation:
    """The worst violation of a block's own rows and bounds, at these values of its linking variables."""
    lp, shift = block.lp, block.row_shift @ linking_variables
    lower, upper = lp.lower + block.lower_shift @ linking_variables, lp.upper + block.upper_shift @ linking_variables
    moved = Lp(lp.cost, lower, upper, lp.integer, lp.matrix, lp.row_lower + shift, lp.row_upper + shift)
    return worst_violation(moved, values, quantity)


def row_sizes(matrix: Sparse, point: Floats, quantity: float) -> Floats:
    largest = largest_in_rows(matrix)
    magnitudes = Sparse((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
    return magnitudes @ np.abs(point) + quantity * np.where(largest > 0, np.minimum(largest, 1), 1)


def _worst(kind: str, amounts: Floats, sizes: Floats) -> Violation:
    if not len(amounts):
        return Violation()
    index = int(np.argmax(amounts / sizes))
    return Violation(float(amounts[index] / sizes[index]), kind, index, float(amounts[index]))
