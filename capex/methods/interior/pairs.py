"""Slacks and their multipliers, which the method keeps positive while it brings their products down together."""

from dataclasses import dataclass

import numpy as np

from capex.problem.lp import Floats

_LOWEST, _HIGHEST = 0.1, 10.0

Falls = tuple[float, float]
"""The steepest relative fall, along a direction, of any slack and of any multiplier."""


@dataclass(frozen=True)
class Aim:
    """What a direction is to do to the products.

    The predictor takes them to 0. A corrector takes them to `mu`, and mends what steps of these lengths along the
    direction before it would do to them.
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

    def __init__(self, slacks: Floats, multipliers: Floats, precision: type = np.float64) -> None:
        self.slacks, self.multipliers, self._precision = slacks, multipliers, precision
        self._directions: list[tuple[Floats, Floats]] = []

    def wanted(self, aim: Aim) -> Floats:
        """The change that Newton's step is to make in each product, relative to it."""
        if aim.number == 0:
            self._directions = []
            return np.full(len(self.slacks), -1, self._precision)
        del self._directions[:-1]
        in_slacks, in_multipliers = self._directions[0]
        target: Floats = aim.mu / (self.slacks * self.multipliers).astype(self._precision)
        if aim.number == 1:
            return target - 1 - (aim.primal * aim.dual) ** 0.5 * in_slacks * in_multipliers
        ahead = (1 + aim.primal * in_slacks) * (1 + aim.dual * in_multipliers)
        high = _HIGHEST * target
        correction = np.maximum(np.minimum(np.maximum(ahead, _LOWEST * target), high) - ahead, -high)
        return in_slacks + in_multipliers + correction * (2 / (aim.primal + aim.dual))

    def add_direction(self, wanted: Floats, in_slacks: Floats) -> Falls:
        relative: Floats = (in_slacks / self.slacks).astype(self._precision)
        in_multipliers = wanted - relative
        self._directions.append((relative, in_multipliers))
        return -float(relative.min(initial=0)), -float(in_multipliers.min(initial=0))

    def move(self, move: Move) -> None:
        in_slacks, in_multipliers = self._directions[move.direction]
        self.slacks += self.slacks * (move.primal * in_slacks)
        self.multipliers += self.multipliers * (move.dual * in_multipliers)
        self._directions = []
