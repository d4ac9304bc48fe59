"""Tables with one row for each node and item."""

from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation


def at_each(nodes: pd.Index, items: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """The items again for each node, with further columns given as arrays over (node, item)."""
    table = items.iloc[np.tile(np.arange(len(items)), len(nodes))].reset_index(drop=True)
    table.insert(0, "node", nodes.repeat(len(items)))
    shape = (len(nodes), len(items))
    return table.assign(**{name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def finished(formulation: Formulation, table: pd.DataFrame) -> pd.DataFrame:
    """Without the column `node` if there is no tree, and without negative zeros."""
    table = table.reset_index(drop=True)
    table = table.assign(**{column: table[column] + 0.0 for column in table.select_dtypes("float")})
    return table.drop(columns="node") if formulation.study.tree is None else table
