"""This page reports an evaluation."""

from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.charts import axis, numbers
from capex.results.report.colours import ACCENT
from capex.results.report.parts import Figure, Page, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.report.sections import assumptions, economics, network, operation, plan
from capex.results.wording import broken_limits, cost_label, evaluation_notes, figure, in_currency, with_interval

_SHORTAGES_SHOWN, _ROWS_UNFOLDED = 12, 60


def evaluation_page(report: ReportData) -> Page:
    summary = report.result.summary
    year = summary.get("year")
    label = cost_label(summary, report.has_branches) if year is None else f"Annual cost in {year:g}"
    headlines = [(label, in_currency(summary["cost"], summary))]
    if "eens" in summary:
        headlines.append(("EENS, MWh a year", with_interval(summary, "eens")))
        headlines.append(("LOLE, hours a year", with_interval(summary, "lole")))
    if found := summary.get("contingencies"):
        headlines.append(("Lines overloaded by one outage", f"{found['overloaded_lines']:,}"))
    makers = [plan.limits, _contingencies, _system, operation.adequacy, _draws, _shortages, operation.reserves]
    makers += (operation.hardest_week, operation.storage_levels, plan.costs, plan.capacities, network.flowgates)
    makers += (operation.energy_balance, economics.emissions, assumptions.assumptions)
    notes, alarm = " ".join(evaluation_notes(summary)), broken_limits(report.result.tables)
    return Page("Evaluation of a plan", report.scope, headlines, notes, [make(report) for make in makers], alarm)


def _contingencies(report: ReportData) -> Section:
    views = []
    header = ["Line", "Worst outage", "Scenario", "Outages that overload it", "Hours overloaded", "Worst hour"]
    header += ["Flow, MW", "Rating, MW", "Overload, MW"]
    for node, table in report.by_node(report.table("contingencies")):
        table = table.assign(outages=table.groupby("line").outage.transform("nunique")).drop_duplicates("line")
        figures = table[["outages", "hours", "worst_hour", "flow", "rating", "overload"]].map(figure)
        rows = pd.concat([table[["line", "outage", "scenario"]], figures], axis=1).to_numpy().tolist()
        views.append(View(node, table=Table(header, rows, 3, f"All {len(rows)} lines" * (len(rows) > _ROWS_UNFOLDED))))
    introduction = (
        "Each line that the loss of one other line would overload, with the outage that overloads it most. "
        "Generation and demand stay as they were dispatched. contingencies.csv has every pair."
    )
    return Section("contingencies", "Contingencies", introduction, views)


def _system(report: ReportData) -> Section:
    views = []
    if report.has_tree and len(report.table("system_adequacy")) > 1:
        rows = [
            [report.label(row["node"]), with_interval(row, "eens"), with_interval(row, "lole")]
            for row in report.result.tables["system_adequacy"].to_dict("records")
        ]
        views.append(View(table=Table(["", "EENS, MWh a year", "LOLE, hours a year"], rows)))
    return Section("system", "Adequacy by year", "All regions together. An hour counts if any of them is short.", views)


def _draws(report: ReportData) -> Section:
    views = []
    for node, table in report.by_node(report.table("draws")):
        table = table[table.region == ""]
        if len(table) > 2 and table.eens.any():
            views.append(View(node, "EENS", figure=_running_mean(table.eens, "MWh a year")))
            views.append(View(node, "LOLE", figure=_running_mean(table.lole, "hours a year")))
    introduction = "Each draw, and the mean of the draws so far with two standard errors on either side."
    return Section("draws", "Draws", introduction, views)


def _running_mean(values: pd.Series, unit: str) -> Figure:
    shown = np.unique(np.linspace(0, len(values) - 1, 1000).astype(int))
    mean, error = (each.to_numpy()[shown] for each in (values.expanding().mean(), 2 * values.expanding().sem()))
    x, band = (shown + 1).tolist(), {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "showlegend": False}
    dots = {"mode": "markers", "marker": {"size": 4, "color": "#aab4bd"}}
    data: list[dict[str, Any]] = [
        {"x": x, "y": numbers(values.to_numpy()[shown]), "name": "one draw", **dots},
        {"x": x, "y": numbers(np.maximum(mean - error, 0)), **band},
        {"x": x, "y": numbers(mean + error), "fill": "tonexty", "fillcolor": "rgba(31,111,139,0.2)", **band},
        {"x": x, "y": numbers(mean), "name": "mean so far", "mode": "lines", "line": {"color": ACCENT}},
    ]
    return {"data": data, "layout": {"xaxis": axis("draw"), "yaxis": axis(unit, rangemode="tozero")}}


def _shortages(report: ReportData) -> Section:
    views = []
    for node, table in report.by_node(report.result.tables["shortages"]):
        header = ["Region", "Scenario", "From", "Hours", "Unserved, MWh", "Deepest, MW"]
        rows = [
            [
                row["region"],
                row["scenario"] + (f", draw {row['draw']:g}" if "draw" in row else ""),
                row["start"] if isinstance(row.get("start"), str) and row["start"] else f"hour {row['first_hour']:g}",
                *(figure(row[key]) for key in ("hours", "unserved", "peak_unserved")),
            ]
            for row in table.head(_SHORTAGES_SHOWN).to_dict("records")
        ]
        views.append(View(node, table=Table(header, rows, 3)))
    return Section("shortages", "The worst shortages", "Each is a run of hours in which one region is short.", views)
