"""What a plan builds, closes and has in service. `assets` is the plan as `Investment.plan` gives it."""

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation


def capacity_table(formulation: Formulation, assets: pd.DataFrame) -> pd.DataFrame:
    power, energy = (assets[assets.kind == kind].reset_index(drop=True) for kind in ("power", "energy"))
    sites = formulation.study.sites.loc[power.item, ["region", "technology", "duration"]].reset_index(drop=True)
    parts = [power[["node"]], sites[["region", "technology"]], power[["existing", "new", "retired", "total"]]]
    table = pd.concat(parts, axis=1)
    for amount in ("total", "new"):
        table[f"{amount}_energy"] = np.where(sites.duration.notna(), sites.duration * power[amount], energy[amount])
    return table


def line_table(formulation: Formulation, assets: pd.DataFrame) -> pd.DataFrame:
    built = assets[assets.kind == "line"].reset_index(drop=True)
    lines = formulation.study.lines.loc[built.item].reset_index(drop=True)
    parts = [built[["node"]], lines[["line"]], built[["existing", "new", "total"]], lines[["carrier", "from", "to"]]]
    return pd.concat(parts, axis=1)
