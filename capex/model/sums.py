"""The sums over time that limits hold, and the cost. Each block gets an allocation of each sum."""

from collections.abc import Callable

import numpy as np

from capex.model.limits import Sum, sums
from capex.model.loss_of_load import electricity_served
from capex.model.window import Term, Window


def add_costs(window: Window) -> None:
    study, catalog, config = window.study, window.catalog, window.study.config
    running = (study.sites.variable_cost + config.emission_price * study.sites.emissions).to_numpy()
    prices = {name: running[catalog.items(name)] for name in ("activity", "discharge")}
    prices["unserved"] = config.value_of_lost_load
    window.minimise([Term(price * study.step_hours, window.variable(name)) for name, price in prices.items()])


def add_sums(window: Window) -> dict[int, int]:
    """Return each sum's number by the label of its row. The right side is a placeholder: couplings hold the limit."""
    numbers = {}
    for number, total in enumerate(sums(window.study)):
        term = _TERMS[total.quantity](window, total)
        term = Term(np.asarray(term.coefficients) * window.study.step_hours, term.variables)
        if (label := window.add_sum(f"sum_{number}", [term])) is not None:
            numbers[label] = number
    return numbers


def _emitted(window: Window, total: Sum) -> Term:
    sites = window.study.sites.loc[window.catalog.items("activity")]
    return Term(sites.emissions * sites.region.isin(total.regions), window.variable("activity"))


def _unserved(window: Window, total: Sum) -> Term:
    return Term(1, window.variable("unserved", electricity_served(window.catalog.balances, total.regions)))


def _short(window: Window, total: Sum) -> Term:
    study, balances, number = window.study, window.catalog.balances, sums(window.study).index(total)
    chosen = electricity_served(balances, total.regions)
    demand = np.maximum(window.hourly.demand(balances.loc[chosen]), 0)
    short = window.variable("short", np.array([number]))
    window.constrain(f"short_{number}", [Term(1, short)], "<=", demand.any(axis=1, keepdims=True))
    scale = 1.0 if study.tree is None else study.tree.demand_scale[study.tree.duration > 0].max()
    for_each = window.variable("short", np.full(len(chosen), number))
    terms = [Term(1, window.variable("unserved", chosen)), Term(-scale * demand, for_each)]
    window.constrain(f"unserved_if_short_{number}", terms, "<=")
    return Term(window.catalog.hour_budgets[number] * bool(len(chosen)), short)


def _renewable_negated(window: Window, total: Sum) -> Term:
    table = window.study.flows
    sites = window.study.sites.loc[table.site]
    counted = (sites.renewable & sites.region.isin(total.regions)).to_numpy(bool)
    counted = counted & ((table.carrier == "electricity") & (table.coefficient > 0)).to_numpy()
    return Term(-window.hourly.flows() * counted, window.variable("activity", table.site.to_numpy()))


def _activity(window: Window, total: Sum) -> Term:
    name = "discharge" if window.study.sites.stores[total.site] else "activity"
    return Term(1, window.variable(name, np.array([total.site])))


_TERMS: dict[str, Callable[[Window, Sum], Term]] = {
    "emissions": _emitted,
    "unserved_energy": _unserved,
    "loss_of_load_hours": _short,
    "renewable_share": _renewable_negated,
    "activity": _activity,
}
