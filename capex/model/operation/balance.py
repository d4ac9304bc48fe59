"""Supply meets demand in each region, carrier and step, or demand goes unserved.

supplies + unserved = demand_scale * demand        0 <= unserved <= demand_scale * max(demand, 0)
"""

import numpy as np

from capex.model.operation.window import Term, Window


def add_balance(window: Window) -> None:
    catalog = window.catalog
    served, demand = catalog.items("unserved"), window.hourly.demand(catalog.balances)
    scale = catalog.scale_of_balance
    window.cap("unserved", served, np.maximum(demand[:, served], 0), scale[served])
    terms = [*window.supplies, Term(1, window.variable("unserved"), served), Term(-demand, window.input(scale))]
    window.constrain("balance", terms, "=")
