"""These tables give the differences of each plan from the first."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from capex.errors import Fault, InputError
from capex.results.plan_rows import as_technologies, node_shares
from capex.results.result import Result
from capex.results.wording import currency_of
from capex.study.variants import description_of

TABLES = ("comparison", "cost_differences", "capacity_differences", "emission_differences", "price_differences")
_NOT_OF_THE_PROBLEM = ("solve", "cluster", "output", "title", "extends", "variants")
_ROUNDING, _LONGEST_VALUE = 1e-9, 80


def comparison_tables(results: Mapping[str, Result]) -> dict[str, pd.DataFrame]:
    """All results have a proven cost. With a tree, figures are means over the nodes of each year."""
    _check_alike(results)
    sites = ["region", "technology"]
    tables = (
        _overview(results),
        _differences(results, _costs, ["technology"], ["total"], absent=0.0),
        _differences(results, _capacities, sites, ["total", "total_energy"], absent=0.0),
        _differences(results, lambda result: result.emissions, sites, ["emissions"], absent=0.0),
        _differences(results, lambda result: result.prices, ["region", "carrier"], ["mean"], absent=np.nan),
    )
    return {name: table for name, table in zip(TABLES, tables, strict=True) if len(table)}


def total_emissions(result: Result) -> float:
    """Return the expected tonnes a year, or with a tree their sum over all its years."""
    if result.nodes.empty:
        return np.nan if result.summary.get("emissions") is None else float(result.summary["emissions"])
    nodes = result.nodes[result.nodes.duration > 0]
    return float((nodes.path_probability * nodes.duration * nodes.emissions).sum(skipna=False))


def _check_alike(results: Mapping[str, Result]) -> None:
    (first, reference), *others = results.items()
    for name, result in others:
        if result.nodes.empty != reference.nodes.empty:
            problem = f"one of this and '{first}' has a tree, so a yearly cost would stand beside a discounted sum"
            raise InputError(Fault(name, "", problem, "Compare plans that all have a tree, or that all have none"))
    if len(currencies := {currency_of(result.summary) for result in results.values()} - {""}) > 1:
        problem = f"the costs are in {' and '.join(sorted(currencies))}"
        raise InputError(Fault(", ".join(results), "currency", problem, "Compare plans in one currency"))


def _overview(results: Mapping[str, Result]) -> pd.DataFrame:
    """Each optimum lies between its bounds, so their difference lies between `least_` and `greatest_difference`."""
    reference, rows = next(iter(results.values())), []
    for number, (name, result) in enumerate(results.items()):
        least, greatest = result.lower_bound - reference.objective, result.objective - reference.lower_bound
        rounding = _ROUNDING * abs(reference.objective)
        rows.append(
            {
                "variant": name,
                "status": result.status,
                "objective": result.objective,
                "lower_bound": result.lower_bound,
                "gap": result.gap,
                "difference": result.objective - reference.objective,
                "least_difference": least if number else 0.0,
                "greatest_difference": greatest if number else 0.0,
                "within_gaps": bool(number and least <= rounding and greatest >= -rounding),
                "emissions": total_emissions(result),
                "emission_difference": total_emissions(result) - total_emissions(reference),
                "note": "; ".join(_changes(reference.summary.get("config"), result.summary.get("config"))),
                "description": description_of(result.summary),
            }
        )
    return pd.DataFrame(rows)


def _changes(before: Any, after: Any, keys: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the keys in which two configs differ, as `--set` writes them."""
    if before == after or (not keys and None in (before, after)) or (keys and keys[0] in _NOT_OF_THE_PROBLEM):
        return
    if isinstance(before, list) and isinstance(after, list) and all(isinstance(each, dict) for each in before + after):
        old, new = (
            {item.get("name") or number: item for number, item in enumerate(items)} for items in (before, after)
        )
        if new.keys() == old.keys() or (new.keys() < old.keys() and all(isinstance(key, str) for key in old)):
            before, after = old, new
    if isinstance(after, dict) and isinstance(before, dict | None):
        before = before or {}
        for key in before | after:
            if keys == ("technologies",) and key in after and after[key] is None:
                yield from [f"technologies.{key}=null"] * (before.get(key, {}) is not None)
            elif keys == ("technologies",) and key not in after:
                yield f"technologies.{key} as in the system"
            else:
                yield from _changes(before.get(key), after.get(key), (*keys, str(key)))
        return
    text = f"{after:.12g}" if isinstance(after, float) else json.dumps(after, ensure_ascii=False)
    yield f"{'.'.join(keys)}={text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + '...'}"


def _costs(result: Result) -> pd.DataFrame:
    """`total` is already a share of the objective, so nodes are not told apart."""
    return result.costs.drop(columns="node", errors="ignore")


def _capacities(result: Result) -> pd.DataFrame:
    if result.capacities.empty:
        return result.capacities
    table = pd.concat([result.capacities, *([as_technologies(result.lines)] if len(result.lines) else [])])
    return table.assign(total_energy=table.total_energy.fillna(0))


def _differences(
    results: Mapping[str, Result],
    table_of: Callable[[Result], pd.DataFrame],
    keys: list[str],
    columns: list[str],
    absent: float,
) -> pd.DataFrame:
    """Give each plan every row that any plan has. `absent` fills a row that a plan lacks in a year that it operates."""
    sums = {name: _summed(result, table_of(result), keys, columns) for name, result in results.items()}
    known = [table for table in sums.values() if table is not None]
    if not known:
        return pd.DataFrame()
    index, parts = pd.concat(known).index.unique(), []
    for name, table in sums.items():
        result = results[name]
        if table is None:  # it has none of the thing, or it was written before capex had this table
            table = pd.DataFrame(absent if total_emissions(result) == 0 else np.nan, index, columns)
        table = table.reindex(index, fill_value=absent)
        if "year" in index.names:
            table.loc[~index.get_level_values("year").isin(node_shares(result.nodes).year)] = np.nan
        parts.append(table)
    names = {column: "difference" if column == columns[0] else "energy_difference" for column in columns}
    with np.errstate(invalid="ignore"):  # unlimited in both
        parts = [pd.concat([part, (part - parts[0]).rename(columns=names)], axis=1) for part in parts]
    return pd.concat(parts, keys=list(results), names=["variant"]).reset_index()


def _summed(result: Result, table: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame | None:
    if table.empty:
        return None
    if "node" in table:
        shares = node_shares(result.nodes)
        table = table[table.node.isin(shares.index[shares.share > 0])].reset_index(drop=True)
        weighted = {column: table[column] * table.node.map(shares.share) for column in columns}
        table, keys = table.assign(year=table.node.map(shares.year), **weighted), ["year", *keys]
        if "mean" in columns:  # prices may be known at only some nodes of a year
            covered = table.node.map(shares.share).groupby([table[key] for key in keys]).transform("sum")
            table["mean"] = table["mean"].where(covered > 1 - _ROUNDING)
    groups = [table[key] for key in keys]
    unknown = table[columns].isna().groupby(groups, sort=False).any()
    return table[columns].groupby(groups, sort=False).sum().mask(unknown)
