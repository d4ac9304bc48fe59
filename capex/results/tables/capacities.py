"""What a plan builds, closes and has in service. `assets` is the plan as `Investment.plan` gives it."""

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation


def capacity_table(formulation: Formulation, assets: pd.DataFrame) -> pd.DataFrame:
    if formulation.study.tree is None:
        assets = _without_free_swaps(formulation, assets)
    power, energy = (assets[assets.kind == kind].reset_index(drop=True) for kind in ("power", "energy"))
    sites = formulation.study.sites.loc[power.item, ["region", "technology", "duration"]].reset_index(drop=True)
    parts = [power[["node"]], sites[["region", "technology"]], power[["existing", "new", "retired", "total"]]]
    table = pd.concat(parts, axis=1)
    for amount in ("total", "new"):
        table[f"{amount}_energy"] = np.where(sites.duration.notna(), sites.duration * power[amount], energy[amount])
    return table


def _without_free_swaps(formulation: Formulation, assets: pd.DataFrame) -> pd.DataFrame:
    """Closing a plant and building it again at no capital cost is the same plan as keeping it."""
    free = (assets.capital_cost == 0) & formulation.investment.assets.unit_size.isna()
    swapped = np.minimum(assets.new, assets.retired).where(free, 0)
    return assets.assign(new=assets.new - swapped, retired=assets.retired - swapped)


def line_table(formulation: Formulation, assets: pd.DataFrame) -> pd.DataFrame:
    built = assets[assets.kind == "line"].reset_index(drop=True)
    lines = formulation.study.lines.loc[built.item].reset_index(drop=True)
    parts = [built[["node"]], lines[["line"]], built[["existing", "new", "total"]], lines[["carrier", "from", "to"]]]
    return pd.concat(parts, axis=1)
