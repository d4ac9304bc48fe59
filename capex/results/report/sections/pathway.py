"""This section shows capacity, generation and emissions over a tree's years."""

from typing import Any

import pandas as pd

from capex.results.plan_rows import by_year, capacity_by_year
from capex.results.report.charts import ENERGY, POWER, TONNES, side_by_side, stacked_bars
from capex.results.report.parts import Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import figure


def pathway(report: ReportData) -> Section:
    result, views = report.result, []
    if report.has_tree and len(result.capacities):
        carriers = result.capacities.technology.map(report.details["carrier_of_technology"])
        for carrier in report.main_first(carriers.dropna()):
            tables: dict[str, tuple[pd.DataFrame, Any, str]] = {
                "Capacity": (
                    by_year(result, report.grouped(result.capacities[carriers == carrier]), "total"),
                    POWER,
                    "",
                )
            }
            if len(energy := report.grouped(result.energy)):
                made = energy[(energy.carrier == carrier) & (energy.kind == "process") & ~(energy.energy <= 0)]
                if made.energy.notna().all():
                    title = "Generation" if carrier == "electricity" else "Production"
                    tables[title] = (by_year(result, made, "energy"), ENERGY, "a year")
            if len(result.emissions):
                tables["All emissions"] = (
                    by_year(result, report.grouped(result.emissions), "emissions"),
                    TONNES,
                    "a year",
                )
            panels = {
                title: stacked_bars(table.rename(index="{:g}".format), units, report.colours, suffix)
                for title, (table, units, suffix) in tables.items()
                if table.any(axis=None)
            }
            if tables["Capacity"][0].any(axis=None) or "Production" in panels or "Generation" in panels:
                views.append(View(tab=carrier, figure=side_by_side(panels), table=_figures(report, tables)))
    mean = " Each bar is the mean over that year's futures." if report.has_branches else ""
    return Section(
        "pathway", "Over the years", f"All regions together. Capacity without a limit is left out.{mean}", views
    )


def _figures(report: ReportData, tables: dict[str, tuple[pd.DataFrame, Any, str]]) -> Table:
    years = capacity_by_year(report.result)[0][1:]
    rows = [
        [f"{title}, {units[0]} {suffix}".strip(), str(name), *map(figure, column)]
        for title, (table, units, suffix) in tables.items()
        for name, column in table.items()
        if column.any()
    ]
    return Table(["", "Technology", *years], rows, 2, "The figures")
