"""Tables with one row for each node and item."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.study.study import Study


def at_each(nodes: pd.Index, items: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """Repeat the items for each node, with further columns given as arrays over (node, item)."""
    rows, shape = np.tile(np.arange(len(items)), len(nodes)), (len(nodes), len(items))
    names = {"node": nodes.repeat(len(items)).array} | {name: items[name].array.take(rows) for name in items}
    return pd.DataFrame(names | {name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()})


def finished(formulation: Formulation, table: pd.DataFrame) -> pd.DataFrame:
    """Ready a table for writing: with `node` and `year` only under a tree, and without negative zeros."""
    table = table.reset_index(drop=True)
    table = pd.DataFrame(
        {name: column.to_numpy() + 0.0 if column.dtype == float else column for name, column in table.items()}
    )
    if (tree := formulation.study.tree) is None:
        return table.drop(columns="node")
    if "year" not in table:
        years = tree.year.reindex(table.node)  # a cost that belongs to no node has no year
        table.insert(list(table).index("node") + 1, "year", (years.astype("Int64") if years.hasnans else years).array)
    return table


def by_site(study: Study, values: Floats) -> Floats:
    """Add up the vintages of each site along the last axis. They follow their site's own row."""
    return np.add.reduceat(values, np.unique(study.sites.base), axis=-1) if len(study.sites) else values


def region_names(study: Study, regions: Sequence[str] | None) -> str:
    """Return a cell that lists some regions, which is empty for all."""
    return "" if not regions or len(regions) == len(study.regions) else ", ".join(regions)
