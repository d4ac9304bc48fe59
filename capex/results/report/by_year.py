"""The report and the workbook show a plan in these tables of technology by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capex.results.plan_rows import as_technologies, by_year, node_shares
from capex.results.result import Result
from capex.results.wording import LEAST_SHOWN, currency_of


@dataclass(frozen=True)
class YearlyTable:
    values: pd.DataFrame
    """There is a row for each year and a column for each technology. NaN stands for a year that is not known."""
    unit: str


def yearly_tables(result: Result) -> dict[str, YearlyTable]:
    """Return each table that a result has figures for, by its title. Under a tree they are means over the futures."""
    if result.capacities.empty:
        return {}
    money, tables = currency_of(result.summary) or "currency", {}
    assets = pd.concat([result.capacities, *([as_technologies(result.lines)] if len(result.lines) else [])])

    def add(title: str, unit: str, table: pd.DataFrame, column: str, decided: bool = False) -> None:
        if column in table:
            values = by_year(result, table, column, decided=decided)
            if (values := values.loc[:, (values.abs() >= LEAST_SHOWN).any()]).size:
                tables[title] = YearlyTable(values, unit)

    def add_operated(title: str, unit: str, table: pd.DataFrame, column: str) -> None:
        """Some methods leave a node's operation unknown, and a sum without it would mislead."""
        add(title, unit, table, column)
        if title in tables:
            tables[title].values.loc[unknown_years(result, table, column)] = np.nan

    add("capacity", "MW", assets, "total")
    add("storage volume", "MWh", result.capacities, "total_energy")
    add("new capacity", "MW", assets, "new", decided=True)
    if (changes := result.tables.get("capacity_changes")) is not None:
        leaving = changes.assign(leaving=changes[["retired", "closed", "expired"]].sum(axis=1))
        add("retirements", "MW", leaving, "leaving", decided=True)
        add("overnight investment", money, changes, "overnight_investment", decided=True)
    if len(energy := result.energy):
        made = (energy.carrier == result.details.get("main_carrier")) & (energy.kind == "process")
        add_operated("generation", "MWh a year", energy[made & ~(energy.energy <= 0)], "energy")
    if "curtailment" in (sites := result.economics):
        counted = sites[sites.curtailment.notna() | sites.output.isna()]  # only a plant with a profile has any
        add_operated("curtailment", "MWh a year", counted, "curtailment")
    add_operated("emissions", "tonnes a year", result.emissions, "emissions")
    if len(costs := result.costs):
        add_operated("annual cost", f"{money} a year", costs, "annual" if "annual" in costs else "total")
    return tables


def unknown_years(result: Result, table: pd.DataFrame, column: str) -> list[float | str]:
    """Return the years in which a row of the table, or the operation of a whole node, is not known."""
    if result.nodes.empty:
        return list(by_year(result, table, column).index) * bool(table[column].isna().any())
    years, nodes = node_shares(result.nodes).year, result.nodes
    unknown = [*table.node[table[column].isna()], *nodes.node[nodes.annual_cost.isna()]]
    return list(years[years.index.isin(unknown)].unique())


def year_label(year: float | str) -> str:
    return year if isinstance(year, str) else f"{year:g}"
