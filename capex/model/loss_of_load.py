"""Hours with lost load. For each limited group of regions, a binary a step says whether it may be short."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from capex.problem.lp import Ints
from capex.study.study import Study

if TYPE_CHECKING:
    from capex.model.window import Expression, Window

QUANTITY = "loss_of_load_hours"


def limits_hours(study: Study) -> bool:
    return any(limit.quantity == QUANTITY for limit in study.config.limits)


def budget_of_an_hour(study: Study, regions: tuple[str, ...]) -> float:
    """Budgets count a short hour as the regions' peak demand. That gives them the size and price of other budgets."""
    if "demand_electricity" not in study.series:
        return 1.0
    return max(float(study.series.demand_electricity.sel(region=list(regions)).sum("region").max()), 1.0)


def electricity_served(balances: pd.DataFrame, regions: tuple[str, ...]) -> Ints:
    """The balances of these regions in which electricity can go unserved."""
    return np.flatnonzero(balances.served & (balances.carrier == "electricity") & balances.region.isin(regions))


def add_short_steps(window: "Window", number: int, regions: tuple[str, ...]) -> "Expression | None":
    """Allow lost load only where sum `number`'s binary is 1, and return that binary in the unit of its budgets.

    A row for each region, with its own demand as the big-M, is tighter than one row for the group.
    """
    study, balances = window.study, window.catalog.balances
    chosen = electricity_served(balances, regions)
    demand = np.maximum(window.series(["demand_electricity"] * len(chosen), balances.region[chosen], absent=0), 0)
    short = window.variable("short", np.array([number]))
    window.model.add_constraints(short <= window.array(demand.any(axis=1, keepdims=True), 1))
    if not len(chosen):
        return None
    scale = 1.0 if study.tree is None else study.tree.demand_scale[study.tree.duration > 0].max()
    for_each = window.variable("short", np.full(len(chosen), number))
    window.model.add_constraints(
        window.combine((1, window.variable("unserved", chosen)), (-scale * demand, for_each)) <= 0
    )
    return window.combine((window.catalog.hour_budgets[number], short))
