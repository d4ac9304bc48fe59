"""The nodes of a study. One without a tree has a single node."""

import numpy as np
import pandas as pd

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
    row = {"parent": "", "probability": 1.0, "year": 0.0, "duration": 1.0, "demand_scale": 1.0}
    row |= {"emission_limit": np.inf, "emission_price": float(study.config.emission_price)}
    return pd.DataFrame([row], index=pd.Index([""], name="node"))


def by_node(table: pd.DataFrame, key: str, items: pd.DataFrame) -> np.ndarray:
    """A cost for each node and item: the column `<key>:<technology>` where the tree has one, else the item's own."""
    values = np.tile(items[key].to_numpy(float), (len(table), 1))
    for technology in items.technology.unique():
        if f"{key}:{technology}" in table:
            values[:, items.technology == technology] = table[[f"{key}:{technology}"]].to_numpy(float)
    return values
