"""Supply meets demand in each region, carrier and step, or demand goes unserved.

supplies + unserved = demand_scale * demand        0 <= unserved <= demand_scale * max(demand, 0)
"""

from functools import cache

import numpy as np

from capex.model.operation.window import Term, Window


def add_balance(window: Window) -> None:
    catalog = window.catalog
    served, scale = catalog.items("unserved"), catalog.scale_of_balance
    demand = cache(lambda hourly: hourly.demand(catalog.balances))
    window.cap("unserved", served, lambda hourly: np.maximum(demand(hourly)[:, served], 0), scale[served])
    demands = window.of_inputs(lambda hourly: -demand(hourly), scale)
    window.constrain("balance", [*window.supplies, Term(1, window.variable("unserved"), served), *demands], "=")
