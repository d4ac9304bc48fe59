"""Evaluate the dual function at one set of prices, by Benders, from the cuts that earlier prices left.

The allocations stay in the master, where the prices are their costs. A cut bounds a block's cost for given capacities,
states and allocations, so it holds at every price.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from capex.errors import InfeasibleError
from capex.execution.executor import Executor
from capex.execution.host import Call
from capex.methods.benders.benders import Benders
from capex.methods.benders.master.cut_pool import CutPool
from capex.methods.benders.master.master import Master
from capex.methods.benders.recourse.evaluation import Evaluator, Trial
from capex.methods.lagrangian.proposals import Proposal
from capex.methods.lagrangian.relaxation import Relaxation
from capex.methods.method import Plan
from capex.problem.linking import LinkedProblem, Subproblem
from capex.problem.lp import Floats
from capex.settings.solve import SolveSettings

_PROPOSALS_A_SOLVE = 20
_PENALTY_ROUNDS = 6
_FAR = 100


@dataclass(frozen=True)
class InheritedCuts:
    """One evaluation hands the next its cut pool, and how far its slack penalties were raised."""

    cuts: dict[str, np.ndarray] = field(default_factory=dict)
    raises: np.ndarray | int = 0


class Proposer(Evaluator):
    """This evaluator keeps the plans it proves, and lets subproblems choose their allocations at a price."""

    def __init__(
        self, relaxation: Relaxation, linked: LinkedProblem, executor: Executor, cuts: CutPool, inherited: InheritedCuts
    ) -> None:
        super().__init__(linked, executor, cuts)
        self._relaxation, self._inherited = relaxation, inherited.cuts
        self.penalties.raises += inherited.raises
        self.proposals: deque[Proposal] = deque(maxlen=_PROPOSALS_A_SOLVE)
        self._chosen = np.zeros(linked.master.columns, bool)
        """The subproblems choose these allocations for themselves."""

    def let_subproblems_choose_allocations(self) -> None:
        linked, weights = self.linked, np.zeros(self.linked.master.columns)
        for subproblem in linked.subproblems:
            weights[subproblem.linking_constraints] = subproblem.weight
        self._chosen[linked.allocations] = weights[linked.allocations] > 0
        highest_cost = np.abs(linked.master.cost[self._chosen] / weights[self._chosen]).max(initial=0)
        # Violating a state's constraint must not be the cheap way round a price.
        self.penalties.first = max(self.penalties.first, 2 * highest_cost)

    def evaluate(self, point: Floats, aggregation: int, known: Trial | None = None) -> Trial:
        try:
            trial = super().evaluate(point, aggregation, known)
        except InfeasibleError:
            if not self._chosen.any():
                raise
            # A subproblem can earn without limit at these prices. Allocations that the master sets keep it finite.
            self._chosen[:] = False
            trial = super().evaluate(point, aggregation)
        # Only now, or the first cuts at the new prices would be turned away wherever an old one is as high.
        own = self.cuts.state()
        if self._inherited:
            self.cuts.restore({key: np.concatenate([old, own[key]], axis=1) for key, old in self._inherited.items()})
        self._inherited = {}
        return trial

    def revalue(self, trial: Trial) -> Trial:
        point = trial.point.copy()
        for subproblem, outcome in zip(self.linked.subproblems, trial.outcomes, strict=True):
            chosen = self._chosen[subproblem.linking_constraints] & outcome.feasible
            point[subproblem.linking_constraints[chosen]] = outcome.achieved[chosen]
        return super().revalue(replace(trial, point=point))

    def plan(self, trial: Trial) -> tuple[Plan, Floats] | None:
        proven = super().plan(trial)
        if proven is not None:
            plan, point = proven
            assert plan.totals is not None
            costs = self.linked.weights * [outcome.cost for outcome in trial.outcomes]
            operating = np.bincount(self._relaxation.part_of_subproblem, costs).astype(float)
            self.proposals.append(Proposal(point, operating, plan.totals))
        return proven

    def propose_at(self, point: Floats) -> Proposal | None:
        """Return the best operation that meets a point's linking constraints, or comes as near to them as it can."""
        for _ in range(_PENALTY_ROUNDS):
            trial = self.evaluate(point, 1)
            if not (violated := self.violated(trial)).any():
                break
            self.penalties.raise_at(violated)
        return self.proposals[-1] if self.plan(self.repair(trial, _PENALTY_ROUNDS)) else None

    def calls(self, numbers: Sequence[int], linking_variables: list[Floats], aggregation: int) -> list[Call]:
        subproblems = [self.linked.subproblems[number] for number in numbers]
        return list(
            map(self._with_chosen_allocations, super().calls(numbers, linking_variables, aggregation), subproblems)
        )

    def _with_chosen_allocations(self, call: Call, subproblem: Subproblem) -> Call:
        chosen = self._chosen[subproblem.linking_constraints]
        if not chosen.any():
            return call
        prices, request = self.linked.master.cost[subproblem.linking_constraints] / subproblem.weight, call.argument
        under, over = np.where(chosen, -prices, request.under), np.where(chosen, prices, request.over)
        return replace(call, argument=replace(request, under=under, over=over))


class PricedBenders(Benders):
    follows_rays = False
    """A relaxation that is unbounded at some prices says nothing of the problem."""

    def __init__(
        self,
        relaxation: Relaxation,
        priced: LinkedProblem,
        executor: Executor,
        settings: SolveSettings,
        start: Floats | None,
        inherited: InheritedCuts,
    ) -> None:
        master = Master(priced)
        self.proposer = Proposer(relaxation, priced, executor, master.cuts, inherited)
        self.proposer.let_subproblems_choose_allocations()
        super().__init__(relaxation.original.problem, executor, settings, priced, master, self.proposer)
        self._given_start = start
        self._least_size = np.inf

    @property
    def estimate(self) -> float:
        """Return the value of the best point so far, whether or not it is proven."""
        return min(self.incumbents.upper, self.incumbents.estimate)

    def has_run_away(self) -> bool:
        """Say whether the cost seems to fall without limit. Ask after each iteration."""
        self._least_size = min(self._least_size, self.master.size)
        return bool(np.isinf(self.lower)) and (
            self.master.size > _FAR * self._least_size or self.master.box_radius > 1e4
        )

    def aim_at(self, gap: float) -> None:
        self.target = max(gap, 1e-9)

    def inherited(self) -> InheritedCuts:
        return InheritedCuts(self.master.cuts.state(), self.proposer.penalties.raises)

    def first_point(self) -> Floats:
        self.proposer.add_initial_cuts()
        return self.master.minimise(np.inf, 0).point if self._given_start is None else self._given_start
