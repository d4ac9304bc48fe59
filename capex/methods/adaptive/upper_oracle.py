"""The upper oracle: a cost that each node can achieve, by a convex combination of operations found elsewhere.

Sample s has the inputs x_s and the amounts a_s of the limits, and costs f_s at the node's prices. The oracle solves

    minimise    sum_s mu_s f_s + prices @ slacks
    subject to  sum_s mu_s (x_s, a_s) - slacks <= (the node's inputs, its limits),   sum_s mu_s = 1,   mu >= 0.

An input in which the cost is not monotone has a row for each side. Among dozens of capacities hardly any combination
fits under a node's in all of them, hence the slacks. A combination's cost is proven for the capacities that it
requires, which `recovery` then provides. Source: Mazzi et al. (2021), without the slacks.
"""

from dataclasses import dataclass

import numpy as np

from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.samples import Samples
from capex.methods.adaptive.simplex import Vertices, minimise
from capex.problem.lp import Floats, Ints

_TOLERANCE = 1e-9
_PROHIBITIVE = 100.0
"""Missing an input that cannot be bought, by its whole range, costs this many times a sample's cost."""


@dataclass(frozen=True)
class Combinations:
    """Each node has a convex combination of samples, in one row of each array."""

    shares: Floats
    """Each sample has this weight in the combination."""
    required: Floats
    """The combination needs this much of each capacity."""
    costs: Floats
    """The cost includes the penalties of the limits that have one."""
    violations: Floats
    """The combination exceeds each hard limit by this much."""
    slack_costs: Floats
    """Violations and unmatched inputs cost this much. Only a combination without any proves its cost."""


@dataclass(frozen=True)
class UpperAnswer:
    combinations: Combinations
    values: Floats
    """The value includes slack costs and capacities bought, and is an estimate wherever either is not 0."""
    prices: Floats
    """A solve at these prices on the limits would improve the combination most."""


class UpperOracle:
    """The oracle serves one point. It is asked again as samples are appended, and starts from its last answer."""

    def __init__(self, nodes: Nodes, inputs: Floats, capacity_prices: Floats, penalty_factor: float) -> None:
        """Each group has its inputs, and a price for one more unit of each capacity, which may be inf."""
        self._nodes, self._inputs, self._capacity_prices = nodes, inputs[nodes.group], capacity_prices[nodes.group]
        self._penalty_factor = penalty_factor
        self._right_sides = np.c_[_sides(nodes, self._inputs), nodes.limits]
        self._last: tuple[Ints, Floats, float, Vertices] | None = None

    def ask(self, samples: Samples) -> UpperAnswer:
        nodes = self._nodes
        costs = samples.plain_costs + nodes.cost_offsets @ samples.usage.T
        points = np.c_[_sides(nodes, samples.inputs), samples.amounts]
        shares, duals = self._best_combinations(points, costs, self._prices(samples))
        combinations = self.assess(samples, shares)
        short = np.maximum(combinations.required - self._inputs[:, nodes.capacities], 0)
        short[short <= _TOLERANCE * (1 + np.abs(combinations.required))] = 0
        bought = np.vecdot(short, self._prices(samples)[:, : len(nodes.capacities)])
        return UpperAnswer(
            combinations,
            combinations.costs + combinations.slack_costs + bought,
            duals[:, points.shape[1] - nodes.limits.shape[1] :],
        )

    def assess(self, samples: Samples, shares: Floats) -> Combinations:
        """Return what any shares require and cost. Proofs rest on this alone, not on how the shares were found."""
        nodes, first = self._nodes, len(self._nodes.capacities)
        points = np.c_[_sides(nodes, samples.inputs), samples.amounts]
        above = np.maximum(shares @ points - self._right_sides, 0)[:, first:]
        above[above <= _TOLERANCE * (1 + shares @ np.abs(points))[:, first:]] = 0
        soft = np.c_[np.zeros((nodes.count, 2 * len(nodes.matched)), bool), ~nodes.hard]
        paid = above * self._prices(samples)[:, first:]
        costs = shares @ samples.plain_costs + np.vecdot(nodes.cost_offsets, shares @ samples.usage)
        violations = above[:, 2 * len(nodes.matched) :] * nodes.hard
        return Combinations(
            shares, shares @ points[:, :first], costs + np.vecdot(paid, soft), violations, np.vecdot(paid, ~soft)
        )

    def _prices(self, samples: Samples) -> Floats:
        """Return the penalty on each row's slack, at each node."""
        nodes = self._nodes
        highest_cost = np.abs(samples.plain_costs[0]) + np.abs(samples.values[0]) + 1
        sizes = np.abs(self._right_sides[:, : len(nodes.capacities) + 2 * len(nodes.matched)]).max(axis=0)
        prohibitive = self._penalty_factor * _PROHIBITIVE * highest_cost / np.where(sizes > 0, sizes, 1)
        offered = np.c_[self._capacity_prices, np.full((nodes.count, 2 * len(nodes.matched)), np.inf)]
        on_limits = np.where(nodes.hard, self._penalty_factor * nodes.high_prices, nodes.penalties)
        return np.c_[np.where(np.isinf(offered), prohibitive, offered), on_limits]

    def _best_combinations(self, points: Floats, costs: Floats, prices: Floats) -> tuple[Floats, Floats]:
        nodes, right_sides = self._nodes, self._right_sides
        cost_scale = max(float(np.abs(costs[:, 0]).max()), 1e-9)
        # Rows in which no sample could cost a node anything to speak of are left out.
        rows = np.flatnonzero(((points.max(axis=0) - right_sides) * prices).max(axis=0) > 1e-10 * cost_scale)
        known = None
        if self._last is not None and np.array_equal(self._last[0], rows):
            _, scale, cost_scale, known = self._last
        else:
            scale = np.abs(np.r_[points, right_sides][:, rows]).max(axis=0)
        count, each = len(rows), np.eye(len(rows))
        placed, right_sides, prices = points[:, rows] / scale, right_sides[:, rows] / scale, prices[:, rows] * scale
        matrix = np.r_[np.c_[each, -each, placed.T], [np.arange(2 * count + len(points)) >= 2 * count]]
        basis = _single_samples(placed, right_sides, costs, prices) if known is None else known.basis
        all_costs = np.c_[np.zeros(right_sides.shape), prices, costs] / cost_scale
        found = minimise(matrix, all_costs, np.c_[right_sides, np.ones(nodes.count)], basis, known)
        self._last = rows, scale, cost_scale, found
        shares, duals = found.spread(matrix.shape[1])[:, 2 * count :], np.zeros(self._right_sides.shape)
        duals[:, rows] = np.maximum(-found.duals[:, :count], 0) * cost_scale / scale
        return shares / shares.sum(axis=1, keepdims=True), duals


def _sides(nodes: Nodes, inputs: Floats) -> Floats:
    return np.c_[inputs[:, nodes.capacities], inputs[:, nodes.matched], -inputs[:, nodes.matched]]


def _single_samples(points: Floats, right_sides: Floats, costs: Floats, prices: Floats) -> Ints:
    """Return a first basis for each node: its best single sample, with each row's slack or excess."""
    rows = right_sides.shape[1]
    totals = np.array([np.vecdot(np.maximum(point - right_sides, 0), prices) for point in points]).T + costs
    best = totals.argmin(axis=1)
    return np.c_[np.arange(rows) + rows * (points[best] > right_sides), 2 * rows + best]
