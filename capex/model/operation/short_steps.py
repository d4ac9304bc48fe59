"""Steps with lost load. For each group of regions under a limit on their number, a binary says which may have any.

    unserved[region, t] <= highest demand[region, t] at any node * short[t]

A row for each region, with its own demand as the big-M, is tighter than one row for the group.
"""

import numpy as np

from capex.model.operation.loss_of_load import electricity_served
from capex.model.operation.window import Term, Window


def add_short_steps(window: Window) -> None:
    catalog = window.catalog
    for number in catalog.items("short"):
        chosen = electricity_served(catalog.balances, catalog.sums[number].regions)
        demand = np.max([year.demand(catalog.balances.loc[chosen]) for year in window.years], axis=0, initial=0)
        short = window.variable("short", np.array([number]))
        window.constrain(f"short_{number}", [Term(1, short)], "<=", demand.any(axis=1, keepdims=True))
        most = catalog.demand_scales[:, chosen].max(axis=0) * demand
        terms = [Term(1, window.variable("unserved", chosen)), Term(-most, np.repeat(short, len(chosen), axis=1))]
        window.constrain(f"unserved_if_short_{number}", terms, "<=")
