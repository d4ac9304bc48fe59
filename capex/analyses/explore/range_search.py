"""Find how far one quantity can be moved from the optimum within a budget on the cost.

Let C(d) be the least cost of a plan that moves it by at least d. C rises with d, and is convex for an LP. Each trial
solves the study with that one row added, and so brackets C(d). A plan within the budget B proves the inner end of the
range. A lower bound L(d) > B proves the outer end, and for an LP so does the line from the optimum through any
L(d), since C stays above it beyond d. The next trial fits C(d) - C(0) = a * d^p to the two trials nearest the budget.
"""

import math
from dataclasses import dataclass, field

_TOLERANCE = 0.015
"""The two proven ends may differ by this share of the move."""
_AIM = 0.996
"""A trial aims at this share of the slack, so that a good guess is within the budget."""
_STRAIGHT = 2e-4
"""A fitted power this close to 1 shows that the cost rises in a straight line."""


@dataclass(frozen=True)
class Trial:
    asked: float
    moved: float
    """The trial's plan moves this far, which with integers may be more than was asked."""
    lower: float
    upper: float
    """`lower` and `upper` bound by how much the trial's cost exceeds the optimum's."""


@dataclass
class RangeSearch:
    slack: float
    """The slack is the budget less the optimum's cost."""
    farthest: float
    """The bounds on capacity allow at most this move, which may be inf."""
    first: float
    """The first trial asks for this move."""
    convex: bool = True
    unit: float = 0.0
    """A quantity that comes in whole units has this unit size, and any other has 0."""
    trials: list[Trial] = field(default_factory=list)

    @property
    def best(self) -> Trial | None:
        """The best trial is the one that moves farthest within the budget."""
        within = [trial for trial in self.trials if trial.upper <= self.slack]
        return max(within, key=lambda trial: trial.moved, default=None)

    @property
    def inner(self) -> float:
        return 0.0 if self.best is None else self.best.moved

    @property
    def outer(self) -> float:
        """No plan within the budget moves farther."""
        ends = [self.farthest]
        for trial in self.trials:
            if trial.lower > self.slack:
                ends.append(trial.asked - self.unit)
            elif self.convex and trial.lower > 0:
                ends.append(trial.asked * self.slack / trial.lower)
        return max(min(ends), self.inner)

    @property
    def finished(self) -> bool:
        """The search is finished when another trial would tell little more."""
        failed = [trial.asked - self.unit for trial in self.trials if trial.upper > self.slack]
        return min([self.outer, *failed]) - self.inner <= max(_TOLERANCE * self.inner, self.unit / 2)

    def next_move(self) -> float:
        inner, too_far = self.inner, self._too_far
        guess = self._fitted() if self.trials else self.first
        if guess >= self.farthest and not self._tried(self.farthest):
            return self.farthest
        if math.isfinite(too_far) and not inner < guess < too_far:
            guess = (inner + too_far) / 2 if inner else too_far / 8
        if self._stalls() and math.isfinite(too_far):
            guess = (inner + too_far) / 2
        guess = max(guess, inner * (1 + _TOLERANCE / 2))
        return max(math.floor(guess / self.unit) * self.unit, inner + self.unit) if self.unit else guess

    @property
    def _too_far(self) -> float:
        """Return the least move whose plan was over the budget, or else the farthest."""
        return min([self.farthest, *(trial.asked for trial in self.trials if trial.upper > self.slack)])

    def _tried(self, move: float) -> bool:
        return any(trial.asked == move for trial in self.trials)

    def _stalls(self) -> bool:
        """Interpolation creeps up on a kink from one side. Bisection does not."""
        return len(self.trials) >= 4 and len({trial.upper > self.slack for trial in self.trials[-3:]}) == 1

    def _fitted(self) -> float:
        usable = [trial for trial in self.trials if 0.01 * self.slack < trial.upper < math.inf]
        if not usable:
            return 10 * self.inner
        near, *others = sorted(usable, key=lambda trial: abs(math.log(trial.upper / self.slack)))
        power, is_straight = 2.0 if near.upper > self.slack else 1.5, False
        if others and others[0].moved != near.moved:
            power = math.log(others[0].upper / near.upper) / math.log(others[0].moved / near.moved)
            power, is_straight = max(power, 1.0), abs(power - 1) < _STRAIGHT
        # On a straight stretch the fit is exact, so only the trial's own gap needs room.
        aim = max(_AIM, 1 - _STRAIGHT / 10 - 2 * (near.upper - near.lower) / near.upper) if is_straight else _AIM
        return float(near.moved * (aim * self.slack / near.upper) ** (1 / power))
