"""What a regularizer is given, and what it must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from capex.methods.benders.master.master import Master
from capex.problem.lp import Floats

Settings = TypeVar("Settings")


@dataclass(frozen=True)
class Situation:
    master: Master
    centre: Floats
    """The stability centre: the best point so far."""
    minimum: Floats
    """Where the cutting-plane model is least."""
    lower: float
    upper: float
    """The centre's cost, or less where that would make the level set too wide to be of use."""
    target_gap: float
    improved: bool
    """Whether the last point became the centre: a serious step, as opposed to a null step."""
    separated: bool
    """Whether the last point's cuts raised the model at the minimum before it."""

    @property
    def absolute_gap(self) -> float:
        return self.upper - self.lower

    @property
    def invested(self) -> float:
        """The centre's capacities summed in units of their cost, on which radii are measured."""
        return max(float(self.master.norm_weights @ np.abs(self.centre)), 0.01 * self.master.size)

    def level(self, beta: float) -> float:
        return beta * self.lower + (1 - beta) * self.upper


class Regularizer(ABC, Generic[Settings]):
    takes_any_centre = True
    """Whether it proposes a point of the master even from a centre outside it, as under other integers."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def propose(self, situation: Situation) -> Floats:
        """The next point. Raises BarrierFailed or SolverError if its solve fails."""
