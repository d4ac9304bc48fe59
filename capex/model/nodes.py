"""The nodes of a study. One without a tree has a single node."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from capex.problem.lp import Floats
from capex.study.schema.fields import in_year
from capex.study.study import Study


def nodes(study: Study) -> pd.DataFrame:
    """The tree's table, with `up` (the parent's row, -1 at the root), `path_probability` and `weight`.

    A node's annual cost enters the objective times its weight.
    """
    table = _single_node(study) if study.tree is None else study.tree.copy()
    table["up"] = np.r_[-1, table.index.get_indexer(table.parent.iloc[1:])]
    reached = table.probability.to_numpy(float, copy=True)
    for node, parent in enumerate(table.up):
        reached[node] *= reached[parent] if parent >= 0 else 1
    growth, elapsed = 1 + study.config.discount_rate, table.year - table.year.iloc[0]
    years = table.duration if growth == 1 else (1 - growth**-table.duration) / (1 - 1 / growth)
    return table.assign(path_probability=reached, weight=reached * years * growth**-elapsed)


def _single_node(study: Study) -> pd.DataFrame:
    price = float(in_year(study.config.emission_price, study.config.year or 0))
    row = {"parent": "", "probability": 1.0, "year": float(study.config.year or 0), "duration": 1.0}
    row |= {"demand_scale": 1.0, "emission_limit": np.inf, "emission_price": price}
    return pd.DataFrame([row], index=pd.Index([""], name="node"))


def by_node(study: Study, table: pd.DataFrame, key: str) -> Floats:
    """Return a key over (node, site): the node's `<key>:<technology>` if it has one, else the site's in that year."""
    values = np.tile(study.sites[key].to_numpy(float), (len(table), 1))
    if len(study.by_year):
        for site, points in study.by_year[study.by_year.key == key].groupby("site"):
            values[:, site] = np.interp(table.year, points.year, points.value)
    given = set_by_columns(study, table, key)
    return np.where(np.isnan(given), values, given)


def set_by_columns(study: Study, table: pd.DataFrame, key: str) -> Floats:
    """The columns `<key>:<technology>` of a table of nodes or scenarios, over (row, site). NaN where there is none."""
    values = np.full((len(table), len(study.sites)), np.nan)
    for column in table.columns:
        if column.startswith(f"{key}:"):
            values[:, study.sites.technology == column.partition(":")[2]] = table[[column]].to_numpy(float)
    return values


def demand_scales(table: pd.DataFrame, carriers: Iterable[str], regions: Iterable[str]) -> Floats:
    """The product of the factors on each demand, over (node, pair of carrier and region)."""
    pairs = list(zip(carriers, regions, strict=True))
    scales = np.tile(table[["demand_scale"]].to_numpy(float), len(pairs))
    for number, (carrier, region) in enumerate(pairs):
        for column in (f"demand_scale:{carrier}", f"demand_scale:{carrier}:{region}"):
            if column in table:
                scales[:, number] *= table[column].to_numpy(float)
    return scales
