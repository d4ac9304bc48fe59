"""Steer a study's operation with prices that are no part of its cost."""

from dataclasses import replace

import numpy as np

from capex.model.formulation import Formulation
from capex.problem.lp import Floats, Ints
from capex.problem.problem import Problem


def unserved_families(formulation: Formulation, balances: Ints) -> Ints:
    catalog = formulation.catalog
    return catalog.families["unserved"].start + np.searchsorted(catalog.items("unserved"), balances)


def with_cost_offsets(formulation: Formulation, prices: Floats) -> Problem:
    """The problem in which each column family costs this much more a MWh, at every node."""
    problem, extra = formulation.problem, prices * formulation.study.step_hours
    nodes = [
        replace(n, cost_offsets=extra if n.cost_offsets is None else n.cost_offsets + extra) for n in problem.nodes
    ]
    return replace(problem, nodes=nodes)
