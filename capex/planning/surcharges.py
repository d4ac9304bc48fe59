"""Steer a study's operation with prices that are no part of its cost."""

from dataclasses import replace

import numpy as np

from capex.model.formulation import Formulation
from capex.problem.lp import Floats, Ints
from capex.problem.problem import Problem


def unserved_families(formulation: Formulation, balances: Ints) -> Ints:
    catalog = formulation.catalog
    return catalog.families["unserved"].start + np.searchsorted(catalog.items("unserved"), balances)


def surcharged(formulation: Formulation, prices: Floats) -> Problem:
    """The problem in which each column family costs this much more a MWh, at every node."""
    problem, extra = formulation.problem, prices * formulation.study.step_hours
    cases = [replace(c, surcharges=extra if c.surcharges is None else c.surcharges + extra) for c in problem.cases]
    return replace(problem, cases=cases)
