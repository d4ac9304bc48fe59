"""The starting point. It must be about as large as the optimum, in its slacks and in its multipliers.

A first trial takes its sizes from the demands and the costs. The Newton direction there shows what the rows and the
costs really ask for, which is what Mehrotra's least-squares start works out. If that is far more, the trial is scaled
up and made again. A good trial costs nothing, since its direction is the first iteration's predictor.
"""

from itertools import repeat

import numpy as np

from capex.methods.interior_point import parameters
from capex.methods.interior_point.bound import Bound
from capex.methods.interior_point.failure import Breakdown
from capex.methods.interior_point.newton.complementarity import PROJECTION
from capex.methods.interior_point.newton.predictor_corrector import Target
from capex.methods.interior_point.newton.subdomain import Subdomain
from capex.methods.interior_point.path import CentralPath
from capex.problem.lp import Floats


def start(path: CentralPath, quantities: float = 1.0, prices: float = 1.0, near: Floats | None = None) -> Bound:
    """Put a first iterate on the path, if possible near a point of the master. Returns the bound of the duals 0."""
    for _ in range(parameters.MOST_STARTS - 1):
        bound = place(path, quantities, prices, near)
        predictor = path.predictor()
        if (length := min(predictor.primal, predictor.dual)) >= parameters.LEAST_FIRST_STEP:
            break
        # With the products held, a multiplier falls by as much as its slack must rise to meet the rows.
        projected = path.direction(Target(PROJECTION, 0.0, 0.0, 0.0)).dual
        if not (length > 0 and projected > 0):
            raise Breakdown("its numbers have overflowed")
        rise = 1 / projected
        if rise * length > 0.1:
            quantities *= rise
        else:
            prices /= length
    else:
        bound = place(path, quantities, prices, near)
    path.scales = quantities, prices
    return bound


def place(path: CentralPath, quantities: float = 1.0, prices: float = 1.0, near: Floats | None = None) -> Bound:
    """Make a centred point, from the typical quantities and prices multiplied by these factors.

    A capacity starts at the size of a typical demand. A cheap one, such as a cavern's, starts larger in proportion,
    or its barrier would outweigh its cost for many iterations.
    """
    presolved, stage, first = path.presolved, path.first_stage, path.distribution.first_column
    quantities *= float(np.clip(presolved.steps / parameters.START_STEPS, 1, parameters.MOST_START_SIZES))
    mu = parameters.INITIAL_MU * presolved.price * prices * presolved.quantity * quantities
    clearance = quantities * presolved.sizes * np.maximum(presolved.cheapness, 1) * (1 if near is None else 0.01)
    point = np.zeros(len(clearance)) if near is None else near.copy()
    stage.start(point, clearance, mu)
    stage.multipliers[:] = 0
    variables = stage.variables()
    guess = path.spread(np.full(len(point), quantities * presolved.quantity))
    for part, values in zip(path.parts, path.ask(Subdomain.start, guess, repeat(mu), repeat(quantities)), strict=True):
        variables[part.variables[~np.isnan(values)]] = values[~np.isnan(values)]
    # All duals are 0 so far, which gives the cut that later ones are combined with.
    bound = path.measure(None).bound
    own = slice(presolved.linked.states.start, presolved.linked.allocations.stop)
    point[own] = variables[first:][own]
    stage.start(point, clearance, mu)
    path.ask(Subdomain.load, path.spread(point))
    path.begin(mu)
    return bound
