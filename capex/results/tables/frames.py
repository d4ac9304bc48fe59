"""Tables with one row for each node and item."""

from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation


def at_each(nodes: pd.Index, items: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """Repeat the items for each node, with further columns given as arrays over (node, item)."""
    table = items.iloc[np.tile(np.arange(len(items)), len(nodes))].reset_index(drop=True)
    table.insert(0, "node", nodes.repeat(len(items)))
    shape = (len(nodes), len(items))
    return table.assign(**{name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def finished(formulation: Formulation, table: pd.DataFrame) -> pd.DataFrame:
    """Ready a table for writing: with `node` and `year` only under a tree, and without negative zeros."""
    table = table.reset_index(drop=True)
    table = table.assign(**{column: table[column] + 0.0 for column in table.select_dtypes("float")})
    if (tree := formulation.study.tree) is None:
        return table.drop(columns="node")
    if "year" not in table:
        years = tree.year.reindex(table.node)  # a cost that belongs to no node has no year
        table.insert(list(table).index("node") + 1, "year", (years.astype("Int64") if years.hasnans else years).array)
    return table
