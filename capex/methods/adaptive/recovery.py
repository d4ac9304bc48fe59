"""Recover a plan: the cheapest decisions that provide the capacities that the upper oracle's combinations require.

This is a restricted master. Each group of nodes has a convexity constraint, and a column for each recent answer of the
upper oracle. Its rows say that the decisions give the group at least the capacities that its columns require.
"""

from dataclasses import dataclass

import numpy as np

from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.upper_oracle import Combinations
from capex.methods.benders.master.restricted_master import RestrictedMaster
from capex.problem.lp import Floats, Lp, Sparse

_IDLE_ROUNDS = 6


@dataclass
class _Column:
    """A column of the restricted master is one way to operate all the nodes of a group."""

    group: int
    shares: Sparse
    required: Floats
    cost: float
    has_slack: bool
    idle: int = 0


class PlanRecovery:
    def __init__(self, decisions: Lp, nodes: Nodes) -> None:
        self._decisions, self._nodes = decisions, nodes
        rows = np.arange(nodes.offsets.size).reshape(nodes.offsets.shape)[:, nodes.capacities].ravel()
        self._supply, self._given = nodes.input_map[rows], nodes.offsets.ravel()[rows]
        self._columns: list[_Column] = []

    @property
    def capacity_prices(self) -> Floats:
        """One more unit of capacity costs at least this, over (group, capacity), for each unit of a group's weight."""
        supply, nodes = self._supply.tocoo(), self._nodes
        cost = np.abs(self._decisions.cost)
        cost = np.maximum(cost, 1e-6 * cost.max(initial=1.0))
        least = np.full(supply.shape[0], np.inf)
        np.minimum.at(least, supply.row, cost[supply.col] / np.abs(supply.data))
        weights = nodes.by_group(np.ones(nodes.count))[:, None]
        least = least.reshape(len(weights), -1)
        return np.divide(least, weights, out=np.full(least.shape, np.inf), where=weights > 0)

    def offer(self, combinations: Combinations) -> None:
        costs = self._nodes.by_group(combinations.costs + combinations.slack_costs)
        for group, members in enumerate(self._nodes.members):
            shares, required = Sparse(combinations.shares[members]), combinations.required[members].max(axis=0)
            # Slack has to count at a node of no weight too.
            if (has_slack := bool(combinations.slack_costs[members].any())) and not self._nodes.weights[members].all():
                costs[group] += combinations.slack_costs[members].sum()
            self._columns.append(_Column(group, shares, required, costs[group], has_slack))

    def forget_columns_with_slack(self) -> None:
        self._columns = [column for column in self._columns if not column.has_slack]

    def solve(self, samples: int, gap: float, allow_slack: bool) -> tuple[Floats, Floats] | None:
        """Return the decisions and each node's weights on the samples, or None if no decisions suffice."""
        usable = [column for column in self._columns if allow_slack or not column.has_slack]
        if len({column.group for column in usable}) < len(self._nodes.members):
            return None
        found = self._master(usable).solve(mip_rel_gap=gap)
        if found is None:
            return None
        for column in self._columns:
            column.idle += 1
        shares = np.zeros((self._nodes.count, samples))
        for column, weight in zip(usable, found.weights, strict=True):
            if weight > 0:
                column.idle = 0
                shares[self._nodes.members[column.group], : column.shares.shape[1]] += weight * column.shares.toarray()
        self._columns = [column for column in self._columns if column.idle <= _IDLE_ROUNDS]
        return found.fixed, shares / shares.sum(axis=1, keepdims=True)

    def _master(self, columns: list[_Column]) -> RestrictedMaster:
        count = len(self._nodes.capacities)
        group, required = np.array([c.group for c in columns]), np.array([c.required for c in columns])
        rows = (group[:, None] * count + np.arange(count)).ravel()
        entries = required.ravel() - self._given[rows], (rows, np.repeat(np.arange(len(group)), count))
        zeros = np.zeros(len(self._given))
        return RestrictedMaster(
            fixed=self._decisions,
            on_fixed=-self._supply,
            amounts=Sparse(entries, (len(zeros), len(group))),
            costs=np.array([column.cost for column in columns]),
            sets=group,
            limits=zeros,
            equal=zeros != 0,
            penalties=zeros + np.inf,
            row_sizes=zeros + max(float(np.abs(required).sum()) / max(required.size, 1) / 16, 1.0),
        )
