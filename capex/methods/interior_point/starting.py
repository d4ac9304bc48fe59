"""The master's first point, and the sizes from which the subproblems make theirs."""

from collections.abc import Sequence

import numpy as np

from capex.methods.interior_point.jobs import Survey
from capex.methods.master.cut_pool import CutPool
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, typical

_ROOM = 100


def first_point(
    linked: LinkedProblem, layout: CutPool, surveys: Sequence[Survey]
) -> tuple[Floats, Floats, float, float]:
    """The point, its distance from its bounds, a typical quantity, and the first product of slack and multiplier.

    A capacity starts at the size of a typical demand, and the product is a multiple of what that costs for one step.
    With a smaller product the iterate takes far longer to meet its rows. A cheap capacity, such as a cavern's, starts
    larger in proportion, or its barrier would outweigh its cost for many iterations.
    """
    lp = linked.master
    quantity = (
        sum(survey.right_sum for survey in surveys) / max(sum(survey.right_count for survey in surveys), 1) or 1.0
    )
    moved = layout.scatter(np.array([survey.bounds_moved for survey in surveys]))
    running = typical(np.array([survey.typical_cost for survey in surveys]), 1.0)
    price = typical(np.abs(lp.cost[moved > 0]) / moved[moved > 0], running)
    cheapness = np.divide(price * moved, lp.cost, out=np.ones(lp.columns), where=lp.cost > 0)
    clearance = np.minimum(quantity * np.maximum(cheapness, 1), (lp.upper - lp.lower) / 2)
    x = np.where(np.isfinite(lp.lower), lp.lower + clearance, np.where(np.isfinite(lp.upper), lp.upper - clearance, 0))
    return x, clearance, quantity, _ROOM * quantity * price
