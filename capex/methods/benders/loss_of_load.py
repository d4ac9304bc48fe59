"""Benders under limits on loss-of-load hours, whose binaries lie inside the blocks.

With the binaries relaxed, Benders proves a lower bound. Lost load is then forbidden in all but as many steps as the
limits allow, and Benders finds the best plan for that choice. The gap between the two need not close.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, Protocol

import numpy as np

from capex.errors import InfeasibleError
from capex.execution.executor import Executor
from capex.methods.benders.benders import Benders
from capex.methods.method import Method, Plan, Progress, Solution, State, gap, target_gap
from capex.methods.scaled import Scaled
from capex.problem.block_solver import Operation
from capex.problem.lp import Flags
from capex.problem.problem import Problem
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_MOST_CHOICES = 4
_LAST_ITERATIONS = 40
_LAST_RESORT = 100.0
"""Lost load as a last resort costs this many times the highest cost in any block."""


class ShortageModel(Protocol):
    """The model tells the method where an operation loses load, and builds the problems that restrict that."""

    def assess(self, relaxed: Solution) -> tuple[Any, Solution]:
        """Return a plan's shortages, and the solution with their true count and cost in place of the relaxed ones."""

    def allow(self, shortages: Any, /) -> Flags:
        """Choose as many steps as the limits allow, in which load may then be lost."""

    def restricted(self, allowed: Flags) -> Problem:
        """Return the problem in which load may be lost only in the allowed steps."""

    def as_last_resort(self, price: float) -> Problem:
        """Return the problem in which the limited regions' lost load costs this much more a MWh."""


class LossOfLoadBenders(Method):
    scale_invariant = True

    def __init__(
        self,
        model_of: Callable[[Problem], ShortageModel],
        problem: Problem,
        executor: Executor,
        settings: SolveSettings,
    ) -> None:
        super().__init__(problem, executor, settings)
        self._model = model_of(problem)
        self._phase_done = False
        self._phase = self._benders(problem, settings.gap / 2)
        self.cost_tolerance = self._phase.cost_tolerance
        self._allowed: Flags | None = None
        """These steps may lose load in the present phase. It is None while the binaries are relaxed."""
        self._relaxation: State = {}
        """The relaxation's cuts and bound hold under every choice of steps."""
        self._choices = 0
        self._lower = -np.inf
        self._best: Solution | None = None

    def iterate(self) -> Iterator[Progress]:
        tried_last_resort = False
        while True:
            try:
                yield from self._run_phase()
            except InfeasibleError:
                if self._allowed is None:
                    raise
                self._phase_done = True
                if tried_last_resort or (seen := self._as_last_resort()) is None:
                    return
                tried_last_resort = True
            else:
                seen = self._review()
                yield self._progress("counted the hours with lost load")
            if seen is None or self._gap_met() or self._choices >= _MOST_CHOICES:
                return
            allowed = self._model.allow(seen)
            if self._allowed is not None and np.array_equal(allowed, self._allowed):
                return
            self._restrict(allowed)

    def wrap_up(self) -> None:
        if self._phase_done and (self._best is not None or self._allowed is not None):
            if self._best is None:
                logger.warning(
                    "No plan fits the hours chosen for lost load. solve.method=monolithic tries every choice"
                )
            return
        self._phase.wrap_up()
        seen = self._review()
        if self._best is not None or (seen is None and self._allowed is None):
            return
        if seen is not None:
            self._restrict(self._model.allow(seen))
        try:
            for _ in islice(self._run_phase(), _LAST_ITERATIONS):
                if self._phase.solution().operations is not None:
                    break
        except InfeasibleError:
            return
        self._phase.wrap_up()
        self._review()

    def solution(self) -> Solution:
        facts = {"choices_of_short_hours": self._choices}
        if self._best is not None:
            return replace(self._best, lower_bound=self._lower, facts=self._best.facts | facts)
        guess = self._phase.solution().plan
        return Solution(self._lower, None if guess is None else Plan(guess.decisions, np.inf), facts=facts)

    def state(self) -> State | None:
        if (phase := self._phase.state()) is None:
            return None
        state = {f"stage_{key}": value for key, value in phase.items()}
        state |= {f"relaxation_{key}": value for key, value in self._relaxation.items()}
        state["scalars"] = np.array([self._lower, self._choices])
        return state if self._allowed is None else state | {"allowed": self._allowed}

    def restore(self, state: State) -> None:
        def part(prefix: str) -> State:
            return {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}

        self._relaxation = part("relaxation_")
        if "allowed" in state:
            self._allowed = state["allowed"]
            self._phase = self._benders(self._model.restricted(self._allowed), self.settings.gap / 2)
        self._phase.restore(part("stage_"))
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

    def _run_phase(self) -> Iterator[Progress]:
        phase, counted = self._phase, self._phase.subproblem_solves
        for progress in phase.iterate():
            self.subproblem_solves += phase.subproblem_solves - counted
            counted = phase.subproblem_solves
            if self._allowed is None:
                self._lower = max(self._lower, phase.solution().lower_bound)
            name = (
                "loss-of-load binaries relaxed"
                if self._allowed is None
                else f"choice {self._choices} of loss-of-load hours"
            )
            left = gap(progress.lower_bound, progress.upper_bound, self.cost_tolerance)
            yield self._progress(name, progress.note or (f"its own gap {left:.2%}" if np.isfinite(left) else ""))

    def _restrict(self, allowed: Flags) -> None:
        last = (self._phase.state() if self._phase.solution().operations else None) or self._relaxation
        if self._allowed is None:
            self._relaxation = {key: np.array(value) for key, value in last.items() if not key.startswith("best_")}
        self._allowed, self._choices, self._phase_done = allowed, self._choices + 1, False
        self._phase = self._benders(self._model.restricted(allowed), self.settings.gap / 2)
        self._phase.restore({**self._relaxation, "reference": last["reference"]})

    def _review(self) -> Any:
        """Return the shortages of this phase's plan, if it has one, and keep it if it is the best at its true cost."""
        found = self._phase.solution()
        if found.plan is None or found.plan.totals is None or found.operations is None:
            return None
        seen, true = self._model.assess(found)
        self._phase_done = True
        if true.plan is not None and true.plan.cost < self._upper:
            self._best = replace(true, operations=partial(self._operations, self._phase.inner.problem, true))
        return seen

    def _operations(self, problem: Problem, found: Solution, node: int, scenario: int) -> list[Operation]:
        assert found.operations is not None
        self.executor.load(problem.source, problem.blocks, problem.scenarios.tolist())
        return found.operations(node, scenario)

    def _as_last_resort(self) -> Any:
        """Return the shortages that remain when they are very expensive: those that cannot be avoided."""
        assert isinstance(self._phase.inner, Benders)
        highest_cost = max(1.0, *(block.largest_cost for block in self._phase.inner.linked.metadata))
        highest_cost *= self._phase.units.cost
        probe = self._benders(self._model.as_last_resort(_LAST_RESORT * highest_cost), 0.01)
        for _ in probe.iterate():
            pass
        self.subproblem_solves += probe.subproblem_solves
        found = probe.solution()
        return None if found.operations is None else self._model.assess(found)[0]
