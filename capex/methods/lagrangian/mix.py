"""The cheapest convex mix of the plans that prices have brought.

This is the master of Dantzig-Wolfe. Its dual is the highest point under the cuts that the same plans put above the
priced problem's optimum, so the other methods use it too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.errors import SolverError
from capex.methods.lagrangian.relaxation import Relaxation
from capex.methods.method import Plan, State
from capex.problem.highs import Solver, Status
from capex.problem.lp import ROW_TOLERANCE, Floats, Lp, Sparse, selection

_SHORT_LEASE, _LONG_LEASE = 3, 50
_ARRAYS = ("points", "operating", "totals", "leases")


@dataclass(frozen=True)
class Proposal:
    """A proven operation of the relaxation. It need not meet the priced rows."""

    point: Floats
    operating: Floats
    """The subproblems' weighted cost, for each part."""
    totals: Floats


@dataclass(frozen=True)
class Mix:
    value: float
    """With what it pays for missing rows."""
    prices: Floats
    missed: Floats
    """By how much it misses each priced row."""
    weights: Floats
    """Over (proposal, part)."""
    held: Floats


class Proposals:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, problem = relaxation, relaxation.original.problem
        self.points, self.operating = np.zeros((0, len(relaxation.origin))), np.zeros((0, relaxation.parts))
        self.totals = np.zeros((0, len(problem.nodes), problem.scenarios.max() + 1, problem.source.families))
        self.leases = np.zeros(0, int)
        """For how many more rounds each is kept, unless a mix uses it."""
        self._part_of_group = np.zeros(problem.scenarios.max() + 1, int)
        self._part_of_group[problem.scenarios[[p.block for p in relaxation.original.subproblems]]] = (
            relaxation.part_of_subproblem
        )

    def __len__(self) -> int:
        return len(self.points)

    def add(self, proposals: Sequence[Proposal], prices: Floats) -> None:
        """Begin a round. The best proposals at its prices are kept for longer."""
        for name in _ARRAYS:
            setattr(self, name, getattr(self, name)[self.leases > 0])
        if proposals:
            self.points = np.r_[self.points, [proposal.point for proposal in proposals]]
            self.operating = np.r_[self.operating, [proposal.operating for proposal in proposals]]
            self.totals = np.r_[self.totals, [proposal.totals for proposal in proposals]]
        self.leases = np.r_[self.leases - 1, np.full(len(proposals), _SHORT_LEASE)]
        if len(self):
            self.leases[self.values(prices).argmin(axis=0)] = _LONG_LEASE

    def values(self, prices: Floats) -> Floats:
        """What each part of each proposal costs at these prices."""
        return self.operating + self._relaxation.by_part(self.points * self._relaxation.costs(prices))

    def best_point(self, prices: Floats) -> Floats:
        part = self._relaxation.part
        return self.points[self.values(prices).argmin(axis=0)[part], np.arange(len(part))]

    def cuts(self) -> tuple[Floats, Floats]:
        """The priced problem's optimum is at most `costs + subgradients @ prices`, if there is one part."""
        relaxation, rows = self._relaxation, self._relaxation.rows
        costs = self.values(np.zeros(len(rows.limits))).sum(axis=1) + relaxation.original.master.constant
        return costs, self.points @ rows.on_copies.T - rows.limits

    def mix(self, caps: Floats) -> Mix | None:
        """The cheapest mix where each priced row may be missed at its cap. None if infinite caps allow none."""
        relaxation, count = self._relaxation, len(caps)
        costs = self.values(np.zeros(count))
        least = costs.min(axis=0)
        money = 1e-4 * (np.abs(least).sum() + abs(relaxation.original.master.constant) or 1.0)
        lp, units, sizes = self._programme((costs - least).ravel(), caps)
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        answer = Solver(replace(lp, cost=lp.cost / money), solver="simplex", warm_start="off", **tight).solve()
        if answer.status is Status.INFEASIBLE and np.isinf(caps).any():
            return None
        if answer.status is not Status.OPTIMAL:
            raise SolverError(f"The mix of plans is {answer.status.value}. Try solve.method=benders.")
        held, weights, missed = np.split(
            np.clip(answer.primal, lp.lower, lp.upper) * units, np.cumsum([len(relaxation.held), costs.size])
        )
        weights = weights.reshape(costs.shape) / weights.reshape(costs.shape).sum(axis=0)
        self.leases[weights.any(axis=1)] = _LONG_LEASE
        prices = -answer.duals[relaxation.held_lp.rows :][:count] * money / sizes
        value = answer.objective * money + least.sum() + relaxation.original.master.constant
        return Mix(float(value), prices, missed.reshape(2, count).sum(axis=0), weights, held)

    def plan(self, mix: Mix) -> tuple[Plan, Floats]:
        """A mix as a plan and its point in the original problem. The cost is inf unless it meets every row."""
        copies = np.sum(mix.weights[:, self._relaxation.part] * self.points, axis=0)
        totals = np.einsum("kg,kcgf->cgf", mix.weights[:, self._part_of_group], self.totals)
        mixed = Proposal(copies, np.sum(mix.weights * self.operating, axis=0), totals)
        return as_plan(self._relaxation, mixed, mix.held)

    def state(self) -> dict[str, np.ndarray]:
        return {f"proposal_{name}": getattr(self, name) for name in _ARRAYS}

    def restore(self, state: State) -> None:
        for name in _ARRAYS:
            setattr(self, name, np.array(state[f"proposal_{name}"]))

    def _programme(self, costs: Floats, caps: Floats) -> tuple[Lp, Floats, Floats]:
        """The LP over (held columns, weights, misses up, misses down), their units, and the priced rows' sizes."""
        relaxation, rows, held = self._relaxation, self._relaxation.rows, self._relaxation.held_lp
        parts, count = selection(relaxation.part, relaxation.parts), len(caps)
        amounts = sp.hstack([Sparse(rows.on_copies * point) @ parts for point in self.points], format="csr")
        sizes = np.maximum(np.maximum(np.abs(rows.limits), 1e-4 * _largest(amounts, 1)), 1e-3)
        per_size = sp.diags_array(1 / sizes)
        reach = _largest(per_size @ rows.on_held, 0)
        units = np.r_[1 / np.where(reach > 0, reach, 1), np.ones(len(costs)), sizes, sizes]

        miss_costs = np.where(np.isinf(caps), 0, caps)
        may_miss = np.r_[np.isfinite(caps), np.isfinite(caps) & rows.equal]
        upper = np.r_[np.full(len(costs), np.inf), np.where(may_miss, np.inf, 0)]
        lp = held.with_columns(np.r_[costs, miss_costs, miss_costs], np.zeros(len(upper)), upper)
        priced = per_size @ sp.hstack([rows.on_held, amounts, -sp.eye_array(count), sp.eye_array(count)], format="csr")
        lp = lp.with_rows(priced, np.where(rows.equal, rows.limits / sizes, -np.inf), rows.limits / sizes)
        ones = np.ones(relaxation.parts)
        sums = [Sparse((len(ones), held.columns)), *[sp.eye_array(len(ones))] * len(self)]
        lp = lp.with_rows(sp.hstack(sums, format="csr"), ones, ones)
        matrix = Sparse(lp.matrix * units)
        return (
            replace(lp, cost=lp.cost * units, lower=lp.lower / units, upper=lp.upper / units, matrix=matrix),
            units,
            sizes,
        )


def as_plan(relaxation: Relaxation, proposal: Proposal, held: Floats) -> tuple[Plan, Floats]:
    """Join a proposal's parts, with these values of the held columns. The cost is inf unless that meets every row."""
    original, rows = relaxation.original, relaxation.rows
    point = np.zeros(original.master.columns)
    point[relaxation.origin], point[relaxation.held] = proposal.point, held
    point = original.with_least_excess(point)
    above = rows.on_copies @ proposal.point + rows.on_held @ point[relaxation.held] - rows.limits
    sizes = 1 + abs(rows.on_copies) @ np.abs(proposal.point) + abs(rows.on_held) @ np.abs(point[relaxation.held])
    if np.any(np.where(rows.equal, np.abs(above), above) > ROW_TOLERANCE * sizes):
        return Plan(point[original.decisions], np.inf), point
    cost = original.master.constant + original.master.cost @ point + proposal.operating.sum()
    return Plan(point[original.decisions], float(cost), proposal.totals), point


def _largest(matrix: Sparse, axis: int) -> Floats:
    return abs(matrix).max(axis=axis).toarray().ravel() if min(matrix.shape) else np.zeros(matrix.shape[1 - axis])
