"""This page reports an exploration."""

import numpy as np
import pandas as pd

from capex.results.report.charts import POWER, axis, numbers, stacked_bars, texts, unit_for
from capex.results.report.colours import INK, assign_colours
from capex.results.report.parts import Figure, Page, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import exploration_notes, figure, in_currency


def exploration_page(report: ReportData) -> Page:
    summary, ranges = report.result.summary, report.result.tables["ranges"]
    totals = pd.DataFrame(report.details["totals"], dtype=float).T
    colours, totals = assign_colours(totals, report.details), report.grouped_columns(totals)
    ranges = report.labelled(ranges.assign(colour=report.grouped(ranges).technology.map(colours)))
    when = "" if summary["year"] is None else f" in {summary['year']:g}"
    rows = [
        [row[0], *map(figure, row[1:])] for row in ranges[["technology", "minimum", "optimum", "maximum"]].to_numpy()
    ]
    table = Table(["Technology", "Least, MW", "In the optimum, MW", "Most, MW"], rows)
    introduction = (
        f"The capacity in service{when}, over all regions, with a mark at the optimum. "
        "Each end is a plan of its own, so the ends cannot all be had at once."
    )
    sections = [Section("ranges", "Ranges", introduction, [View(figure=_ranges(ranges), table=table)])]
    if len(totals) > 1:
        changes = stacked_bars(
            (totals - totals.iloc[0])[1:], POWER, colours, "more than in the optimum", horizontal=True
        )
        views = [
            View(tab="difference", figure=changes),
            View(tab="in all", figure=stacked_bars(totals, POWER, colours, horizontal=True)),
        ]
        sections.append(Section("plans", "The plans", f"What takes a technology's place{when}.", views))
    headlines = [
        ("Least cost", in_currency(summary["objective"], summary)),
        (f"With {100 * summary['slack']:g}% more", in_currency(summary["budget"], summary)),
    ]
    return Page("Plans near the optimum", "", headlines, " ".join(exploration_notes(summary)), sections)


def _ranges(ranges: pd.DataFrame) -> Figure:
    ranges = ranges.sort_values("optimum", ascending=False, kind="stable")
    least, most = ranges.minimum.fillna(ranges.optimum), ranges.maximum.fillna(ranges.optimum)
    edge = 1.1 * max(most[np.isfinite(most)].to_numpy().max(initial=0), ranges.optimum.max()) or 1.0
    divisor, unit = unit_for([edge], POWER)
    names = texts(ranges.technology)
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": names,
        "base": numbers(least / divisor),
        "x": numbers((most.clip(upper=edge) - least) / divisor),
        "width": 0.55,
        "marker": {"color": list(ranges.colour)},
        "text": ["no limit" if np.isinf(each) else "" for each in most],
        "hovertext": [
            f"{figure(low / divisor)} to {figure(high / divisor)} {unit}" for low, high in zip(least, most, strict=True)
        ],
        "hoverinfo": "text",
        "showlegend": False,
    }
    mark = {"symbol": "diamond", "size": 11, "color": INK, "line": {"color": "white", "width": 1}}
    optimum = {"mode": "markers", "name": "optimum", "y": names, "x": numbers(ranges.optimum / divisor), "marker": mark}
    layout = {
        "xaxis": axis(unit, showgrid=True, rangemode="tozero"),
        "yaxis": axis(type="category", autorange="reversed", showgrid=False),
        "height": 110 + 34 * len(ranges),
        "showlegend": True,
    }
    return {"data": [bars, optimum | {"cliponaxis": False}], "layout": layout}
