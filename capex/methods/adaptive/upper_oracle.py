"""A cost that each node can achieve, by mixing operations that were found elsewhere.

A mix of operations is an operation, on the same mix of their inputs. Among dozens of capacities hardly any mix fits
under a node's in all of them, so a mix may take more at a price. Its cost is proven for what it `needs`.
"""

from dataclasses import dataclass

import numpy as np

from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.samples import Samples
from capex.methods.adaptive.simplex import Vertices, minimise
from capex.problem.lp import Floats, Ints

_TOLERANCE = 1e-9
_PROHIBITIVE = 100.0
"""The price of missing an input by its whole range, where it cannot be bought, in multiples of the dearest sample."""


@dataclass(frozen=True)
class Mixes:
    """One row for each node."""

    shares: Floats
    """Of each sample."""
    needs: Floats
    """Of each of the capacities."""
    costs: Floats
    """With the penalties of limits that have one."""
    misses: Floats
    """Above each firm limit."""
    fines: Floats
    """For those misses, and for not matching the held inputs. Only a mix without a fine proves its cost."""


@dataclass(frozen=True)
class Upper:
    mixes: Mixes
    values: Floats
    """The costs, fines and capacities bought: an estimate wherever either of the last two is not 0."""
    prices: Floats
    """Of the limits: where a solve would improve the mix most."""


class UpperOracle:
    """The oracle at one point. It is asked again as samples are appended, and starts from its last answer."""

    def __init__(self, nodes: Nodes, inputs: Floats, worth: Floats, strictness: float) -> None:
        """For each clan: its inputs, and the price of one more unit of each capacity, which may be inf."""
        self._nodes, self._inputs, self._worth = nodes, inputs[nodes.clan], worth[nodes.clan]
        self._strictness = strictness
        self._room = np.c_[_sides(nodes, self._inputs), nodes.limits]
        self._last: tuple[Ints, Floats, float, Vertices] | None = None

    def ask(self, samples: Samples) -> Upper:
        nodes = self._nodes
        costs = samples.plain_costs + nodes.cost_offsets @ samples.usage.T
        points = np.c_[_sides(nodes, samples.inputs), samples.amounts]
        shares, duals = self._best_mixes(points, costs, self._prices(samples))
        mixes = self.assess(samples, shares)
        short = np.maximum(mixes.needs - self._inputs[:, nodes.capacities], 0)
        short[short <= _TOLERANCE * (1 + np.abs(mixes.needs))] = 0
        bought = np.vecdot(short, self._prices(samples)[:, : len(nodes.capacities)])
        return Upper(mixes, mixes.costs + mixes.fines + bought, duals[:, points.shape[1] - nodes.limits.shape[1] :])

    def assess(self, samples: Samples, shares: Floats) -> Mixes:
        """What any shares need and cost. Proofs rest on this alone, not on how the shares were found."""
        nodes, first = self._nodes, len(self._nodes.capacities)
        points = np.c_[_sides(nodes, samples.inputs), samples.amounts]
        above = np.maximum(shares @ points - self._room, 0)[:, first:]
        above[above <= _TOLERANCE * (1 + shares @ np.abs(points))[:, first:]] = 0
        soft = np.c_[np.zeros((nodes.count, 2 * len(nodes.held)), bool), ~nodes.firm]
        paid = above * self._prices(samples)[:, first:]
        costs = shares @ samples.plain_costs + np.vecdot(nodes.cost_offsets, shares @ samples.usage)
        misses = above[:, 2 * len(nodes.held) :] * nodes.firm
        return Mixes(shares, shares @ points[:, :first], costs + np.vecdot(paid, soft), misses, np.vecdot(paid, ~soft))

    def _prices(self, samples: Samples) -> Floats:
        """What each node pays for a unit above its room in each row."""
        nodes = self._nodes
        dearest = np.abs(samples.plain_costs[0]) + np.abs(samples.values[0]) + 1
        sizes = np.abs(self._room[:, : len(nodes.capacities) + 2 * len(nodes.held)]).max(axis=0)
        prohibitive = self._strictness * _PROHIBITIVE * dearest / np.where(sizes > 0, sizes, 1)
        offered = np.c_[self._worth, np.full((nodes.count, 2 * len(nodes.held)), np.inf)]
        on_limits = np.where(nodes.firm, self._strictness * nodes.high_prices, nodes.penalties)
        return np.c_[np.where(np.isinf(offered), prohibitive, offered), on_limits]

    def _best_mixes(self, points: Floats, costs: Floats, prices: Floats) -> tuple[Floats, Floats]:
        nodes, room = self._nodes, self._room
        money = max(float(np.abs(costs[:, 0]).max()), 1e-9)
        # Rows in which no sample could cost a node anything to speak of are left out.
        rows = np.flatnonzero(((points.max(axis=0) - room) * prices).max(axis=0) > 1e-10 * money)
        known = None
        if self._last is not None and np.array_equal(self._last[0], rows):
            _, scale, money, known = self._last
        else:
            scale = np.abs(np.r_[points, room][:, rows]).max(axis=0)
        count, each = len(rows), np.eye(len(rows))
        placed, room, prices = points[:, rows] / scale, room[:, rows] / scale, prices[:, rows] * scale
        matrix = np.r_[np.c_[each, -each, placed.T], [np.arange(2 * count + len(points)) >= 2 * count]]
        basis = _single_samples(placed, room, costs, prices) if known is None else known.basis
        all_costs = np.c_[np.zeros(room.shape), prices, costs] / money
        found = minimise(matrix, all_costs, np.c_[room, np.ones(nodes.count)], basis, known)
        self._last = rows, scale, money, found
        shares, duals = found.spread(matrix.shape[1])[:, 2 * count :], np.zeros(self._room.shape)
        duals[:, rows] = np.maximum(-found.duals[:, :count], 0) * money / scale
        return shares / shares.sum(axis=1, keepdims=True), duals


def _sides(nodes: Nodes, inputs: Floats) -> Floats:
    return np.c_[inputs[:, nodes.capacities], inputs[:, nodes.held], -inputs[:, nodes.held]]


def _single_samples(points: Floats, room: Floats, costs: Floats, prices: Floats) -> Ints:
    """A first basis for each node: its best single sample, with each row's slack or excess."""
    rows = room.shape[1]
    totals = np.array([np.vecdot(np.maximum(point - room, 0), prices) for point in points]).T + costs
    best = totals.argmin(axis=1)
    return np.c_[np.arange(rows) + rows * (points[best] > room), 2 * rows + best]
