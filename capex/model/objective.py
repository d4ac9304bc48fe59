"""What a window adds up over time: its cost, and the sums that couplings bound."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from capex.model.costs import OUTPUTS, penalties, variable_costs
from capex.model.limits.quantities import Form, signed_form
from capex.model.operation.window import Term, Window
from capex.model.risk import cost_sums, risk_weight
from capex.problem.lp import Floats


def add_costs_and_sums(window: Window) -> dict[int, int]:
    """Add the objective and a row for each sum, and return each sum's number by the label of its row."""
    study, catalog = window.study, window.catalog
    _add_repriced(window)
    costs = variable_costs(study, catalog, catalog.running_costs.in_blocks(window.hourly))
    weighted = {name: (1 - risk_weight(study)) * cost for name, cost in costs.items()} | penalties(study, catalog)
    window.minimise([Term(cost, window.variable(name)) for name, cost in weighted.items()])
    of_limits = (terms_of(window, signed_form(study, catalog, total), study.step_hours) for total in catalog.sums)

    def sums_of_costs() -> Iterator[list[Term]]:
        unit = catalog.running_costs.typical
        for offsets in cost_sums(study, catalog)[0]:
            yield [Term(cost / unit, window.variable(name)) for name, cost in costs.items()] + _by_family(
                window, offsets / unit
            )

    return window.add_sums(chain(of_limits, sums_of_costs()))


def terms_of(window: Window, form: Form, factor: float) -> list[Term]:
    """Return the terms of `factor` times a quantity, in each step."""
    terms, sites = _by_family(window, factor * form.families), window.study.flows.site.to_numpy()
    if form.flows.any():
        terms += window.of_variables(lambda hourly: factor * form.flows * hourly.flows(), "activity", sites)
    return terms


def _by_family(window: Window, coefficients: Floats) -> list[Term]:
    terms = []
    for name, families in window.catalog.families.items():
        if len(used := np.flatnonzero(coefficients[families])):
            terms.append(Term(coefficients[families][used], window.variable(name)[:, used]))
    return terms


def _add_repriced(window: Window) -> None:
    """Tie each `repriced` variable to its site's output. `model.running_costs` explains why."""
    catalog, sites = window.catalog, window.catalog.items("repriced")
    if not len(sites):
        return
    shapes, terms = catalog.running_costs.shapes(window.hourly), [Term(1, window.variable("repriced"))]
    for name in OUTPUTS:
        rows = np.flatnonzero(np.isin(sites, catalog.items(name)))
        terms.append(Term(-shapes[:, rows], window.variable(name, sites[rows]), rows))
    window.constrain("repriced", terms, "=")
