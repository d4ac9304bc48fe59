"""What a plan builds, closes and has in service."""

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation

_AMOUNTS = ["existing", "new", "retired", "total"]


def capacity_table(formulation: Formulation, assets: pd.DataFrame) -> pd.DataFrame:
    """`assets` is the plan as `Investment.plan` gives it."""
    power, energy = (assets[assets.kind == kind].reset_index(drop=True) for kind in ("power", "energy"))
    sites = formulation.study.sites.loc[power.item].reset_index(drop=True)
    table = pd.concat([power[["node"]], sites[["region", "technology"]], power[_AMOUNTS]], axis=1)
    timed = sites.duration.notna()
    for amount in ("total", "new"):
        table[f"{amount}_energy"] = np.where(timed, sites.duration * power[amount], energy[amount])
    return by_node_if_tree(formulation, table)


def line_table(formulation: Formulation, assets: pd.DataFrame) -> pd.DataFrame:
    built = assets[assets.kind == "line"].reset_index(drop=True)
    lines = formulation.study.lines.loc[built.item].reset_index(drop=True)
    parts = [built[["node"]], lines[["line"]], built[["existing", "new", "total"]], lines[["carrier", "from", "to"]]]
    return by_node_if_tree(formulation, pd.concat(parts, axis=1))


def by_node_if_tree(formulation: Formulation, table: pd.DataFrame) -> pd.DataFrame:
    table = table.reset_index(drop=True)
    return table.drop(columns="node") if formulation.study.tree is None else table
