"""The IAMC format has one row for each model, scenario, region, variable and unit, and one column a year."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from capex.errors import Fault, InputError
from capex.results.result import Result
from capex.results.wording import currency_of

_INDEX = ["Model", "Scenario", "Region", "Variable", "Unit"]
_TOTAL = "Total"


def iamc_table(results: Mapping[str, Result], year: int | None) -> pd.DataFrame:
    """Each branch of a tree is a scenario. `year` is the one that a study without a tree stands for."""
    parts = []
    for name, result in results.items():
        rows = pd.concat(list(_rows(result)), ignore_index=True)
        rows = rows[np.isfinite(rows.value)].assign(Model=f"capex {result.summary['capex_version']}")
        if result.nodes.empty:
            parts.append(_wide(rows.assign(Scenario=name, year=year or year_of(result))))
            continue
        nodes = result.nodes.set_index("node")
        leaves = nodes.index.difference(nodes.parent, sort=False)
        if (nodes.year % 1).any():
            raise InputError(Fault(name, "", "the tree has a year that is not whole", "Give its nodes whole years"))
        for leaf in leaves:
            path = [leaf]
            while parent := nodes.parent[path[-1]]:
                path.append(parent)
            operated = nodes.index[nodes.duration > 0]
            chosen = rows[
                rows.node.isin(path) & (rows.node.isin(operated) | rows.Variable.str.contains("Additions\\|"))
            ]
            scenario = name if len(leaves) == 1 else f"{name}, to {leaf}"
            parts.append(_wide(chosen.assign(Scenario=scenario, year=chosen.node.map(nodes.year))))
    return pd.concat(parts).sort_index(axis=1).rename_axis(columns=None).reset_index()


def _wide(rows: pd.DataFrame) -> pd.DataFrame:
    """The tables leave out what is 0, which in a year that is operated must not read as a gap."""
    table = rows.astype({"year": int}).groupby([*_INDEX, "year"]).value.sum().unstack("year")
    variables = table.index.get_level_values("Variable")
    operated = table.columns[table[variables.str.startswith("Demand|")].notna().any()]
    amounts = ~variables.str.startswith("Price|")
    table.loc[amounts, operated] = table.loc[amounts, operated].fillna(0)
    return table


def year_of(result: Result) -> int | None:
    """Return the config's `year`, or else the year in which the series begin, if they have dates."""
    starts = [int(date[:4]) for date in result.details.get("first_dates", {}).values()]
    return result.summary.get("config", {}).get("year") or min(starts, default=None)


def _rows(result: Result) -> Iterator[pd.DataFrame]:
    money, regions = currency_of(result.summary) or "currency", result.summary["study"]["regions"]
    total = _TOTAL if _TOTAL not in regions else f"{_TOTAL} of all regions"

    def variable(
        table: pd.DataFrame, values: pd.Series, unit: str, *levels: str | pd.Series, add: bool = True
    ) -> Iterator[pd.DataFrame]:
        """Yield a variable's rows, and with `add` their sums over its last level and over the regions."""
        if table.empty:
            return
        names = [level if isinstance(level, str) else level.str.replace("|", "/") for level in levels]
        for depth in (len(names), len(names) - 1) if add else (len(names),):
            name = names[0]
            for part in names[1:depth]:
                name = name + "|" + part
            rows = pd.DataFrame(
                {"node": table.get("node", ""), "Region": table.region, "Variable": name, "Unit": unit, "value": values}
            )
            yield rows[rows.Region != ""]
            if add:
                yield rows.assign(Region=total)

    sites = result.capacities
    carrier = sites.technology.map(result.details.get("carrier_of_technology", {})).fillna("other").map(_capitalised)
    yield from variable(sites, sites.total / 1e3, "GW", "Capacity", carrier, sites.technology)
    yield from variable(sites, sites.new / 1e3, "GW", "Capacity Additions", carrier, sites.technology)
    stores = sites.groupby("technology").total_energy.transform("max") > 0
    stored = sites[stores]
    yield from variable(
        stored, stored.total_energy / 1e3, "GWh", "Storage Capacity", carrier[stores], stored.technology
    )
    if len(lines := result.lines):
        names = lines.carrier.map(_capitalised)
        yield from variable(
            lines.assign(region=""), lines.total / 1e3, "GW", "Transmission Capacity", names, lines.line
        )
    if len(energy := result.energy):
        process = energy.kind == "process"
        for name, chosen, sign in (
            ("Secondary Energy", process & (energy.energy > 0), 1),
            ("Secondary Energy Input", process & (energy.energy < 0), -1),
            ("Storage Discharge", energy.kind == "discharge", 1),
            ("Storage Charge", energy.kind == "charge", -1),
        ):
            rows = energy[chosen]
            yield from variable(
                rows, sign * rows.energy / 1e6, "TWh/yr", name, rows.carrier.map(_capitalised), rows.technology
            )
        for name, kind, sign in (
            ("Demand", "demand", -1),
            ("Unserved Energy", "unserved", 1),
            ("Net Imports", "net_import", 1),
        ):
            rows = energy[energy.kind == kind]
            for each in (rows, rows.assign(region=total)):
                yield from variable(
                    each, sign * rows.energy / 1e6, "TWh/yr", name, rows.carrier.map(_capitalised), add=False
                )
    if len(rows := result.emissions):
        yield from variable(rows, rows.emissions / 1e6, "Mt CO2/yr", "Emissions|CO2", rows.technology)
    if len(rows := result.prices):
        yield from variable(
            rows, rows["mean"], f"{money}/MWh", "Price|Secondary Energy", rows.carrier.map(_capitalised), add=False
        )
    if len(rows := result.costs[result.costs.kind != "unallocated"]):
        annual = rows.annual if "annual" in rows else rows.total
        yield from variable(rows, annual / 1e6, f"million {money}/yr", "System Cost", rows.technology)


def _capitalised(name: str) -> str:
    return name[:1].upper() + name[1:]
