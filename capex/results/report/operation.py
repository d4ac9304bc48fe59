"""The sections on how the plan runs."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.charts import ENERGY, POWER, axis, curve, leading_columns, stacked_bars, unit_for
from capex.results.report.colours import ACCENT, ALARM, GREY, INK, PALETTE
from capex.results.report.parts import Figure, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import figure, price_caveat

_OTHER_COLOURS = {"demand": "#3d4a57", "unserved": ALARM, "net import": "#cfd6dc"}


def energy_balance(report: ReportData) -> Section:
    views = []
    for node, table in report.by_node(report.result.energy):
        table = table.assign(part=table.technology.where(table.technology != "", table.kind.str.replace("_", " ")))
        for carrier in report.main_first(table.carrier[table.energy.abs() > 1e-6 * table.energy.abs().max()]):
            rows = table[table.carrier == carrier]
            if rows.energy.isna().any():  # a balance with a part missing would mislead
                continue
            bars = rows.pivot_table("energy", "region", "part", "sum", sort=False)
            bars = bars[sorted(bars, key=lambda part: (part != "demand", part in _OTHER_COLOURS))]
            chart = stacked_bars(bars, ENERGY, report.colours | _OTHER_COLOURS, "a year")
            sums = bars.sum().sort_values(ascending=False)
            cells = [[str(part), figure(energy)] for part, energy in sums[sums.abs() > 1e-6 * sums.abs().max()].items()]
            views.append(
                View(node, carrier, figure=chart, table=Table(["All regions", "MWh a year"], cells, 1, "The figures"))
            )
    introduction = "A mean year, with supply above the axis and use below it. Storage shows what it gives less takes."
    return Section("energy", "Energy balance", introduction, views)


def storage_levels(report: ReportData) -> Section:
    views = []
    for node, levels in report.profiles("levels"):
        for technology, curves in sorted(
            levels["technologies"].items(), key=lambda item: -np.max(list(item[1].values()))
        ):
            divisor, unit = unit_for(list(curves.values()), ENERGY)
            step, many = levels["hours_a_point"] / 24, len(curves) > len(PALETTE)
            first = report.study["first_hour"] / 24 + step / 2
            data = [
                curve(scenario, np.array(values) / divisor, colour, first, step) | {"opacity": 0.4 if many else 1}
                for (scenario, values), colour in zip(curves.items(), cycle([ACCENT] if many else PALETTE))
            ]
            layout = {"xaxis": axis("day"), "yaxis": axis(unit, rangemode="tozero"), "showlegend": not many}
            caption = (
                f"Each point is the mean of {24 * step:g} hours." if 24 * step > report.study["step_hours"] else ""
            )
            views.append(View(node, technology, caption, {"data": data, "layout": layout}))
    return Section("storage", "Storage levels", "Stored energy over all regions, with one line a weather year.", views)


def hardest_week(report: ReportData) -> Section:
    views = []
    for node, week in report.profiles("hardest_week"):
        if not any(week["demand"]):
            continue
        hours = len(week["demand"]) * report.study["step_hours"]
        reason = (
            "the most unserved energy"
            if any(week["unserved"])
            else "the most demand left over by wind, sun and the like"
        )
        where = f" in weather year {week['scenario']}" if len(report.study["scenarios"]) > 1 else ""
        caption = f"The {hours:g} hours from hour {week['first_hour']:g}{where} have {reason}."
        caption = caption if hours < report.study["hours"] or where else "This is the whole horizon."
        views.append(View(node, caption=caption, figure=_dispatch(report, week)))
    introduction = (
        f"Supply and use of {report.main_carrier} over all regions. Charging and conversion are below the axis."
    )
    return Section("week", "The hardest week", introduction, views)


def _dispatch(report: ReportData, week: dict[str, Any]) -> Figure:
    table = pd.DataFrame(week["technologies"], index=range(len(week["demand"])), dtype=float)
    # The steadiest at the bottom, as in a merit order.
    table = leading_columns(table[(table.std() / table.abs().mean()).sort_values(kind="stable").index])
    if any(week["unserved"]):
        table = pd.concat([table, pd.Series(week["unserved"], name="unserved")], axis=1)
    divisor, unit = unit_for(week["demand"], POWER)
    colours, clock = report.colours | _OTHER_COLOURS, (week["first_hour"], report.study["step_hours"])
    data = []
    for name, power in table.items():
        colour, in_legend = colours.get(str(name), GREY), False
        for side, values in (("supply", power.clip(lower=0)), ("use", power.clip(upper=0))):
            if values.any():
                area = {"stackgroup": side, "fillcolor": colour, "legendgroup": str(name), "showlegend": not in_legend}
                data.append(curve(str(name), values / divisor, colour, *clock, width=0) | area)
                in_legend = True
    data.append(curve("demand", np.array(week["demand"]) / divisor, INK, *clock, width=2))
    hours = axis("hour", dtick=24) if len(table) * clock[1] > 72 else axis("hour")
    return {"data": data, "layout": {"xaxis": hours, "yaxis": axis(unit), "height": 460}}


def prices(report: ReportData) -> Section:
    views, curves = [], dict(report.profiles("price_curves"))
    for node, table in report.by_node(report.result.prices):
        means = table.pivot_table("mean", "region", "carrier", sort=False)[report.main_first(table.carrier)]
        rows = [[region, *map(figure, row)] for region, *row in means.itertuples()]
        figures = Table(["Mean price per MWh", *means.columns], rows, 1, "The figures" if len(rows) > 8 else "")
        views.append(View(node, figure=_duration_curves(curves[node]) if node in curves else None, table=figures))
    introduction = (
        f"The cost of one more MWh of {report.main_carrier}, with the hours of all weather years sorted by it. "
    )
    return Section("prices", "Prices", introduction + price_caveat(report.result.summary), views)


def _duration_curves(curves: dict[str, list[float]]) -> Figure:
    values = np.array(list(curves.values()))
    step = 100 / values.shape[1]
    data = [curve(region, row, colour, step / 2, step) for region, row, colour in zip(curves, values, cycle(PALETTE))]
    usual, y_axis = np.quantile(values, 0.95), axis("per MWh", rangemode="tozero")
    if values.max() > 4 * usual > 0:
        y_axis = axis("per MWh (double-click for the peaks)", range=[min(values.min(), 0), 2 * usual])
    return {"data": data, "layout": {"xaxis": axis("% of the hours"), "yaxis": y_axis, "showlegend": True}}


def adequacy(report: ReportData) -> Section:
    views, by_scenario = [], dict(report.by_node(report.result.adequacy_by_scenario))
    for node, table in report.by_node(report.result.adequacy):
        if (table.eens <= 1e-9 * table.demand.abs()).all():
            views.append(View(node, caption="All demand for electricity is met, in every region and weather year."))
            continue
        columns = ["eens", "lole", "peak_unserved", "implied_value_of_lost_load"]
        header = ["Region", "EENS, MWh a year", "LOLE, hours a year", "Worst shortage, MW", "Implied value per MWh"]
        rows = [[region, *map(figure, row)] for region, *row in table[["region", *columns]].to_numpy()]
        chart = None
        if len(report.study["scenarios"]) > 1:
            bars = by_scenario[node].pivot_table("eens", "scenario", "region", "sum", sort=False)
            chart = stacked_bars(bars, ENERGY, dict(zip(bars.columns, cycle(PALETTE))), "unserved a year")
        views.append(View(node, figure=chart, table=Table(header, rows)))
    introduction = "EENS is the electricity that is expected to go unserved, and LOLE the hours in which any does."
    return Section("adequacy", "Adequacy", introduction, views)
