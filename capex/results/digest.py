"""A plan in a few rows of text, for the terminal and the report."""

import numpy as np
import pandas as pd

from capex.results.result import Result
from capex.results.wording import figure

_FIRST_DECISIONS = ("Technology or line", "Region", "Build, MW", "Build, MWh", "Close, MW")
_HEADERS = {
    "existing": "Existing, MW",
    "new": "New, MW",
    "retired": "Closed, MW",
    "total": "In service, MW",
    "total_energy": "Storage, MWh",
}
_NOTHING = 1e-3
_TRACE = 1e-5

Rows = tuple[list[str], list[list[str]]]
"""A header, and the rows under it."""


def technology_rows(*tables: pd.DataFrame) -> Rows:
    """A header and one row a technology, summed over the regions. What is nowhere, or has no limit, is left out."""
    capacities = pd.concat([table for table in tables if len(table)] or tables[:1])
    table = capacities[np.isfinite(capacities.total)].groupby("technology")[list(_HEADERS)].sum()
    table = table.where(table > _negligible(table.total), 0).sort_values("total", ascending=False, kind="stable")
    table = table.loc[table.any(axis=1), table.any() | (table.columns == "total")]
    header = ["Technology", *(_HEADERS[column] for column in table)]
    return header, [[name, *map(_amount, row)] for name, *row in table.itertuples()]


def first_decisions(result: Result) -> Rows:
    """What the root of the tree builds, and closes by choice or by schedule."""
    root = result.nodes.node.iloc[0]
    sites, lines = (table[table.node == root] for table in (result.capacities, result.lines))
    amounts = sites.set_index(["technology", "region"])[["new", "new_energy", "retired"]]
    least = _negligible(amounts.new)
    amounts = amounts.where(amounts > least, 0).sort_index()
    rows = [[*names, *map(_amount, row)] for names, *row in amounts[amounts.any(axis=1)].itertuples()]
    for name, start, end, new in lines.loc[lines.new > least, ["line", "from", "to", "new"]].to_numpy():
        rows.append([f"line {name}", f"{start} to {end}", _amount(new), "", ""])
    used = [column for column in range(len(_FIRST_DECISIONS)) if any(row[column] for row in rows)]
    return [_FIRST_DECISIONS[column] for column in used], [[row[column] for column in used] for row in rows]


def _negligible(sizes: pd.Series) -> float:
    """An interior-point method leaves a trace of everything. The files keep it; a summary would drown in it."""
    return max(_NOTHING, _TRACE * float(sizes.to_numpy().max(initial=0)))


def _amount(value: float) -> str:
    return figure(value) if value else ""
