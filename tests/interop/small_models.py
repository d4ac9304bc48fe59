"""A small model whose optimum is worked out on paper."""

import linopy
import pandas as pd
import xarray as xr

HOURS = pd.RangeIndex(6, name="hour")
DEMAND = xr.DataArray([1.0, 2, 3, 4, 5, 6], [HOURS])


def plant(sense="min", scaling=1, **kind):
    """Capacity costs 25 and saves 10 in each hour that uses it. So 4 are built, and the cost is 100 + 18 + 33."""
    model = linopy.Model()
    capacity = model.add_variables(0, name="capacity", scaling=scaling)
    made = model.add_variables(0, 100, [HOURS], name="made", **kind)
    bought = model.add_variables(0, coords=[HOURS], name="bought", scaling=scaling)
    model.add_constraints(made <= capacity, name="limit")
    model.add_constraints(made + bought == DEMAND, name="balance", scaling=scaling)
    cost = 25 * capacity + made.sum() + 11 * bought.sum()
    model.add_objective(cost if sense == "min" else -cost, sense=sense, scaling=scaling)
    return model
