"""Propose the next point of Benders, through the regularizer or by rounding."""

import logging
from dataclasses import replace

import numpy as np

from capex.errors import SolverError
from capex.methods.benders.master.barrier import BarrierFailed
from capex.methods.benders.master.master import Master
from capex.methods.benders.regularizers.interface import Regularizer, Situation
from capex.methods.benders.regularizers.plain import InOut
from capex.problem.lp import ROW_TOLERANCE, Floats
from capex.settings import regularizers

logger = logging.getLogger(__name__)


def regularized(regularizer: Regularizer, situation: Situation, integral: bool) -> Floats:
    """Return the regularizer's point, with any integers as at the minimum. Where it fails, a simpler one."""
    master, minimum = situation.master, situation.minimum
    if situation.absolute_gap <= 1e-7 * master.size:
        return minimum
    if fixed := integral and master.lp.integer.any():
        situation = replace(situation, master=master.with_integers_of(minimum), lower=master.value(minimum))
        if np.any((situation.centre != minimum) & master.lp.integer) and not regularizer.takes_any_centre:
            situation = replace(situation, centre=minimum)
    try:
        point = regularizer.propose(situation) if situation.absolute_gap > 0 else minimum
    except (BarrierFailed, SolverError):
        logger.info("The solve of the regularizer %s failed; taking an in-out step", regularizer.settings.name)
        return minimum if fixed else InOut(regularizers.InOut()).propose(situation)
    # A point that misses the master's rows has no value, and would be proposed again and again.
    point = master.onto_rows(point)
    return point if master.linked.admits(point) else minimum


def rounded(master: Master, point: Floats, accuracy: float) -> Floats:
    """Return an integer point near the relaxation's best point. The cuts say little of points far from that."""
    lp = master.lp
    # A unit too few tends to cost more than one too many.
    for integers in (np.ceil(point - 0.3), np.ceil(point - 1e-6)):
        near = np.where(lp.integer, integers + 0.0, point)
        if lp.violation(near) <= ROW_TOLERANCE and np.all((lp.lower <= near) & (near <= lp.upper)):
            return near
    return master.minimise_over_integers(accuracy, None).point
