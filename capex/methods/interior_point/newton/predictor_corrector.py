"""The search direction of a primal-dual interior-point method: Mehrotra's predictor and corrector, then Gondzio's.

Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on Optimization 2, 1992.
Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming", Computational Optimization
and Applications 6, 1996.
"""

from collections.abc import Callable
from typing import NamedTuple

PREDICTOR, MEHROTRA, GONDZIO = 0, 1, 2

_LONG_ENOUGH, _LEAST_GAIN = 0.8, 1.02


class Target(NamedTuple):
    """What a direction is to do to the complementarity products."""

    stage: int
    """Each stage from GONDZIO on is one more centrality corrector."""
    mu: float
    primal: float
    dual: float
    """The step lengths along the previous direction, whose effect on the products this one corrects."""


class Step(NamedTuple):
    stage: int
    """The stage of the direction that the step follows."""
    primal: float
    dual: float


def predictor_corrector(
    direction: Callable[[Target], Step], centring: Callable[[Step], float | None], mu: float, correctors: int
) -> Step:
    """`direction` solves the Newton system for a target, and gives the longest steps that the ratio test allows.

    The predictor aims at `mu`. From its step, `centring` chooses the corrector's mu, or None to leave that stage out.
    """
    step = direction(Target(PREDICTOR, mu, 0.0, 0.0))
    if (centred := centring(step)) is not None:
        mu, step = centred, direction(Target(MEHROTRA, centred, step.primal, step.dual))
    for stage in range(GONDZIO, GONDZIO + correctors):
        if min(step.primal, step.dual) > _LONG_ENOUGH:
            break
        corrected = direction(Target(stage, mu, min(1.0, 1.5 * step.primal + 0.2), min(1.0, 1.5 * step.dual + 0.2)))
        if corrected.primal * corrected.dual < _LEAST_GAIN * step.primal * step.dual:
            break
        step = corrected
    return step
