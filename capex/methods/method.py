"""What every method offers, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capex.cluster.executor import Executor
from capex.problem.block_solver import Operation
from capex.problem.lp import Floats
from capex.problem.problem import Problem
from capex.settings.solve import SolveSettings

State = Mapping[str, np.ndarray]
"""Arrays of numbers, from which a method can go on."""


@dataclass(frozen=True)
class Progress:
    """One finished iteration. Both bounds are proven for the problem at full detail."""

    lower_bound: float
    upper_bound: float
    note: str = ""
    """What the method is doing, in a few words."""


@dataclass(frozen=True)
class Plan:
    decisions: Floats
    cost: float
    """Proven to be achievable with these decisions, or inf where no feasible operation is known yet."""
    totals: Floats | None = None
    """Over (case, group, column family): the operation behind `cost`, summed over each group's blocks, unweighted."""


@dataclass(frozen=True)
class Solution:
    lower_bound: float
    plan: Plan | None
    coupling_prices: Floats | None = None
    """By how much the objective would fall for each unit more of each coupling's limit."""
    operations: Callable[[int, int], list[Operation]] | None = None
    """The plan's operation in a case and group, block by block. It needs the executor to be running."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Figures of the method's own, for the summary."""
    decision_prices: Floats | None = None
    """As `coupling_prices`, for the rows of the decisions."""
    reduced_costs: Floats | None = None
    """Of the decisions, in the whole problem: positive at a lower bound that binds, negative at an upper one."""
    input_prices: Floats | None = None
    """Over (tree node, input): by how much the objective would rise for each unit more of that input."""


def gap(lower_bound: float, upper_bound: float) -> float:
    if not np.isfinite(upper_bound - lower_bound):
        return np.inf
    difference = max(upper_bound - lower_bound, 0.0)
    # Below the solvers' absolute tolerance, as at an optimum of 0, a ratio is noise.
    return 0.0 if difference <= 1e-7 else difference / max(abs(upper_bound), 1e-7)


def target_gap(settings: SolveSettings) -> float:
    """The gap to work for. The solvers' own tolerances put a floor under it."""
    return max(settings.gap, 1e-8)


class Method(ABC):
    """Whoever drives a method may stop after any iteration, and `stopping.Stopped` may end one midway."""

    def __init__(self, problem: Problem, executor: Executor, settings: SolveSettings) -> None:
        self.problem, self.executor, self.settings = problem, executor, settings
        self.subproblem_solves = 0
        executor.load(problem.source, problem.blocks, problem.scenarios.tolist())

    @abstractmethod
    def iterate(self) -> Iterator[Progress]:
        """Work until the gap is met, or until this method can do no more."""

    @abstractmethod
    def solution(self) -> Solution:
        """The best that is known now. This is quick, and valid at any moment."""

    def wrap_up(self) -> None:  # noqa: B027
        """After a stop at a limit, do what little it takes to have a plan with a proven cost."""

    def state(self) -> State | None:
        """What a checkpoint must hold after the last iteration, or None if the method cannot resume."""
        return None

    def restore(self, state: State) -> None:  # noqa: B027
        """Take up a saved state. Called before `iterate`, with the same problem and periods."""
