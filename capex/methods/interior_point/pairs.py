"""Slacks and their multipliers, which the method keeps positive while it brings their products down together."""

from dataclasses import dataclass

import numpy as np

from capex.methods.interior_point.falls import STEP, Falls
from capex.problem.lp import Floats

_LOWEST, _HIGHEST = 0.1, 10.0
_SHORT_SLACK, _SHORT_MULTIPLIER, _TOO_NEAR = 0.5, 0.3, 0.04
"""Shares of what they were."""
_WEIGHT_KEPT, _MOST_WEIGHT_GAINED, _MOST_WEIGHT = 0.95, 4.0, 1e5


@dataclass(frozen=True)
class Aim:
    """What a direction is to do to the products.

    The predictor takes them to 0. A corrector takes each to `mu` times its weight, and mends what steps of these
    lengths along the direction before it would do to them.
    """

    number: int = 0
    """0 for the predictor, 1 for Mehrotra's corrector, and more for Gondzio's."""
    mu: float = 0.0
    primal: float = 0.0
    dual: float = 0.0


@dataclass(frozen=True)
class Move:
    primal: float
    dual: float
    direction: int
    """-1 for the latest, -2 for the one before it."""


class Pairs:
    """Directions are relative changes. What a lower `precision` loses of one, the next iteration's residuals hold."""

    def __init__(self, slacks: Floats, multipliers: Floats, precision: type = np.float64, weight: float = 1.0) -> None:
        self.slacks, self.multipliers, self._precision = slacks, multipliers, precision
        self.weights: Floats = np.full(len(slacks), weight, precision)
        self._least_weight = weight
        self._loose, self._firm = False, np.ones(len(slacks), bool)
        self._directions: list[tuple[Floats, Floats]] = []

    def loosen(self, widths: Floats, daring: float) -> None:
        """Let pairs stop short of a step that is too long for them. The next residuals hold what they miss.

        A multiplier that does so costs the bound about its size times the width of its column, so one for which that
        is above `daring` times the mean product stays firm.
        """
        self._loose = True
        self._firm = self.multipliers * widths > daring * (self.slacks @ self.multipliers) / max(len(widths), 1)

    def wanted(self, aim: Aim) -> Floats:
        """The change that Newton's step is to make in each product, relative to it."""
        if aim.number == 0:
            self._directions = []
            return np.full(len(self.slacks), -1, self._precision)
        del self._directions[:-1]
        in_slacks, in_multipliers = self._directions[0]
        target: Floats = aim.mu * self.weights / (self.slacks * self.multipliers).astype(self._precision)
        if aim.number == 1:
            return target - 1 - (aim.primal * aim.dual) ** 0.5 * in_slacks * in_multipliers
        ahead = (1 + aim.primal * in_slacks) * (1 + aim.dual * in_multipliers)
        high = _HIGHEST * target
        correction = np.maximum(np.minimum(np.maximum(ahead, _LOWEST * target), high) - ahead, -high)
        return in_slacks + in_multipliers + correction * (2 / (aim.primal + aim.dual))

    def add_direction(self, wanted: Floats, in_slacks: Floats) -> tuple[Falls, Falls]:
        relative: Floats = (in_slacks / self.slacks).astype(self._precision)
        in_multipliers = wanted - relative
        self._directions.append((relative, in_multipliers))
        steep_slacks, steep = relative[relative < -STEP], np.flatnonzero(in_multipliers < -STEP)
        return (
            Falls.of(-steep_slacks, firm=np.full(len(steep_slacks), not self._loose)),
            Falls.of(-in_multipliers[steep], firm=self._firm[steep]),
        )

    def move(self, move: Move) -> None:
        in_slacks, in_multipliers = self._directions[move.direction]
        # A pair that holds the step back is aimed at a larger product, which keeps it further from its bounds.
        fall = np.clip(-np.minimum(in_slacks, in_multipliers), 1, _MOST_WEIGHT_GAINED)
        self.weights = np.clip(self.weights**_WEIGHT_KEPT * fall, self._least_weight, _MOST_WEIGHT)
        left_of_slacks, left_of_multipliers = 1 + move.primal * in_slacks, 1 + move.dual * in_multipliers
        if self._loose:
            np.maximum(left_of_slacks, _SHORT_SLACK, out=left_of_slacks)
            low = np.flatnonzero(left_of_multipliers < _TOO_NEAR)
            left_of_multipliers[low[~self._firm[low]]] = _SHORT_MULTIPLIER
        self.slacks *= left_of_slacks
        self.multipliers *= left_of_multipliers
        self._directions = []
