"""Supply meets demand in each region, carrier and step, or demand goes unserved."""

from collections.abc import Sequence

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from capex.model.window import Expression, Window
from capex.problem.lp import Ints


def add_balance(window: Window) -> None:
    catalog = window.catalog
    balances, served = catalog.balances, catalog.items("unserved")
    demand = window.series("demand_" + balances.carrier, balances.region, absent=0)
    scale = np.full(len(balances), catalog.demand_scale)
    supplies = [*window.supplies, (window.combine((-demand, window.input(scale))), np.arange(len(balances)))]
    if len(served):
        window.cap("unserved", served, np.maximum(demand[:, served], 0), scale[served])
        window.charge_for("unserved", window.study.config.value_of_lost_load)
        supplies.append((window.variable("unserved"), served))
    window.model.add_constraints(grouped_sum(supplies) == 0, name="balance")


def grouped_sum(terms: Sequence[tuple[Expression, Ints]]) -> Expression:
    """Add up items by their group. The model is sparse, so a hub does not pad the other groups."""
    starts = np.cumsum([0, *(len(groups) for _, groups in terms)])
    parts = [
        term.assign_coords(item=pd.RangeIndex(start, start + len(groups)))
        for (term, groups), start in zip(terms, starts, strict=False)
    ]
    groups = xr.DataArray(np.concatenate([groups for _, groups in terms]), {"item": pd.RangeIndex(starts[-1])})
    return linopy.merge(parts, dim="item").groupby(groups.rename("group")).sum()
