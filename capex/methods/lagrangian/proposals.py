"""The solutions of the Lagrangian relaxation so far, and their restricted master.

The restricted master's dual is the maximum of the cuts that the same solutions put above the dual function. So all the
dual methods use it, and not only Dantzig-Wolfe.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.errors import SolverError
from capex.methods.benders.master.restricted_master import Combination, RestrictedMaster
from capex.methods.lagrangian.relaxation import Relaxation
from capex.methods.method import Plan, State
from capex.problem.lp import ROW_TOLERANCE, Floats, Sparse, largest_in_rows, selection

_NEW_ROUNDS, _USEFUL_ROUNDS = 3, 50
_STORED = {"points": "points", "operating": "operating", "totals": "totals", "rounds_left": "leases"}
"""Each array has this name in a checkpoint."""


@dataclass(frozen=True)
class Proposal:
    """A proposal is a feasible solution of the relaxation. It need not meet the dualised rows."""

    point: Floats
    operating: Floats
    """The subproblems of each part have this weighted cost."""
    totals: Floats


class Proposals:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, problem = relaxation, relaxation.original.problem
        self.points, self.operating = np.zeros((0, len(relaxation.origin))), np.zeros((0, relaxation.parts))
        self.totals = np.zeros((0, len(problem.nodes), problem.scenario_count, problem.source.families))
        self.rounds_left = np.zeros(0, int)
        """Each proposal is kept for this many more rounds, unless the restricted master uses it."""
        self._part_of_scenario = np.zeros(problem.scenario_count, int)
        self._part_of_scenario[problem.scenarios[[p.block for p in relaxation.original.subproblems]]] = (
            relaxation.part_of_subproblem
        )

    def __len__(self) -> int:
        return len(self.points)

    def add(self, proposals: Sequence[Proposal], prices: Floats) -> None:
        """Begin a round. The best proposals at its prices are kept for longer."""
        for name in _STORED:
            setattr(self, name, getattr(self, name)[self.rounds_left > 0])
        if proposals:
            self.points = np.r_[self.points, [proposal.point for proposal in proposals]]
            self.operating = np.r_[self.operating, [proposal.operating for proposal in proposals]]
            self.totals = np.r_[self.totals, [proposal.totals for proposal in proposals]]
        self.rounds_left = np.r_[self.rounds_left - 1, np.full(len(proposals), _NEW_ROUNDS)]
        if len(self):
            self.rounds_left[self.values(prices).argmin(axis=0)] = _USEFUL_ROUNDS

    def values(self, prices: Floats) -> Floats:
        """Return what each part of each proposal costs at these prices."""
        return self.operating + self._relaxation.by_part(self.points * self._relaxation.costs(prices))

    def best_point(self, prices: Floats) -> Floats:
        part = self._relaxation.part
        return self.points[self.values(prices).argmin(axis=0)[part], np.arange(len(part))]

    def cuts(self) -> tuple[Floats, Floats]:
        """The dual function is at most `costs + subgradients @ prices`, if there is one part."""
        relaxation, rows = self._relaxation, self._relaxation.rows
        costs = self.values(np.zeros(len(rows.limits))).sum(axis=1) + relaxation.original.master.constant
        return costs, self.points @ rows.on_copies.T - rows.limits

    def combination(self, caps: Floats) -> Combination | None:
        """Return the restricted master's optimum, if it has one. A priced row may be violated at its cap."""
        relaxation, rows = self._relaxation, self._relaxation.rows
        parts, costs = selection(relaxation.part, relaxation.parts), self.values(np.zeros(len(caps)))
        amounts = sp.hstack([Sparse(rows.on_copies * point) @ parts for point in self.points], format="csr")
        master = RestrictedMaster(
            fixed=replace(relaxation.shared_lp, constant=relaxation.original.master.constant),
            on_fixed=rows.on_shared,
            amounts=amounts,
            costs=costs.ravel(),
            sets=np.tile(np.arange(relaxation.parts), len(self)),
            limits=rows.limits,
            equal=rows.equal,
            penalties=caps,
            row_sizes=np.maximum(np.maximum(np.abs(rows.limits), 1e-4 * largest_in_rows(amounts)), 1e-3),
        )
        found = master.solve(solver="simplex", presolve="off", dual_feasibility_tolerance=1e-9)
        if found is None:
            if np.isinf(caps).any():
                return None
            raise SolverError("The restricted master has no optimum. Try solve.method=benders.")
        found = replace(found, weights=found.weights.reshape(costs.shape))
        self.rounds_left[found.weights.any(axis=1)] = _USEFUL_ROUNDS
        return found

    def plan(self, combination: Combination) -> tuple[Plan, Floats]:
        """Return a combination as a plan and its original point. The cost is inf unless it meets every row."""
        copies = np.sum(combination.weights[:, self._relaxation.part] * self.points, axis=0)
        totals = np.einsum("kg,kcgf->cgf", combination.weights[:, self._part_of_scenario], self.totals)
        combined = Proposal(copies, np.sum(combination.weights * self.operating, axis=0), totals)
        return as_plan(self._relaxation, combined, combination.fixed)

    def state(self) -> dict[str, np.ndarray]:
        return {f"proposal_{key}": getattr(self, name) for name, key in _STORED.items()}

    def restore(self, state: State) -> None:
        for name, key in _STORED.items():
            setattr(self, name, np.array(state[f"proposal_{key}"]))


def as_plan(relaxation: Relaxation, proposal: Proposal, shared: Floats) -> tuple[Plan, Floats]:
    """Join a proposal's parts, with these values of the shared columns. The cost is inf unless that meets every row."""
    original, rows = relaxation.original, relaxation.rows
    point = np.zeros(original.master.columns)
    point[relaxation.origin], point[relaxation.shared] = proposal.point, shared
    point = original.with_least_excess(point)
    above = rows.on_copies @ proposal.point + rows.on_shared @ point[relaxation.shared] - rows.limits
    sizes = 1 + abs(rows.on_copies) @ np.abs(proposal.point) + abs(rows.on_shared) @ np.abs(point[relaxation.shared])
    if np.any(np.where(rows.equal, np.abs(above), above) > ROW_TOLERANCE * sizes):
        return Plan(point[original.decisions], np.inf), point
    cost = original.master.constant + original.master.cost @ point + proposal.operating.sum()
    return Plan(point[original.decisions], float(cost), proposal.totals), point
