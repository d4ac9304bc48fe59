"""A plan in a few rows of text, for the terminal and the report."""

import numpy as np
import pandas as pd

from capex.results.result import Result
from capex.results.wording import figure
from capex.study.messages import listed

_DECISIONS = {"new": "Build, MW", "new_energy": "Build, MWh", "retired": "Close, MW"}
_MOST_PLACES = 3
_HEADERS = {
    "existing": "Existing, MW",
    "new": "New, MW",
    "retired": "Closed, MW",
    "total": "In service, MW",
    "total_energy": "Storage, MWh",
}
_NOTHING = 1e-3
_TRACE = 2e-4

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
    """What the root of the tree builds, and closes by choice or by schedule, with one row a technology."""
    root = result.nodes.node.iloc[0]
    sites, lines = (table[table.node == root] for table in (result.capacities, result.lines))
    amounts = pd.concat([table for table in (sites, as_technologies(lines)) if len(table)] or [sites])
    amounts = amounts.set_index(["technology", "region"])[list(_DECISIONS)]
    amounts = amounts.where(amounts > _negligible(amounts.new), 0)
    amounts = amounts.loc[amounts.any(axis=1), amounts.any()]
    rows = []
    for technology, group in sorted(amounts.groupby("technology"), key=lambda item: tuple(-item[1].sum())):
        shares = group.loc[:, group.any()].iloc[:, 0].sort_values(ascending=False, kind="stable")
        places = [
            f"{place} ({figure(share)})" if len(group) > 1 else place for (_, place), share in shares.items() if share
        ]
        rows.append([str(technology), listed(places, _MOST_PLACES), *map(_amount, group.sum())])
    return ["Technology", "Where", *(_DECISIONS[column] for column in amounts)], rows


def as_technologies(lines: pd.DataFrame) -> pd.DataFrame:
    """Lines with the columns that name a capacity."""
    return lines.assign(technology=[f"{carrier} lines" for carrier in lines.carrier], region=lines.line)


def _negligible(sizes: pd.Series) -> float:
    """An interior-point method leaves a trace of everything. The files keep it; a summary would drown in it."""
    return max(_NOTHING, _TRACE * float(sizes.to_numpy().max(initial=0)))


def _amount(value: float) -> str:
    return figure(value) if value else ""
