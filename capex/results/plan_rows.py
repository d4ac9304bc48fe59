"""The terminal and the report show a plan as these rows of text. No amount is left out for being relatively small."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capex.results.result import Result
from capex.results.wording import LEAST_SHOWN, figure
from capex.study.messages import listed

_DECISIONS = {"new": "Build, MW", "new_energy": "Build, MWh", "retired": "Close, MW"}
_MOST_PLACES = 3
_HEADERS = {
    "existing": "Existing, MW",
    "new": "New, MW",
    "retired": "Closed, MW",
    "total": "In service, MW",
    "new_energy": "New, MWh",
    "total_energy": "Storage, MWh",
}

Rows = tuple[list[str], list[list[str]]]
"""A table of text is a header and the rows under it."""


def display_names(details: Mapping[str, Any], grouped: bool) -> dict[str, str]:
    """Map the technologies that have a `label` to it, or if `grouped` those that have a `group` to that."""
    styles = details.get("technologies", {})
    names = {name: (grouped and style.get("group")) or style.get("label") for name, style in styles.items()}
    return {name: shown for name, shown in names.items() if shown}


def renamed(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    if not names or "technology" not in table:
        return table
    return table.assign(technology=table.technology.map(names).fillna(table.technology))


def technology_rows(*tables: pd.DataFrame) -> Rows:
    """Sum each technology over the regions, with those that change first. Unlimited capacity is not counted."""
    capacities = pd.concat([table for table in tables if len(table)] or tables[:1])
    table = _visible(capacities.set_index("technology")[list(_HEADERS)]).groupby("technology").sum()
    table = table.assign(changes=table[list(_DECISIONS)].any(axis=1))
    table = table.sort_values(["changes", "total"], ascending=False, kind="stable").drop(columns="changes")
    table = table.loc[table.any(axis=1), table.any() | (table.columns == "total")]
    header = ["Technology", *(_HEADERS[column] for column in table)]
    return header, [[name, *map(_amount, row)] for name, *row in table.itertuples()]


def first_decisions(result: Result) -> Rows:
    """List by technology what the root of the tree builds, and what it closes by choice or by schedule."""
    root = result.nodes.node.iloc[0]
    sites, lines = (table[table.node == root] for table in (result.capacities, result.lines))
    amounts = pd.concat([table for table in (sites, as_technologies(lines)) if len(table)] or [sites])
    amounts = renamed(amounts, display_names(result.details, grouped=False))
    amounts = _visible(amounts.set_index(["technology", "region"])[list(_DECISIONS)])
    amounts = amounts.loc[amounts.any(axis=1), amounts.any()]
    rows = []
    for technology, group in sorted(amounts.groupby("technology"), key=lambda item: tuple(-item[1].sum())):
        shares = group.loc[:, group.any()].iloc[:, 0].sort_values(ascending=False, kind="stable")
        places = [
            f"{place} ({figure(share)})" if len(group) > 1 else place for (_, place), share in shares.items() if share
        ]
        rows.append([str(technology), listed(places, _MOST_PLACES), *map(_amount, group.sum())])
    return ["Technology", "Where", *(_DECISIONS[column] for column in amounts)], rows


def capacity_by_year(result: Result) -> Rows:
    """Tabulate the expected MW in service of each technology, with a column for each operated year."""
    tables = [table for table in (result.capacities, as_technologies(result.lines)) if len(table)]
    sites = renamed(pd.concat(tables or [result.capacities]), display_names(result.details, grouped=True))
    table = _visible(by_year(result, sites, "total").T)
    table = table[table.any(axis=1)].sort_values(list(table.columns[::-1]), ascending=False, kind="stable")
    header = ["In service, MW", *(f"{year:g}" for year in table)]
    return header, [[name, *map(_amount, row)] for name, *row in table.itertuples()]


def by_year(
    result: Result, table: pd.DataFrame, column: str, group: str = "technology", decided: bool = False
) -> pd.DataFrame:
    """Sum a column by year and group, with a year's nodes weighted by their probability.

    Only operated nodes count, unless the column is `decided` at all nodes. A study without a tree has one row.
    """
    rows = table[np.isfinite(table[column])]
    if result.nodes.empty:
        sums = rows.groupby(group, sort=False)[column].sum()
        return sums.to_frame(result.summary["study"].get("year") or "a year").T
    shares = node_shares(result.nodes, decided)
    rows = rows[rows.node.isin(shares.index)]
    weighted = rows[column].to_numpy() * shares.share[rows.node].to_numpy()
    sums = pd.Series(weighted).groupby([shares.year[rows.node].to_numpy(), rows[group].to_numpy()], sort=False).sum()
    return sums.unstack(fill_value=0.0).reindex(np.unique(shares.year), fill_value=0.0)


def node_shares(nodes: pd.DataFrame, decided: bool = False) -> pd.DataFrame:
    """Return each operated node's `year`, and its `share` of the probability of that year's operated nodes.

    For what is `decided`, every node counts with its own probability, since two nodes of a path may share a year.
    """
    if decided:
        return nodes.set_index("node")[["year", "path_probability"]].rename(columns={"path_probability": "share"})
    operated = nodes[nodes.duration > 0].set_index("node")
    share = operated.path_probability / operated.groupby("year").path_probability.transform("sum")
    return pd.DataFrame({"year": operated.year, "share": share.fillna(0)})


def by_vintage(result: Result, sites: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return capacities.csv with its parts in vintages.csv in place of a site, or of each of `sites`, that has any.

    A site's own part has the `vintage` 0.
    """
    table, keys = result.capacities.assign(vintage=0), ["region", "technology"]
    if (parts := result.tables.get("vintages")) is None:
        return table
    parts = parts if sites is None else parts.merge(sites[keys].drop_duplicates())
    is_split = pd.MultiIndex.from_frame(table[keys]).isin(pd.MultiIndex.from_frame(parts[keys]))
    parts = parts.assign(vintage=parts.vintage.fillna(0).astype(int))
    return pd.concat([each for each in (table[~is_split], parts) if len(each)], ignore_index=True)


def has_branches(result: Result) -> bool:
    """Tell whether the tree has more than one future."""
    return len(result.nodes) > 0 and bool(result.nodes.parent.duplicated().any())


def as_technologies(lines: pd.DataFrame) -> pd.DataFrame:
    """Give lines a `technology` and a `region`, so that they can be listed with the sites."""
    return lines.assign(technology=[f"{carrier} lines" for carrier in lines.carrier], region=lines.line)


def _visible(amounts: pd.DataFrame) -> pd.DataFrame:
    return amounts.where(np.isfinite(amounts) & (amounts >= LEAST_SHOWN), 0.0)


def _amount(value: float) -> str:
    return figure(value) if value else ""
