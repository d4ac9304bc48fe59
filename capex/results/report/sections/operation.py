"""These sections show how the plan is operated."""

from datetime import datetime
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.charts import (
    ENERGY,
    POWER,
    axis,
    curve,
    dated,
    leading_columns,
    numbers,
    side_by_side,
    stacked_bars,
    text,
    time_axis,
    unit_for,
)
from capex.results.report.colours import ACCENT, ALARM, GREY, INK, PALETTE
from capex.results.report.parts import Figure, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import figure, price_caveat, with_interval

_OTHER_COLOURS = {"demand": "#3d4a57", "unserved": ALARM, "net import": "#cfd6dc", "curtailed": "#f0a3ad"}
_OTHER_COLOURS["curtailed demand"] = _OTHER_COLOURS["curtailed"]


def energy_balance(report: ReportData) -> Section:
    views = []
    for node, table in report.by_node(report.grouped(report.result.energy)):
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
        groups: dict[str, pd.DataFrame] = {}
        for technology, stored in levels["technologies"].items():
            name = report.groups.get(technology, technology)
            groups[name] = groups.get(name, 0) + pd.DataFrame(stored)
        for technology, curves in sorted(groups.items(), key=lambda item: -item[1].max(axis=None)):
            divisor, unit = unit_for(curves, ENERGY)
            step, many = levels["hours_a_point"] / 24, curves.shape[1] > len(PALETTE)
            date = report.first_date()
            clock = dated(date, 12 * step, 24 * step) if date else (report.study["first_hour"] / 24 + step / 2, step)
            data = [
                curve(scenario, np.array(values) / divisor, colour, *clock) | {"opacity": 0.4 if many else 1}
                for (scenario, values), colour in zip(curves.items(), cycle([ACCENT] if many else PALETTE))
            ]
            layout = {
                "xaxis": time_axis(date, report.study["hours"]),
                "yaxis": axis(unit, rangemode="tozero"),
                "showlegend": not many,
            }
            caption = (
                f"Each point is the mean of {24 * step:g} hours." if 24 * step > report.study["step_hours"] else ""
            )
            views.append(View(node, technology, caption, {"data": data, "layout": layout}))
    introduction = f"Stored energy over all regions, with one line a scenario.{_of_draw(report)}"
    return Section("storage", "Storage levels", introduction, views)


def hardest_week(report: ReportData) -> Section:
    views = []
    for node, week in report.profiles("hardest_week"):
        if not any(week["demand"]):
            continue
        hours = len(week["demand"]) * report.study["step_hours"]
        reason = "unserved energy" if any(week["unserved"]) else "demand left over by wind, sun and the like"
        where = f" in scenario {week['scenario']}" if len(report.study["scenarios"]) > 1 else ""
        date = week.get("first_date") and datetime.fromisoformat(week["first_date"])
        start = f"{date.day} {date:%B %Y, %H:%M}" if date else f"hour {week['first_hour']:g}"
        caption = f"The {hours:g} hours from {start}{where} have the most {reason}."
        caption = caption if hours < report.study["hours"] or where else "This is the whole horizon."
        views.append(View(node, caption=caption, figure=_dispatch(report, week)))
    introduction = (
        f"Supply and use of {report.main_carrier} over all regions. Charging and conversion are below the axis."
    )
    return Section("week", "The hardest week", introduction + _of_draw(report), views)


def _of_draw(report: ReportData) -> str:
    draw = report.result.summary.get("shown_draw")
    return f" This is draw {draw}, the one with the most unserved energy." if draw else ""


def _dispatch(report: ReportData, week: dict[str, Any]) -> Figure:
    table = report.grouped_columns(pd.DataFrame(week["technologies"], range(len(week["demand"])), dtype=float))
    # The steadiest at the bottom, as in a merit order.
    table = leading_columns(table[(table.std() / table.abs().mean()).sort_values(kind="stable").index])
    if any(week["unserved"]):
        table = pd.concat([table, pd.Series(week["unserved"], name="unserved")], axis=1)
    divisor, unit = unit_for(week["demand"], POWER)
    colours, date, step = report.colours | _OTHER_COLOURS, week.get("first_date"), report.study["step_hours"]
    first, spacing = dated(date, 0, step) if date else (week["first_hour"], step)
    data = []
    for name, power in table.items():
        colour, in_legend = colours.get(str(name), GREY), False
        for side, values in (("supply", power.clip(lower=0)), ("use", power.clip(upper=0))):
            if values.any():
                area = {"stackgroup": side, "fillcolor": colour, "legendgroup": str(name), "showlegend": not in_legend}
                data.append(curve(str(name), values / divisor, colour, first, spacing, width=0) | area)
                in_legend = True
    data.append(curve("demand", np.array(week["demand"]) / divisor, INK, first, spacing, width=2))
    hours = axis("hour", dtick=24) if len(table) * step > 72 else axis("hour")
    hours = time_axis(date, len(table) * step) if date else hours
    return {"data": data, "layout": {"xaxis": hours, "yaxis": axis(unit), "height": 460}}


def prices(report: ReportData) -> Section:
    views, curves, to_load = [], dict(report.profiles("price_curves")), ""
    for node, table in report.by_node(report.result.prices):
        if table["mean"].isna().all():
            continue
        means = table.pivot_table("mean", "region", "carrier", sort=False)
        means = means[report.main_first(means.columns)].add_prefix("Mean, ")
        main = table[table.carrier == report.main_carrier].set_index("region")
        if "mean_to_load" in table and not np.allclose(
            main.mean_to_load.fillna(main["mean"]), main["mean"], equal_nan=True
        ):
            means[f"Mean to load, {report.main_carrier}"] = main.mean_to_load
            to_load = " The price to load adds what a MWh of demand costs through the limits that grow with it."
        if "highest" in table:
            means[f"Highest, {report.main_carrier}"] = main.highest
        rows = [[region, *map(figure, row)] for region, *row in means.itertuples()]
        figures = Table([report.per("MWh"), *means.columns], rows, 1, "The figures" if len(rows) > 8 else "")
        chart = _duration_curves(curves[node], report.per("MWh")) if node in curves else None
        views.append(View(node, figure=chart, table=figures))
    caveat = price_caveat(report.result.summary)
    if caveat and not views and len(report.result.capacities):
        return Section("prices", "Prices", "", [View(caption=caveat)])
    introduction = f"The marginal price of {report.main_carrier}, with the hours of all scenarios sorted by it."
    return Section("prices", "Prices", f"{introduction}{to_load} {caveat}", views)


def _duration_curves(curves: dict[str, Any], unit: str) -> Figure:
    """A peak that would flatten the rest gets a panel of its own. Version 0.1.0 kept only the whole curve."""
    curves = {region: kept if isinstance(kept, dict) else {"all": kept} for region, kept in curves.items()}
    colours = dict(zip(curves, cycle(PALETTE)))
    values = np.array([kept["all"] for kept in curves.values()])
    highest = [kept.get("peak", kept["all"])[0] for kept in curves.values()]
    shares = numbers(np.r_[0, (np.arange(values.shape[1]) + 0.5) * 100 / values.shape[1]])
    data: list[dict[str, Any]] = [
        {
            "mode": "lines",
            "name": text(region),
            "x": shares,
            "y": [peak, *kept["all"]],
            "line": {"color": colours[region], "width": 1.6},
        }
        for (region, kept), peak in zip(curves.items(), highest, strict=True)
    ]
    layout = {"xaxis": axis("% of the hours"), "yaxis": axis(unit, rangemode="tozero"), "showlegend": True}
    usual = max(np.quantile(values, 0.95), values.mean() / 2)
    if not max(highest) > 4 * usual > 0 or not all("peak" in kept for kept in curves.values()):
        return {"data": data, "layout": layout}
    peaks = [
        trace
        | {
            "x": [0, *kept["peak_hours"]],
            "y": [kept["peak"][0], *kept["peak"]],
            "line": trace["line"] | {"shape": "vh"},
        }
        for trace, kept in zip(data, curves.values(), strict=True)
    ]
    peak_length = max(
        np.array(kept["peak_hours"])[np.array(kept["peak"]) > 2 * usual].max(initial=0) for kept in curves.values()
    )
    hours = axis("hours a year", range=numbers([0, min(1.3 * peak_length, max(each["x"][-1] for each in peaks))]))
    cut = axis(unit, range=numbers([min(values.min(), 0), 2 * usual]))
    panels = {
        "The peak": {"data": peaks, "layout": layout | {"xaxis": hours}},
        "All hours, with the peak cut off": {"data": data, "layout": layout | {"yaxis": cut}},
    }
    return side_by_side(panels, [1, 2.0])


def reserves(report: ReportData) -> Section:
    views, providers = [], dict(report.by_node(report.grouped(report.table("reserve_providers"))))
    heads = {"requirement": "Required, MW", "held": "Held, MW", "shortfall": "Short, MW"}
    heads |= {"mean_price": f"Mean price, {report.per('MW and hour')}", "highest_price": "Highest price"}
    heads |= {"payments": " ".join(f"Payments, {report.currency} a year".split())}
    for node, table in report.by_node(report.table("reserves")):
        known = [key for key in heads if key in table and table[key].notna().any()]
        rows = [[*row[:3], *map(figure, row[3:])] for row in table[["reserve", "direction", "regions", *known]].values]
        header, chart = ["Reserve", "Direction", "Regions", *(heads[key] for key in known)], None
        if node in providers and providers[node].held.any():
            held = providers[node].pivot_table("held", "reserve", "technology", "sum", sort=False)
            chart = stacked_bars(held, POWER, report.colours, "held", horizontal=True)
        views.append(View(node, figure=chart, table=Table(header, [[*r[:2], r[2] or "all", *r[3:]] for r in rows], 3)))
    return Section("reserves", "Operating reserves", "Amounts are means over the hours.", views)


def adequacy(report: ReportData) -> Section:
    views, by_scenario = [], dict(report.by_node(report.result.adequacy_by_scenario))
    for node, table in report.by_node(report.result.adequacy):
        if (table.eens <= 1e-9 * table.demand.abs()).all():
            draws = ", in all draws" if "eens_lower" in table else ""
            views.append(View(node, caption=f"All demand for electricity is met, in every region and scenario{draws}."))
            continue
        header = ["Region", "EENS, MWh a year", "LOLE, hours a year", "Worst shortage, MW"]
        implied = ["implied_value_of_lost_load"] * ("implied_value_of_lost_load" in table)
        header += [f"Implied value, {report.per('MWh')}"] * len(implied)
        rows = [
            [
                row["region"],
                with_interval(row, "eens"),
                with_interval(row, "lole"),
                *(figure(row[key]) for key in ("peak_unserved", *implied)),
            ]
            for row in table.to_dict("records")
        ]
        chart = None
        if len(report.study["scenarios"]) > 1:
            bars = by_scenario[node].pivot_table("eens", "scenario", "region", "sum", sort=False)
            chart = stacked_bars(bars, ENERGY, dict(zip(bars.columns, cycle(PALETTE))), "unserved a year")
        views.append(View(node, figure=chart, table=Table(header, rows)))
    introduction = "EENS is the electricity that is expected to go unserved, and LOLE the hours in which any does."
    return Section("adequacy", "Adequacy", introduction, views)
