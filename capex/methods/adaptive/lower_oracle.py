"""The lower oracle: a bound under each node's operating cost, with a cut, from solves that were made elsewhere.

Sample s was solved at the inputs x_s and the prices c_s, and has the value v_s and the gradient g_s. At a node with the
inputs x, the prices c and the limits b, the oracle solves

    maximise    sum_s mu_s (v_s + g_s @ (x - x_s)) - p @ b
    subject to  sum_s mu_s c_s <= c + p @ rates,   sum_s mu_s = 1,   mu >= 0,   0 <= p <= penalties.

That is a bound because the cost is convex in x, and concave and rising in c. p is the Lagrange multiplier of the
limits. Source: Mazzi et al. (2021), without p.
"""

from dataclasses import dataclass

import numpy as np

from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.samples import Samples
from capex.methods.adaptive.simplex import minimise
from capex.problem.lp import Floats, Ints

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class LowerAnswer:
    """The lower oracle answers with a value and a gradient, in one row for each node."""

    values: Floats
    gradients: Floats
    prices: Floats
    """A limit's price is the value's gradient in that limit, negated."""


class LowerOracle:
    """The first sample must be at the least cost offsets, with no price on any limit. It holds at every node."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self.least_cost_offsets = nodes.cost_offsets.min(axis=0)
        above = nodes.cost_offsets - self.least_cost_offsets
        self._families = _distinct_directions(np.r_[above, nodes.rates])
        count = nodes.limits.shape[1]
        own, capped = np.eye(count)[~nodes.like_cost_offset], ~nodes.hard.all(axis=0)
        # The rows: each family's price; both sides of each price that is no cost offset; each penalty.
        self._of_samples = np.r_[nodes.rates[:, self._families].T, own, -own, np.zeros((capped.sum(), count))]
        self._of_node = np.r_[-self._of_samples[: len(self._of_samples) - capped.sum()], np.eye(count)[capped]]
        self._fixed_sides = np.c_[above[:, self._families], np.zeros((nodes.count, 2 * len(own)))]
        self._capped = capped

    def ask(self, samples: Samples, inputs: Floats) -> LowerAnswer:
        """Bound every node's cost from below. `inputs` has one row for each group."""
        nodes = self._nodes
        at_origin = samples.values - np.vecdot(samples.gradients, samples.inputs)
        cuts = (at_origin + inputs @ samples.gradients.T)[nodes.group]
        points = self._of_samples @ samples.prices.T
        points[: len(self._families)] += (samples.cost_offsets - self.least_cost_offsets)[:, self._families].T
        # A hard limit's price needs no ceiling, and this one is out of reach.
        ceilings = np.where(nodes.hard, 1e3 * (samples.prices.max(axis=0) + nodes.high_prices), nodes.penalties)
        right_sides = np.c_[self._fixed_sides, ceilings[:, self._capped]]
        combinations, prices = self._best_combinations(points, right_sides, cuts)
        return LowerAnswer(
            np.vecdot(combinations, cuts) - np.vecdot(prices, nodes.limits), combinations @ samples.gradients, prices
        )

    def _best_combinations(self, points: Floats, right_sides: Floats, cuts: Floats) -> tuple[Floats, Floats]:
        nodes, (rows, count) = self._nodes, points.shape
        of_node = self._of_node * nodes.typical_prices
        scale = np.abs(np.c_[of_node, self._fixed_size(rows)]).max(axis=1, initial=0)[:, None]
        first = rows + of_node.shape[1]
        matrix = np.r_[np.c_[np.eye(rows), of_node / scale, points / scale], [np.arange(first + count) >= first]]
        costs = np.c_[np.zeros((nodes.count, rows)), nodes.limits * nodes.typical_prices, -cuts]
        costs /= np.maximum(np.abs(cuts.max(axis=1, keepdims=True)), 1e-9)
        right_sides = np.c_[right_sides / scale.T, np.ones(nodes.count)]
        basis = np.tile(np.r_[:rows, first], (nodes.count, 1))
        found = minimise(matrix, costs, right_sides, basis, None).spread(first + count)[:, rows:]
        found /= found[:, -count:].sum(axis=1, keepdims=True)
        terms = matrix[:, rows:].T
        unsound = ~np.all(found @ terms <= right_sides + _TOLERANCE * (1 + found @ np.abs(terms)), axis=1)
        found[unsound] = np.arange(rows, first + count) == first
        return found[:, -count:], found[:, :-count] * nodes.typical_prices

    def _fixed_size(self, rows: int) -> Floats:
        return np.pad(self._fixed_sides.max(axis=0), (0, rows - self._fixed_sides.shape[1]))


def _distinct_directions(columns: Floats) -> Ints:
    """Return one of each set of columns that are positive multiples of each other, as emitters' costs can be."""
    sizes = np.abs(columns).max(axis=0)
    moving = np.flatnonzero(sizes > 0)
    directions = np.round(columns[:, moving] / sizes[moving], 11) + 0.0
    return moving[np.unique(directions, axis=1, return_index=True)[1]]
