"""This page reports an evaluation."""

from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.charts import axis, numbers
from capex.results.report.colours import ACCENT
from capex.results.report.parts import Figure, Page, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.report.sections import assumptions, economics, operation, plan
from capex.results.wording import cost_label, evaluation_notes, figure, in_currency, with_interval

_SHORTAGES_SHOWN = 12


def evaluation_page(report: ReportData) -> Page:
    summary = report.result.summary
    headlines = [(cost_label(summary, report.has_branches), in_currency(summary["cost"], summary))]
    if "eens" in summary:
        headlines.append(("EENS, MWh a year", with_interval(summary, "eens")))
        headlines.append(("LOLE, hours a year", with_interval(summary, "lole")))
    makers = [_system, operation.adequacy, _draws, _shortages, plan.limits, operation.hardest_week]
    makers += (operation.storage_levels, plan.costs, plan.capacities, operation.energy_balance, economics.emissions)
    sections = [make(report) for make in (*makers, assumptions.assumptions)]
    return Page("Evaluation of a plan", report.scope, headlines, " ".join(evaluation_notes(summary)), sections)


def _system(report: ReportData) -> Section:
    views = []
    if report.has_tree:
        rows = [
            [report.label(row["node"]), with_interval(row, "eens"), with_interval(row, "lole")]
            for row in report.result.tables["system_adequacy"].to_dict("records")
        ]
        views.append(View(table=Table(["", "EENS, MWh a year", "LOLE, hours a year"], rows)))
    return Section("system", "Adequacy by year", "All regions together. An hour counts if any of them is short.", views)


def _draws(report: ReportData) -> Section:
    views = []
    for node, table in report.by_node(report.result.tables.get("draws", pd.DataFrame())):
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
