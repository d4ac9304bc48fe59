"""Round the integer decisions of a relaxation, and fix them."""

from dataclasses import replace

import numpy as np

from capex.problem.lp import Floats, Lp
from capex.problem.problem import Problem

_ROUNDED_UP_FROM = 0.3
"""A unit too few tends to cost more than one too many."""


def rounded(lp: Lp, point: Floats, up_from: float = _ROUNDED_UP_FROM) -> Floats:
    return np.clip(np.ceil(point[: lp.columns] - up_from), np.ceil(lp.lower), np.floor(lp.upper)) + 0.0


def with_integers_at(lp: Lp, values: Floats) -> Lp:
    lower, upper = (np.where(lp.integer, np.round(values), bound) for bound in (lp.lower, lp.upper))
    return replace(lp, lower=lower, upper=upper).relaxed()


def with_integers_fixed(problem: Problem, decisions: Floats) -> Problem:
    """Return the LP in which the integer decisions have these values."""
    return replace(problem, decisions=with_integers_at(problem.decisions, decisions))
