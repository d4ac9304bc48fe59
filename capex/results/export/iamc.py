"""The IAMC format has one row for each model, scenario, region, variable and unit, and one column a year."""

import logging
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from capex.errors import Fault, InputError
from capex.results.plan_rows import by_vintage
from capex.results.result import Result
from capex.results.wording import currency_of

logger = logging.getLogger(__name__)

_INDEX = ["Model", "Scenario", "Region", "Variable", "Unit"]
_TOTAL = "Total"
_READ_AS_MISSING = re.compile(r"#?N/?A|#N/A N/A|<NA>|n/a|-?(NaN|nan)|NULL|null|None|-?1\.#(IND|QNAN)")
"""pandas, and so pyam, takes these names for an empty cell, even in quotes."""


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
    table = pd.concat(parts).sort_index(axis=1).rename_axis(columns=None).reset_index()
    for column in ("Scenario", "Region"):
        for name in filter(_READ_AS_MISSING.fullmatch, table[column].unique()):
            table.loc[table[column] == name, column] = readable = f"{name} ({column.lower()})"
            logger.warning("pyam would take '%s' for an empty cell, so the IAMC file calls it '%s'", name, readable)
    return table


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
    plants = _plants(result)
    makes, years = carrier.groupby(sites.technology).first()[plants.technology].set_axis(plants.index), _years(result)
    yield from variable(plants, plants.total / 1e3, "GW", "Capacity", makes, plants.technology)
    rate = plants.new / 1e3 / (plants.node.map(years) if "node" in plants else 1)
    yield from variable(plants, rate, "GW/yr", "Capacity Additions", makes, plants.technology)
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
            ("Curtailed Demand", "curtailed", 1),
            ("Deferred Demand", "deferred", 1),
            ("Recovered Demand", "recovered", -1),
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


def _plants(result: Result) -> pd.DataFrame:
    """Return each site's or vintage's `total` and `new` MW of output. Committed projects count as new."""
    plants, keys = by_vintage(result), ["region", "technology"]
    if (changes := result.tables.get("capacity_changes")) is not None and "node" in changes:
        added = plants.merge(changes[["node", *keys, "added"]][changes.added > 0], how="left", on=["node", *keys]).added
        plants["new"] += added.fillna(0).where(plants.vintage == 0, 0)
    outputs = {tuple(key): factor for *key, factor in result.details.get("output_per_activity", ())}
    listed = _listed_outputs(result) if "output_per_activity" not in result.details else {}
    factors = [outputs.get(key, listed.get(key[1], 1.0)) for key in plants[[*keys, "vintage"]].itertuples(index=False)]
    return plants.assign(total=plants.total * factors, new=plants.new * factors)


def _listed_outputs(result: Result) -> dict[str, float]:
    """Results of version 0.1.0 have a technology's flows only in words, among their assumptions."""
    rows = result.details.get("assumptions", {}).get("technologies", [])[1:]
    made = {name: re.findall(r"(?:^|, )\+(\S+) ", flows) for name, flows, *_ in rows}
    return {name: max(map(float, amounts)) for name, amounts in made.items() if amounts}


def _years(result: Result) -> pd.Series:
    """Return the years over which each node's additions are spread: its duration, or else the wait for the next."""
    if result.nodes.empty:
        return pd.Series()
    nodes = result.nodes.set_index("node")
    wait = (nodes.groupby("parent").year.min().reindex(nodes.index) - nodes.year).fillna(1).clip(lower=1)
    return nodes.duration.where(nodes.duration > 0, wait)


def _capitalised(name: str) -> str:
    return name[:1].upper() + name[1:]
