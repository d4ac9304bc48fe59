"""The cheapest decisions that give every clan what some blend of its known mixes needs."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.upper_oracle import Mixes
from capex.problem.highs import Status
from capex.problem.lp import Floats, Lp, Sparse, selection
from capex.problem.monolith import solve_scaled

_IDLE_ROUNDS = 6
_TOLERANCE = 1e-8


@dataclass
class _Option:
    """One way to operate all the nodes of a clan."""

    clan: int
    shares: Sparse
    needs: Floats
    cost: float
    fined: bool
    idle: int = 0


class Blend:
    def __init__(self, decisions: Lp, nodes: Nodes) -> None:
        self._decisions, self._nodes = decisions, nodes
        rows = np.arange(nodes.offsets.size).reshape(nodes.offsets.shape)[:, nodes.capacities].ravel()
        self._supply, self._given = nodes.input_map[rows], nodes.offsets.ravel()[rows]
        self._options: list[_Option] = []

    @property
    def worth(self) -> Floats:
        """Over (clan, capacity): the least that one more unit costs, for each unit of the clan's weight."""
        supply, nodes = self._supply.tocoo(), self._nodes
        cost = np.abs(self._decisions.cost)
        cost = np.maximum(cost, 1e-6 * cost.max(initial=1.0))
        least = np.full(supply.shape[0], np.inf)
        np.minimum.at(least, supply.row, cost[supply.col] / np.abs(supply.data))
        weights = nodes.by_clan(np.ones(nodes.count))[:, None]
        least = least.reshape(len(weights), -1)
        return np.divide(least, weights, out=np.full(least.shape, np.inf), where=weights > 0)

    def offer(self, mixes: Mixes) -> None:
        costs = self._nodes.by_clan(mixes.costs + mixes.fines)
        for clan, members in enumerate(self._nodes.members):
            shares, needs = Sparse(mixes.shares[members]), mixes.needs[members].max(axis=0)
            # A fine has to count at a node of no weight too.
            if (fined := bool(mixes.fines[members].any())) and not self._nodes.weights[members].all():
                costs[clan] += mixes.fines[members].sum()
            self._options.append(_Option(clan, shares, needs, costs[clan], fined))

    def forget_fined(self) -> None:
        self._options = [option for option in self._options if not option.fined]

    def solve(self, samples: int, gap: float, allow_fines: bool) -> tuple[Floats, Floats] | None:
        """The decisions, and each node's shares of the samples. None if no decisions provide what is needed."""
        lp, unit = self._programme()
        barred = np.r_[np.zeros(self._decisions.columns, bool), [o.fined and not allow_fines for o in self._options]]
        lp = replace(lp, upper=np.where(barred, 0, lp.upper))
        answer = solve_scaled(lp, mip_rel_gap=gap, primal_feasibility_tolerance=1e-9)
        if answer.status not in (Status.OPTIMAL, Status.UNFINISHED):
            return None
        decisions, parts = np.split(answer.primal, [self._decisions.columns])
        shares = np.zeros((self._nodes.count, samples))
        for option, part in zip(self._options, parts / unit, strict=True):
            option.idle = 0 if part > 0 else option.idle + 1
            if part > 0:
                shares[self._nodes.members[option.clan], : option.shares.shape[1]] += part * option.shares.toarray()
        self._options = [option for option in self._options if option.idle <= _IDLE_ROUNDS]
        return decisions, shares / shares.sum(axis=1, keepdims=True)

    def _programme(self) -> tuple[Lp, float]:
        """Each clan's parts add up to a typical capacity, not to 1, so that all columns are of one size."""
        options, clans, count = self._options, len(self._nodes.members), len(self._nodes.capacities)
        clan, needs = np.array([o.clan for o in options]), np.array([o.needs for o in options])
        unit = max(float(np.abs(needs).sum()) / max(needs.size, 1), 1.0)
        rows = (clan[:, None] * count + np.arange(count)).ravel()
        above_given = (needs.ravel() - self._given[rows]) / unit
        demand = Sparse((above_given, (rows, np.repeat(np.arange(len(clan)), count))), (len(self._given), len(clan)))
        costs = np.array([option.cost for option in options])
        least = np.full(clans, np.inf)
        np.minimum.at(least, clan, costs)
        lp = replace(self._decisions, constant=self._decisions.constant + least.sum())
        lp = lp.with_columns((costs - least[clan]) / unit, np.zeros(len(clan)), np.full(len(clan), np.inf))
        unlimited = np.full(len(self._given), -np.inf)
        lp = lp.with_rows(sp.hstack([-self._supply, demand], format="csr"), unlimited, np.zeros(len(unlimited)))
        whole = sp.hstack([Sparse((clans, self._decisions.columns)), selection(clan, clans).T], format="csr")
        return lp.with_rows(whole, np.full(clans, unit), np.full(clans, unit)), unit
