"""Run any method within its limits, and tell subscribers of each iteration."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from capex.methods.method import Method, Progress, Solution, gap, target_gap
from capex.problem import stopping
from capex.problem.feasibility import Check

Status = Literal["optimal", "time_limit", "iteration_limit", "interrupted", "stalled"]
_SECONDS_TO_WRAP_UP, _SHARE_TO_WRAP_UP = 3, 0.05
"""After a signal or its time limit, a method has this long to find a plan with a proven cost."""


@dataclass(frozen=True)
class Iteration:
    iteration: int
    lower_bound: float
    upper_bound: float
    gap: float
    seconds: float
    note: str = ""


Subscriber = Callable[[Method, Sequence[Iteration]], object]
"""A subscriber is called after each iteration, with all of them so far."""


@dataclass(frozen=True)
class Run:
    status: Status
    solution: Solution
    iterations: Sequence[Iteration]
    subproblem_solves: int
    solved_by: str | None = None
    """The method that produced the plan."""
    cost_tolerance: float = 0.0
    check: Check | None = None
    """The check of the plan's operation, or None if there is no plan or the run was interrupted."""

    @property
    def objective(self) -> float:
        return math.inf if self.solution.plan is None else self.solution.plan.cost

    @property
    def gap(self) -> float:
        return gap(self.solution.lower_bound, self.objective, self.cost_tolerance)


def drive(
    method: Method,
    subscribers: Sequence[Subscriber] = (),
    started: float | None = None,
    earlier: Sequence[Iteration] = (),
) -> Run:
    """`started` is the `time.monotonic()` from which seconds count. The limits apply to what follows `earlier`."""
    started = time.monotonic() if started is None else started
    settings, iterations = method.settings, list(earlier)
    seconds_before = earlier[-1].seconds if earlier else 0.0

    def record(progress: Progress) -> None:
        lower, upper, seconds = progress.lower_bound, progress.upper_bound, seconds_before + time.monotonic() - started
        left = gap(lower, upper, method.cost_tolerance)
        iterations.append(Iteration(len(iterations) + 1, lower, upper, left, seconds, progress.note))
        for subscriber in subscribers:
            subscriber(method, iterations)

    limit = settings.time_limit or math.inf

    def with_grace() -> float:
        return max(started + (1 + _SHARE_TO_WRAP_UP) * limit - time.monotonic(), 0) + _SECONDS_TO_WRAP_UP

    status: Status = "stalled"
    try:
        stopping.set_deadline(with_grace())  # without one iteration there would be no plan to write
        for progress in method.iterate():
            record(progress)
            if len(iterations) - len(earlier) == settings.max_iterations:
                status = "iteration_limit"
                break
            stopping.set_deadline(started + limit - time.monotonic())
            stopping.check()
    except stopping.Stopped:
        status = "interrupted" if stopping.interrupted() else "time_limit"
    finally:
        stopping.set_deadline(math.inf)
    if status != "interrupted":
        try:
            stopping.set_deadline(with_grace())
            with contextlib.suppress(stopping.Stopped):
                method.wrap_up()
        finally:
            stopping.set_deadline(math.inf)
    else:
        with contextlib.suppress(stopping.Stopped), stopping.reprieve(_SECONDS_TO_WRAP_UP):
            method.wrap_up()

    solution = method.solution()
    solved_by = solution.facts.get("solved_by", settings.method)
    run = Run(status, solution, iterations, method.subproblem_solves, solved_by, method.cost_tolerance)
    return replace(run, status="optimal") if run.gap <= target_gap(settings) else run
