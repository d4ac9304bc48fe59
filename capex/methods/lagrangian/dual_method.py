"""The loop that maximises the Lagrangian dual function g. The methods differ in how they pick the next prices.

Each round evaluates g inexactly by Benders. Its lower bound on g is a lower bound on the problem. Each feasible
solution that it meets becomes a column of the restricted master, whose optimum is the plan and the upper bound.

Source: Zampara, Visas, Ávila, Kliafas and Papavasiliou, "A comparison of alternative algorithms for resolving
stochastic expansion planning problems with endogenous adequacy targets".
"""

import logging
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from capex.errors import Fault, InputError
from capex.execution.executor import Executor
from capex.methods.benders.benders import Benders
from capex.methods.benders.master.cut_pool import CutPool
from capex.methods.benders.master.restricted_master import Combination
from capex.methods.benders.warm_start import warm_start
from capex.methods.lagrangian.oracle import InheritedCuts, PricedBenders, Proposer
from capex.methods.lagrangian.prices import PriceRange
from capex.methods.lagrangian.proposals import Proposal, Proposals, as_plan
from capex.methods.lagrangian.relaxation import Relaxation
from capex.methods.linking import link_on, monotone_columns
from capex.methods.method import Method, Plan, Progress, Solution, State, solver_gap, target_gap
from capex.problem.block_solver import Operation
from capex.problem.lp import Flags, Floats
from capex.problem.problem import Problem
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_LOOSEST_SOLVE = 0.03
_SHARE_OF_GAP = 0.1
_RAISES_BEFORE_ENFORCING, _ROUNDS_BEFORE_ENFORCING = 3, 40
_STALLED_ROUNDS = 50
_LAST_ITERATIONS = 30


class DualMethod(Method):
    by_scenario = False
    """If true, each scenario has a convexity constraint of its own."""

    def __init__(self, problem: Problem, executor: Executor, settings: SolveSettings) -> None:
        super().__init__(problem, executor, settings)
        linked = link_on(executor, problem, block_integers=True)
        if linked.master.integer.any() or any(block.integer for block in linked.metadata):
            fault = f"{settings.method} takes convex combinations of plans, and this problem has integer variables"
            raise InputError(Fault("", "solve.method", fault, "Leave the method out, or use benders or monolithic"))
        monotone = monotone_columns(executor, linked)
        scenarios = problem.scenarios[[subproblem.block for subproblem in linked.subproblems]] * self.by_scenario
        self.relaxation = Relaxation(linked, np.unique(scenarios, return_inverse=True)[1], monotone)
        self.proposals = Proposals(self.relaxation)
        self.range = PriceRange(self.relaxation, settings.pricing.first_price)
        self.prices = self.best_prices = self.range.first
        """`prices` are those of the last round, and `best_prices` proved the lower bound."""
        self.lower = -np.inf
        self.rounds_since_rise = 0
        self._best: tuple[Plan, Floats] | None = None
        self._inherited = InheritedCuts()
        self._target = target_gap(settings)
        self._inner_iterations = self._enforced_iterations = 0
        self._enforced_bound = np.nan
        """Benders proved this lower bound with the couplings in force, if it was run."""

    @abstractmethod
    def next_prices(self, combination: Combination) -> Floats:
        """Return the next prices. No prices in the range prove more than `combination.value`, by the proposals."""

    def iterate(self) -> Iterator[Progress]:
        combination, mark, stalled = self._combine(), np.inf, 0
        while solver_gap(self.lower, self._upper) > self._target and stalled < _STALLED_ROUNDS:
            if combination is not None:
                self.prices = np.where(self._far_off(combination), 0, self.prices)
                self.prices = self.range.clip(self.next_prices(combination))
            self._solve(np.inf if combination is None else combination.value)
            combination = self._combine()
            if combination is not None and combination.violations[len(self.problem.couplings) :].any():
                self._propose_agreement(combination)
                combination = self._combine()
            if combination is None or self._needs_enforcing(stalled):
                self._enforce()
                combination = self._combine()
            yield Progress(
                min(self.lower, self._upper),
                self._upper,
                "" if self._best else "no combination of plans meets the limits",
            )
            left = self._upper - self.lower
            mark, stalled = (left, 0) if left < 0.99 * mark else (mark, stalled + 1)

    def wrap_up(self) -> None:
        self._combine()
        if self._best is None and len(self.proposals):
            self.range.raises += 1
            self.prices = np.where(self.range.lower < 0, self.prices, self.range.upper)
            self._solve(np.inf, _LAST_ITERATIONS)
            self._combine()
        # The blocks do at least as well at a combination's point as it does, and that is the operation to report.
        if self._best is not None and (proposal := self._propose_at(point := self._best[1])) is not None:
            self._offer(*as_plan(self.relaxation, proposal, point[self.relaxation.shared]), margin=1e-9)

    def solution(self) -> Solution:
        facts: dict[str, Any] = {
            "inner_iterations": self._inner_iterations,
            "iterations_with_limits": self._enforced_iterations,
        }
        if self.lower == self._enforced_bound:
            facts["solved_by"] = "benders"
        prices = self.best_prices[: len(self.problem.couplings)]
        if self._best is not None:
            plan, point = self._best
            return Solution(self.lower, plan, prices, partial(self._operations, point), facts)
        combination = self.proposals.combination(self.range.caps) if len(self.proposals) else None
        return Solution(self.lower, None if combination is None else self.proposals.plan(combination)[0], facts=facts)

    def state(self) -> State:
        scalars = [self.lower, self.rounds_since_rise, self._inner_iterations, self._enforced_iterations]
        state = self.proposals.state() | self._inherited.cuts | {"raises": np.asarray(self._inherited.raises)}
        state |= {"scalars": np.array(scalars, float), "cap_raises": self.range.raises}
        return state | {"prices": self.prices, "best_prices": self.best_prices}

    def restore(self, state: State) -> None:
        self.lower = float(state["scalars"][0])
        self.rounds_since_rise, self._inner_iterations, self._enforced_iterations = map(int, state["scalars"][1:])
        self.prices, self.best_prices = state["prices"], state["best_prices"]
        self.range.raises = np.array(state["cap_raises"])
        self.proposals.restore(state)
        self._inherited = InheritedCuts({key: state[key] for key in state if key.startswith("cut_")}, state["raises"])

    @property
    def _upper(self) -> float:
        return np.inf if self._best is None else self._best[0].cost

    def _far_off(self, combination: Combination) -> Flags:
        """Mark the rows so slack that their price swamps the cost. Steps of a fixed share would never bring it to 0."""
        rows = self.relaxation.rows
        used = np.abs(self.proposals.points @ rows.on_copies.T).max(axis=0)
        return (used < 1e-3 * rows.limits) & (self.prices * rows.limits > 1e3 * abs(combination.value)) & ~rows.equal

    def _solve(self, ceiling: float, most_iterations: float = np.inf) -> None:
        """Evaluate g at the present prices, no more exactly than the gap up to `ceiling` calls for."""
        priced, bounding = self.relaxation.priced(self.prices)
        settings = self.settings.model_copy(update={"coarse_steps": ()}) if self._inherited.cuts else self.settings
        inner = PricedBenders(self.relaxation, priced, self.executor, settings, self._start(), self._inherited)
        self.rounds_since_rise += 1
        before = self.lower
        try:
            for count, progress in enumerate(inner.iterate(), 1):
                self._inner_iterations += 1
                if bounding and inner.lower > self.lower:
                    self.lower, self.best_prices, self.rounds_since_rise = inner.lower, self.prices, 0
                inner.aim_at(self._inner_gap(before, ceiling, inner.estimate))
                # A plan under the lower bound shows that these prices are not the best.
                refuted = np.isinf(progress.lower_bound) and progress.upper_bound < before
                if refuted or inner.has_run_away() or count >= most_iterations:
                    break
            inner.wrap_up()
            self._inherited = inner.inherited()
        finally:
            self.subproblem_solves += inner.subproblem_solves
            self.proposals.add(list(inner.proposer.proposals), self.prices)

    def _inner_gap(self, lower: float, ceiling: float, estimate: float) -> float:
        if not np.isfinite(estimate) or estimate == 0 or not len(self.prices):
            return self._target
        if not np.isfinite(ceiling - lower):
            return _LOOSEST_SOLVE
        left = max(ceiling - lower, self._target * abs(ceiling))
        # Prices that are already known to be worse than the best need less.
        of_gap, of_loss = _SHARE_OF_GAP * np.array([left, lower - estimate]) / abs(estimate)
        return float(max(min(of_gap, _LOOSEST_SOLVE), of_loss))

    def _start(self) -> Floats | None:
        if len(self.proposals):
            return self.proposals.best_point(self.prices)
        start = warm_start(self.relaxation.original, self.executor)
        return None if start is None else start.point[self.relaxation.origin]

    def _combine(self) -> Combination | None:
        """Solve the restricted master, keep its plan if it is the best, and raise the caps that bind."""
        if not len(self.proposals):
            return None
        combination = self.proposals.combination(self.range.caps)
        assert combination is not None
        strict = (
            self.proposals.combination(np.full(len(self.prices), np.inf))
            if combination.violations.any()
            else combination
        )
        if strict is not None:
            self._offer(*self.proposals.plan(strict))
        paid = float(self.range.caps @ combination.violations)
        if paid > 0 and combination.value - self.lower <= max(paid / 2, self._target * abs(combination.value) / 2):
            self.range.raises += combination.violations > 0
            return self.proposals.combination(self.range.caps)
        return combination

    def _offer(self, plan: Plan, point: Floats, margin: float = 0.0) -> None:
        if plan.cost < self._upper + margin * abs(plan.cost) and np.isfinite(plan.cost):
            self._best = plan, point

    def _propose_agreement(self, combination: Combination) -> None:
        """Operate the parts at the combination's shared states, on which separate solves seldom agree exactly."""
        if (proposal := self._propose_at(self.proposals.plan(combination)[1])) is not None:
            self.proposals.add([proposal], self.prices)

    def _needs_enforcing(self, stalled: int) -> bool:
        hopeless = self.range.raises.max(initial=0) >= _RAISES_BEFORE_ENFORCING or stalled >= _ROUNDS_BEFORE_ENFORCING
        return not self._enforced_iterations and (np.isinf(self.lower) or (self._best is None and hopeless))

    def _enforce(self) -> None:
        """Run Benders with the couplings in force, until it has both bounds.

        No finite price can prove that a problem is infeasible or unbounded. Benders does, or else gives a start.
        """
        logger.info("Prices have found no %s; enforcing the limits", "plan" if np.isfinite(self.lower) else "bound")
        benders = Benders(self.problem, self.executor, self.settings.model_copy(update={"gap": 0.05}))
        try:
            for progress in benders.iterate():
                self._enforced_iterations += 1
                if np.isfinite(progress.upper_bound - progress.lower_bound):
                    break
        finally:
            self.subproblem_solves += benders.subproblem_solves
        found, best = benders.solution(), benders.incumbents.best
        if found.lower_bound > self.lower and found.coupling_prices is not None:
            self.prices = np.r_[found.coupling_prices, self.prices[len(found.coupling_prices) :]]
            self.lower, self.best_prices, self._enforced_bound = found.lower_bound, self.prices, found.lower_bound
        if best is not None and (proposal := self._propose_at(best[1])) is not None:
            self.proposals.add([proposal], self.prices)

    def _proposer(self) -> Proposer:
        linked = self.relaxation.linked
        inherited = InheritedCuts(raises=self._inherited.raises)
        return Proposer(self.relaxation, linked, self.executor, CutPool(linked, np.zeros(0, int)), inherited)

    def _propose_at(self, point: Floats) -> Proposal | None:
        proposer = self._proposer()
        proposal = proposer.propose_at(point[self.relaxation.origin])
        self.subproblem_solves += proposer.solves
        return proposal

    def _operations(self, point: Floats, node: int, scenario: int) -> list[Operation]:
        return self._proposer().operations(point[self.relaxation.origin], node, scenario)
