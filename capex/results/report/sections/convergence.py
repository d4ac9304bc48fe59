"""This section shows how the lower and upper bounds converged."""

from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.charts import MONEY, axis, numbers, unit_for
from capex.results.report.colours import ACCENT, GREY, WARM
from capex.results.report.parts import Figure, Section, View
from capex.results.report.report_data import ReportData


def convergence(report: ReportData) -> Section:
    table, views = report.result.iterations, []
    if len(table) > 1 and np.isfinite(table[["lower_bound", "upper_bound"]]).any(axis=None):
        views.append(View(tab="bounds", figure=_bounds(table, report.currency)))
        if (np.isfinite(table.gap) & (table.gap > 0)).sum() > 1:
            views.append(View(tab="gap", figure=_gap(table, report.result.summary["settings"]["gap"])))
    introduction = "The optimum always lies between the two bounds. A bound is drawn from the moment that it is proven."
    return Section("convergence", "Convergence", introduction, views)


def _trace(table: pd.DataFrame, name: str, values: pd.Series, colour: str) -> dict[str, Any]:
    line = {"line": {"color": colour, "shape": "hv"}, "marker": {"size": 5}, "mode": "lines+markers"}
    return {"name": name, "x": list(table.iteration), "y": numbers(values), **line}


def _bounds(table: pd.DataFrame, currency: str) -> Figure:
    last = table[["lower_bound", "upper_bound"]].iloc[-1].to_numpy(float)
    last = last[np.isfinite(last)]
    divisor, unit = unit_for(last, MONEY)
    data = [
        _trace(table, "upper bound", table.upper_bound / divisor, WARM) | {"marker": {"size": 10}},
        _trace(table, "lower bound", table.lower_bound / divisor, ACCENT),
    ]
    y_axis, bounds = axis(f"{unit} {currency}".strip() or "cost"), table[["lower_bound", "upper_bound"]].to_numpy(float)
    # The first bounds can be so far off that the rest would be one flat line.
    if len(last) and np.ptp(bounds[np.isfinite(bounds)]) > (size := np.abs(last).max()) > 0:
        y_axis["range"] = numbers(np.array([last.min() - size / 3, last.max() + size / 3]) / divisor)
    return {"data": data, "layout": {"xaxis": axis("iteration"), "yaxis": y_axis}}


def _gap(table: pd.DataFrame, target: float) -> Figure:
    data = [_trace(table, "proven gap", 100 * table.gap.where(table.gap > 0), ACCENT)]
    if target > 0:
        line = {"mode": "lines", "line": {"color": GREY, "dash": "dash"}}
        data.append({"name": "target", "x": [1, len(table)], "y": [100 * target] * 2, **line})
    return {"data": data, "layout": {"xaxis": axis("iteration"), "yaxis": axis("%", type="log")}}
