"""Helpers for the limits on unserved energy and on loss-of-load hours."""

import numpy as np
import pandas as pd

from capex.problem.lp import Ints
from capex.study.study import Study

QUANTITY = "loss_of_load_hours"


def limits_hours(study: Study) -> bool:
    """Say whether the operation has binaries, which count the hours with lost load."""
    return not study.config.relax_integers and any(limit.quantity == QUANTITY for limit in study.config.limits)


def budget_of_an_hour(study: Study, regions: tuple[str, ...]) -> float:
    """Return the regions' peak demand. A loss-of-load hour is scaled by it, to match the size of the other sums."""
    if "demand_electricity" not in study.series:
        return 1.0
    return max(float(study.in_all_years("demand_electricity").sel(region=list(regions)).sum("region").max()), 1.0)


def electricity_served(balances: pd.DataFrame, regions: tuple[str, ...]) -> Ints:
    """The balances of these regions in which electricity can go unserved."""
    return np.flatnonzero(balances.served & (balances.carrier == "electricity") & balances.region.isin(regions))
