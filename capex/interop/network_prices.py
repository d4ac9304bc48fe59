"""Remove the prices of an earlier solve from a PyPSA network.

PyPSA lays new duals over the old ones, so an old price stays wherever a solve assigns none: in `mu_upper` after a solve
with `assign_all_duals`, or in every table if the model has no duals.
"""

from typing import Any

import numpy as np


def forget_prices(network: Any) -> None:
    """Clear the prices in the snapshots of the network's solved model. A rolling horizon keeps those of the others."""
    solved = network.snapshots.isin(network.optimize._window.network_index)
    for component in network.components:
        for name, table in list(component.dynamic.items()):
            if (name == "marginal_price" or name.startswith("mu_")) and not table.empty:
                table = table.astype(float)
                table.loc[solved] = np.nan
                component.dynamic[name] = table.dropna(axis="columns", how="all")
    has_duals = any(hasattr(constraint, "dual") for _, constraint in network.model.constraints.items())
    # A limit that is not in the model, having no terms, has a price of 0.
    network.components.global_constraints.static["mu"] = 0.0 if has_duals else np.nan
