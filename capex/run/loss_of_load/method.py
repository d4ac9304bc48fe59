"""Benders under limits on loss-of-load hours, whose binaries lie inside the blocks.

With the binaries relaxed, Benders proves a lower bound. Lost load is then forbidden in all but as many steps as the
limits allow, and Benders finds the best plan for that choice. The gap between the two need not close.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from capex.errors import Fault, InfeasibleError, InputError
from capex.execution.executor import Executor
from capex.methods.benders.benders import Benders
from capex.methods.method import Method, MethodFactory, Plan, Progress, Solution, State, gap, target_gap
from capex.methods.registry import method_named
from capex.methods.scaled import Scaled, in_solver_units
from capex.model.formulation import Formulation
from capex.model.operation.loss_of_load import QUANTITY, limits_hours
from capex.problem.block_solver import Operation
from capex.problem.lp import Flags
from capex.problem.problem import Problem
from capex.run.loss_of_load.steps import LossOfLoadSteps, Shortages
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_MOST_CHOICES = 4
_LAST_ITERATIONS = 40
_LAST_RESORT = 100.0
"""Times the highest cost in any block."""


def method_for(formulation: Formulation, name: str) -> MethodFactory:
    """The method of this name for a formulation's problem, in a form that can keep a limit on hours with lost load."""
    if name == "monolithic" or not limits_hours(formulation.study):
        return in_solver_units(method_named(name))
    if name != "benders":
        fault = f"{name} cannot prove a plan under a limit on {QUANTITY}, which needs a binary for each hour"
        raise InputError(Fault("", "solve.method", fault, "Use benders or monolithic, or limit unserved_energy"))
    return partial(LossOfLoadBenders, formulation)


class LossOfLoadBenders(Method):
    scale_invariant = True
    """Each stage is scaled."""

    def __init__(self, formulation: Formulation, problem: Problem, executor: Executor, settings: SolveSettings) -> None:
        super().__init__(problem, executor, settings)
        self._steps = LossOfLoadSteps(replace(formulation, problem=problem))
        self._short = formulation.catalog.families["short"]
        self._stage_done = False
        self._stage = self._benders(problem, settings.gap / 2)
        self.cost_tolerance = self._stage.cost_tolerance
        self._allowed: Flags | None = None
        """The steps that may lose load in this stage. None in the first, which is the relaxation."""
        self._relaxation: State = {}
        """Its cuts and its bound hold under every choice of steps."""
        self._choices = 0
        self._lower = -np.inf
        self._best: Solution | None = None

    def iterate(self) -> Iterator[Progress]:
        tried_last_resort = False
        while True:
            try:
                yield from self._run_stage()
            except InfeasibleError:
                if self._allowed is None:
                    raise
                self._stage_done = True
                if tried_last_resort or (seen := self._as_last_resort()) is None:
                    return
                tried_last_resort = True
            else:
                seen = self._review()
                yield self._progress("counted the hours with lost load")
            if seen is None or self._gap_met() or self._choices >= _MOST_CHOICES:
                return
            allowed = self._steps.allow(seen)
            if self._allowed is not None and np.array_equal(allowed, self._allowed):
                return
            self._restrict(allowed)

    def wrap_up(self) -> None:
        if self._stage_done and (self._best is not None or self._allowed is not None):
            if self._best is None:
                logger.warning(
                    "No plan fits the hours chosen for lost load. solve.method=monolithic tries every choice"
                )
            return
        self._stage.wrap_up()
        seen = self._review()
        if self._best is not None or (seen is None and self._allowed is None):
            return
        if seen is not None:
            self._restrict(self._steps.allow(seen))
        try:
            for _ in islice(self._run_stage(), _LAST_ITERATIONS):
                if self._stage.solution().operations is not None:
                    break
        except InfeasibleError:
            return
        self._stage.wrap_up()
        self._review()

    def solution(self) -> Solution:
        facts = {"choices_of_short_hours": self._choices}
        if self._best is not None:
            return replace(self._best, lower_bound=min(self._lower, self._upper), facts=self._best.facts | facts)
        guess = self._stage.solution().plan
        return Solution(self._lower, None if guess is None else Plan(guess.decisions, np.inf), facts=facts)

    def state(self) -> State | None:
        if (stage := self._stage.state()) is None:
            return None
        state = {f"stage_{key}": value for key, value in stage.items()}
        state |= {f"relaxation_{key}": value for key, value in self._relaxation.items()}
        state["scalars"] = np.array([self._lower, self._choices])
        return state if self._allowed is None else state | {"allowed": self._allowed}

    def restore(self, state: State) -> None:
        def part(prefix: str) -> State:
            return {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}

        self._relaxation = part("relaxation_")
        if "allowed" in state:
            self._allowed = state["allowed"]
            self._stage = self._benders(self._steps.restricted(self._allowed), self.settings.gap / 2)
        self._stage.restore(part("stage_"))
        self._lower, self._choices = float(state["scalars"][0]), int(state["scalars"][1])

    @property
    def _upper(self) -> float:
        return np.inf if self._best is None or self._best.plan is None else self._best.plan.cost

    def _gap_met(self) -> bool:
        return gap(self._lower, self._upper, self.cost_tolerance) <= target_gap(self.settings)

    def _progress(self, *notes: str) -> Progress:
        return Progress(min(self._lower, self._upper), self._upper, ", ".join(filter(None, notes)))

    def _benders(self, problem: Problem, target: float) -> Scaled:
        return Scaled(
            Benders,
            replace(problem, relax_block_integers=True),
            self.executor,
            self.settings.model_copy(update={"gap": target}),
        )

    def _run_stage(self) -> Iterator[Progress]:
        stage, counted = self._stage, self._stage.subproblem_solves
        for progress in stage.iterate():
            self.subproblem_solves += stage.subproblem_solves - counted
            counted = stage.subproblem_solves
            if self._allowed is None:
                self._lower = max(self._lower, progress.lower_bound)
            name = (
                "loss-of-load binaries relaxed"
                if self._allowed is None
                else f"choice {self._choices} of loss-of-load hours"
            )
            left = gap(progress.lower_bound, progress.upper_bound, self.cost_tolerance)
            yield self._progress(name, progress.note or (f"its own gap {left:.2%}" if np.isfinite(left) else ""))

    def _restrict(self, allowed: Flags) -> None:
        last = (self._stage.state() if self._stage.solution().operations else None) or self._relaxation
        if self._allowed is None:
            self._relaxation = {key: np.array(value) for key, value in last.items() if not key.startswith("best_")}
        self._allowed, self._choices, self._stage_done = allowed, self._choices + 1, False
        self._stage = self._benders(self._steps.restricted(allowed), self.settings.gap / 2)
        self._stage.restore({**self._relaxation, "reference": last["reference"]})

    def _review(self) -> Shortages | None:
        """Count the steps in which this stage's plan loses load, and keep it if it is the best at its true cost."""
        found = self._stage.solution()
        if found.plan is None or found.plan.totals is None or found.operations is None:
            return None
        seen, totals = self._steps.shortages_of(found.operations), found.plan.totals.copy()
        self._stage_done = True
        cost = found.plan.cost - self._steps.relaxed_penalties(totals[..., self._short])
        cost += self._steps.penalties(seen.counts)
        if cost < self._upper:
            totals[..., self._short] = seen.counts
            prices = None if found.coupling_prices is None else found.coupling_prices.copy()
            if prices is not None:
                prices[list(self._steps.limits)] = np.nan
            plan, operations = Plan(found.plan.decisions, cost, totals), partial(self._operations, self._stage)
            self._best = replace(found, plan=plan, coupling_prices=prices, operations=operations)
        return seen

    def _operations(self, stage: Scaled, node: int, scenario: int) -> list[Operation]:
        problem, operations = stage.inner.problem, stage.solution().operations
        assert operations is not None
        self.executor.load(problem.source, problem.blocks, problem.scenarios.tolist())
        return self._steps.with_binaries(node, scenario, operations(node, scenario))

    def _as_last_resort(self) -> Shortages | None:
        """Where load is lost when that is very expensive: in the steps that must lose it, not those where it pays."""
        assert isinstance(self._stage.inner, Benders)
        highest_cost = max(1.0, *(block.largest_cost for block in self._stage.inner.linked.metadata))
        highest_cost *= self._stage.units.cost
        probe = self._benders(self._steps.as_last_resort(_LAST_RESORT * highest_cost), 0.01)
        for _ in probe.iterate():
            pass
        self.subproblem_solves += probe.subproblem_solves
        operations = probe.solution().operations
        return None if operations is None else self._steps.shortages_of(operations)
