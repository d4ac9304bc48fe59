"""These sections show revenue against cost, why a technology is not built, and emissions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from capex.results.report.charts import MONEY, TONNES, axis, numbers, stacked_bars, texts, unit_for
from capex.results.report.colours import ACCENT, WARM
from capex.results.report.parts import Figure, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import LEAST_SHOWN, figure, share

_ROWS_UNFOLDED = 16


def economics(report: ReportData) -> Section:
    views = [view for node, table in report.by_node(report.result.economics) for view in _views(report, node, table)]
    introduction = (
        "Revenue is what a plant sells at the hourly prices, and what reserves, margins and limits pay or charge it. "
        "What is built freely just recovers its cost. What meets a maximum earns more, and what is forced earns less."
    )
    introduction += " That holds over a plant's life, and not in each year." * report.has_tree
    return Section("economics", "What pays", introduction, views)


def _views(report: ReportData, node: str, table: pd.DataFrame) -> Iterator[View]:
    money, per_mwh = report.currency or "currency", report.per("MWh")
    is_running = (table.capacity >= LEAST_SHOWN) & table.revenue.notna() & (table.annual_cost != 0)
    by_group, table = report.grouped(table[is_running]), report.labelled(table)
    running = table[is_running]
    if len(running):
        header = ["Technology", "Region", "MW", "Capacity factor", "Curtailed, MWh a year"]
        header += [f"Capture price, {per_mwh}", f"Levelised cost, {per_mwh}", "Cost recovery"]
        rows = [
            [
                *(row.technology, row.region, figure(row.capacity), share(row.capacity_factor)),
                *map(figure, (row.curtailment, row.capture_price, row.levelised_cost)),
                share(row.cost_recovery),
            ]
            for row in running.sort_values("technology", kind="stable").itertuples()
        ]
        chart = _revenue_and_cost(by_group, report.currency)
        yield View(node, "in service", figure=chart, table=Table(header, rows, 2, "The figures, by site"))

    rows = [
        [row.technology, row.region, f"{money} per {unit}", figure(cost), figure(entry), _cut(cost, entry)]
        for row in table.sort_values("technology", kind="stable").itertuples()
        for unit, cost, entry in (
            ("MW", row.overnight_cost, row.entry_capital_cost),
            ("MWh", row.overnight_energy_cost, row.entry_energy_capital_cost),
        )
        if np.isfinite(entry) and cost > 0
    ]
    if rows:
        header = ["Technology", "Region", "Unit", "Capital cost", "It would enter at", "Cut needed"]
        caption = "The capital cost at which the first unit would be built, with all else as it is."
        yield View(node, "not built", caption, table=_folded(header, rows, 3))

    rows = [
        [row.technology, row.region, bound, f"{money} per {unit} and year", figure(value)]
        for row in table.itertuples()
        for bound, unit, value in (
            ("maximum", "MW", row.value_of_maximum),
            ("maximum energy", "MWh", row.value_of_maximum_energy),
            ("minimum", "MW", row.cost_of_minimum),
            ("minimum energy", "MWh", row.cost_of_minimum_energy),
        )
        if value > 0
    ]
    if rows:
        caption = "What the system would save if a site's bound were eased by one unit."
        yield View(
            node, "at a bound", caption, table=_folded(["Technology", "Region", "Bound", "Unit", "Value"], rows, 4)
        )


def _cut(cost: float, entry: float) -> str:
    return "more than all of it" if entry < 0 else share(max(1 - entry / cost, 0))


def _folded(header: list[str], rows: list[list[str]], text_columns: int) -> Table:
    return Table(header, rows, text_columns, f"All {len(rows)} rows" if len(rows) > 4 * _ROWS_UNFOLDED else "")


def _revenue_and_cost(table: pd.DataFrame, currency: str) -> Figure:
    sums = table.groupby("technology")[["annual_cost", "revenue"]].sum().nlargest(30, "annual_cost")
    divisor, unit = unit_for(sums, MONEY)
    bar = {"type": "bar", "orientation": "h", "y": texts(sums.index)}
    data = [
        bar | {"name": name, "x": numbers(sums[column] / divisor), "marker": {"color": colour}}
        for name, column, colour in (("cost", "annual_cost", WARM), ("revenue", "revenue", ACCENT))
    ]
    layout = {
        "xaxis": axis(" ".join(filter(None, [unit, currency, "a year"])), showgrid=True),
        "yaxis": axis(type="category", autorange="reversed", showgrid=False),
        "height": 110 + 32 * len(sums),
    }
    return {"data": data, "layout": layout}


def emissions(report: ReportData) -> Section:
    views = []
    for node, table in report.by_node(report.grouped(report.result.emissions)):
        if (table.emissions.abs() >= 1).any():
            bars = table.pivot_table("emissions", "region", "technology", "sum", sort=False)
            rows = [[region, figure(tonnes)] for region, tonnes in bars.sum(axis=1).items()]
            figures = Table(["Region", "Tonnes a year"], rows, 1, "The figures")
            views.append(View(node, figure=stacked_bars(bars, TONNES, report.colours, "a year"), table=figures))
    return Section(
        "emissions", "Emissions by region", "Counted where they leave the plant. Removal is below the axis.", views
    )
