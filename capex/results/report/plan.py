"""The sections on what is built and what it costs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from capex.results.plan_rows import first_decisions, technology_rows
from capex.results.report.charts import ENERGY, MONEY, POWER, stacked_bars
from capex.results.report.colours import ACCENT, GREY, INK, WARM
from capex.results.report.parts import Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import figure, price_caveat, stochastic_value

_UNITS = {
    "emissions": "tonnes a year",
    "loss_of_load_hours": "hours a year",
    "renewable_share": "share of demand",
    "reserve_margin": "firm MW",
}
_COST_COLOURS = {"capital": ACCENT, "fixed": "#7fb7c9", "variable": WARM, "emission": INK, "not allocated": GREY}


def build_now(report: ReportData) -> Section:
    views = []
    if report.has_tree:
        header, rows = first_decisions(report.result)
        sites = report.result.capacities
        new = sites[sites.node == report.result.nodes.node.iloc[0]].pivot_table("new", "region", "technology", "sum")
        chart = stacked_bars(new, POWER, report.colours, lying=True) if (new > 1e-3).any(axis=None) else None
        views.append(
            View(figure=chart, table=Table(header, rows, 2)) if rows else View(caption="Nothing: it pays to wait.")
        )
    introduction = "These decisions are taken at the root of the tree. All later ones wait to see which future comes. "
    introduction += stochastic_value(report.result.summary)
    return Section("build-now", "What to build now", introduction, views)


def costs(report: ReportData) -> Section:
    table, views = report.result.costs, []
    if len(table):
        parts = table.filter(regex="_cost$").rename(columns=lambda name: name.removesuffix("_cost"))
        parts = parts.mul(table.get("weight", 1), axis=0)
        parts["not allocated"] = table.total.where(table.kind == "unallocated", 0)
        parts = parts.groupby(table.technology).sum()
        parts = parts.loc[parts.sum(axis=1).sort_values(ascending=False).index]
        sizes = parts.abs().sum(axis=1)
        seen = parts[sizes > 1e-4 * sizes.max()].head(30)
        chart = stacked_bars(seen, MONEY, _COST_COLOURS, "" if report.has_tree else "a year", lying=True)
        parts = parts.loc[:, parts.any()].assign(total=parts.sum(axis=1))
        rows = [[name, *map(figure, row)] for name, *row in parts.itertuples()]
        rows.append(["Total", *map(figure, parts.sum())])
        views.append(View(figure=chart, table=Table(["Technology", *parts.columns], rows, folded_under="The figures")))
    when = "Expected over all futures, and discounted to the first year." if report.has_tree else "For one year."
    return Section("costs", "Cost", f"{when} Capital cost is paid as an annuity over each plant's life.", views)


def capacities(report: ReportData) -> Section:
    views = [view for node, table in report.by_node(report.result.capacities) for view in _bars(report, node, table)]
    introduction = "What is in service, by the carrier that it makes or stores. Capacity without a limit is left out."
    return Section("capacities", "Capacity by region", introduction, views)


def _bars(report: ReportData, node: str, table: pd.DataFrame) -> Iterator[View]:
    carrier = table.technology.map(report.details["carrier_of_technology"]).fillna("other")
    groups = [(name, table[carrier == name], "total", POWER) for name in report.main_first(carrier)]
    for tab, rows, column, units in [*groups, ("storage volume", table, "total_energy", ENERGY)]:
        rows = rows[np.isfinite(rows[column])]
        if (rows[column] > 1e-3).any():
            bars = rows.pivot_table(column, "region", "technology", "sum", sort=False)
            figures = Table(*technology_rows(rows if units is POWER else rows[rows[column] > 0]), 1, "The figures")
            yield View(node, tab, figure=stacked_bars(bars, units, report.colours), table=figures)


def limits(report: ReportData) -> Section:
    views = []
    for node, table in report.by_node(report.result.limits):
        rows = []
        for row in table.itertuples():
            show = (lambda share: f"{share:.1%}") if row.quantity == "renewable_share" else figure
            bound = f"at {'least' if row.bound == 'minimum' else 'most'} {show(row.allowed)}"
            amount = "" if np.isnan(row.amount) else show(row.amount)
            name = f"{row.limit} ({row.scenario})" if row.scenario and len(report.study["scenarios"]) > 1 else row.limit
            rows.append([name, _UNITS.get(row.quantity, "MWh a year"), bound, amount, figure(row.price)])
        header = ["Limit", "Unit", "Allowed", "In the plan", "Price"]
        if table.price.isna().all():
            header, rows = header[:-1], [row[:-1] for row in rows]
        views.append(View(node, table=Table(header, rows, 2, f"All {len(rows)} limits" if len(rows) > 20 else "")))
    introduction = "A limit's price is what one more tonne, MWh or MW of room would save. " + price_caveat(
        report.result.summary
    )
    priced = bool(views) and report.result.limits.price.notna().any()
    return Section("limits", "Limits", introduction if priced else "Where the plan stands against each limit.", views)
