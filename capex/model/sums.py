"""The sums over time that limits hold. Each block gets a budget for its part of each."""

from collections.abc import Callable

import numpy as np

from capex.model.limits import Sum, sums
from capex.model.loss_of_load import add_short_steps, electricity_served
from capex.model.processes import flows
from capex.model.window import Expression, Window


def add_sums(window: Window) -> dict[int, int]:
    """Return each sum's number by the label of its row. The right side is a placeholder: couplings hold the limit."""
    numbers = {}
    for number, total in enumerate(sums(window.study)):
        terms = _TERMS[total.quantity](window, total)
        if terms is not None:
            row = window.model.add_constraints((terms * window.study.step_hours).sum() <= 0)
            numbers[int(row.labels)] = number
    return numbers


def _emitted(window: Window, total: Sum) -> Expression | None:
    sites = window.study.sites.loc[window.catalog.items("activity")]
    sites = sites[sites.region.isin(total.regions) & (sites.emissions != 0)]
    return (
        window.combine((sites.emissions, window.variable("activity", sites.index.to_numpy()))) if len(sites) else None
    )


def _unserved(window: Window, total: Sum) -> Expression | None:
    chosen = electricity_served(window.catalog.balances, total.regions)
    return window.variable("unserved", chosen) if len(chosen) else None


def _short(window: Window, total: Sum) -> Expression | None:
    return add_short_steps(window, sums(window.study).index(total), total.regions)


def _renewable_negated(window: Window, total: Sum) -> Expression | None:
    table = window.study.flows
    sites = window.study.sites.loc[table.site]
    counted = (sites.renewable & sites.region.isin(total.regions)).to_numpy(bool)
    rows = table.index[counted & (table.carrier == "electricity") & (table.coefficient > 0)].to_numpy()
    return -flows(window, rows) if len(rows) else None


def _activity(window: Window, total: Sum) -> Expression:
    name = "discharge" if window.study.sites.stores[total.site] else "activity"
    return window.variable(name, np.array([total.site]))


_TERMS: dict[str, Callable[[Window, Sum], Expression | None]] = {
    "emissions": _emitted,
    "unserved_energy": _unserved,
    "loss_of_load_hours": _short,
    "renewable_share": _renewable_negated,
    "activity": _activity,
}
