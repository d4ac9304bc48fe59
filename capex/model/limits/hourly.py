"""Limits and reserve margins that hold in every step. With a sign of 1 for a maximum and -1 for a minimum:

    sign * (bound - amount[t]) + missed[t] - slack[t] = 0

Only a limit with a penalty has `missed`. The slack makes the row an equality, which keeps its price. At a node where
the limit does not hold, the bound is the most that the capacities could add to the amount.
"""

import numpy as np

from capex.model.limits.quantities import signed_form
from capex.model.objective import terms_of
from capex.model.operation.hourly import Hourly
from capex.model.operation.hourly_bounds import potential
from capex.model.operation.window import Term, Window
from capex.problem.lp import Floats


def add_hourly_limits(window: Window) -> None:
    catalog = window.catalog
    terms = [Term(-1, window.variable("hourly_slack"))]
    terms.append(Term(1, window.variable("hourly_missed"), catalog.items("hourly_missed")))
    for number in range(len(catalog.hourly_limits)):
        terms += _terms(window, number)
    window.constrain("hourly_limit", terms, "=")


def _terms(window: Window, number: int) -> list[Term]:
    catalog, limit = window.catalog, window.catalog.hourly_limits[number]
    (bound, lift, firm), sites = catalog.hourly_inputs[number], np.arange(len(window.study.sites))

    def demand(hourly: Hourly) -> Floats:
        return hourly.demand(catalog.balances.iloc[catalog.electricity_balances(limit.sum.regions)])

    terms = terms_of(window, signed_form(window.study, catalog, limit.sum), -1)
    terms += window.of_inputs(demand if limit.per_demand else 1, bound)
    terms += window.of_inputs(1, lift) if limit.lifts.any() else []
    binds = np.ones((1, 1), bool)
    if limit.credits is not None:
        terms += window.of_inputs(lambda hourly: potential(hourly, sites), firm)
        # An unlimited plant meets the margin by itself, in each step in which it can run.
        binds = limit.firm(0, window.hourly) @ catalog.unlimited[sites, None] == 0
    return [
        Term(np.asarray(term.coefficients) * binds, term.variables, np.full(term.variables.shape[1], number))
        for term in terms
    ]
