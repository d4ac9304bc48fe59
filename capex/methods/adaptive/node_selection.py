"""Choose which nodes to solve exactly at a point of the master, and at what prices on their limits."""

from collections import defaultdict

import numpy as np

from capex.methods.adaptive.lower_oracle import LowerAnswer
from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.samples import Query
from capex.methods.adaptive.upper_oracle import UpperAnswer
from capex.problem.lp import Floats

_PRICE_GROWTH = 3.0
_CLOSED = 1e-10


class NodeSelection:
    def __init__(self, nodes: Nodes, point: Floats, fruitless: "NodeSelection | None") -> None:
        """After a point that moved neither bound, the search for each node's prices goes on where it ended there."""
        self._nodes, self._inputs = nodes, nodes.inputs(point)
        self._tried: defaultdict[int, list[Floats]] = defaultdict(list)
        self._latest: dict[int, Floats] = {} if fruitless is None else fruitless._latest

    def first_query(self, lower: LowerAnswer) -> Query:
        """Return the weightiest node, while the upper oracle has no sample to go by."""
        node = int(self._nodes.weights.argmax())
        return self._query(node, lower.prices[node])

    def queries(self, lower: LowerAnswer, upper: UpperAnswer, count: int) -> list[Query]:
        """Return up to `count` distinct solves. None once no node can gain from another.

        A solve serves a node's whole group, so the group with the largest weighted gap between the oracles goes first,
        and within it the node with the largest.
        """
        nodes = self._nodes
        gaps = upper.values - lower.values
        gaps = np.where(gaps > _CLOSED * np.abs(upper.values), gaps, 0) * nodes.weights
        gaps = np.where(
            (nodes.weights == 0) & (upper.combinations.slack_costs > 0), upper.combinations.slack_costs, gaps
        )
        queries: dict[bytes, Query] = {}
        turns = np.ones(len(nodes.members))
        while len(queries) < count and gaps.any():
            group = (np.bincount(nodes.group, gaps) / turns**3).argmax()
            node = int(np.where(nodes.group == group, gaps, 0).argmax())
            gaps[node] = 0
            if (prices := self._new_prices(node, lower, upper)) is not None:
                query = self._query(node, prices)
                in_effect = np.r_[
                    query.inputs, query.cost_offsets + prices @ nodes.rates, prices * ~nodes.like_cost_offset
                ]
                queries[in_effect.tobytes()] = query
                turns[group] += 1
        return list(queries.values())

    def _query(self, node: int, prices: Floats) -> Query:
        self._tried[node].append(prices)
        self._latest[node] = prices
        return Query(self._inputs[self._nodes.group[node]], self._nodes.cost_offsets[node], prices)

    def _new_prices(self, node: int, lower: LowerAnswer, upper: UpperAnswer) -> Floats | None:
        """Return the upper oracle's prices, as in column generation, but rising by steps: extreme ones teach little."""
        tried, known = self._tried[node], lower.prices[node]
        ceiling = _PRICE_GROWTH * np.max(
            [known, self._nodes.typical_prices, self._latest.get(node, known), *tried], axis=0
        )
        prices = np.minimum(upper.prices[node], ceiling)
        prices = np.minimum(prices if node in self._latest else np.maximum(prices, known), self._nodes.penalties[node])
        return None if any(np.allclose(prices, old, rtol=1e-9, atol=0) for old in tried) else prices
