"""This section maps the regions and lines."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from capex.results.report.charts import numbers, text, texts
from capex.results.report.coastlines import CREDIT, backdrop
from capex.results.report.colours import ACCENT, INK, WARM
from capex.results.report.parts import Figure, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import figure, share

_WIDEST, _WIDTH_CLASSES = 14, 12


def network(report: ReportData) -> Section:
    lines, views, note, land, frame = report.result.lines, [], "", [], {}
    if len(lines):
        places = pd.DataFrame(report.details["places"], ["y", "x"], dtype=float).T
        if places.isna().any(axis=None) or places.duplicated().any():
            places, note = _schematic(places.index, lines), " The layout is schematic, for lack of coordinates."
        else:
            squeeze = max(float(np.cos(np.radians(places.y.mean()))), 0.1)
            places["x"] *= squeeze
            # Wide enough for any window: the view is fitted to the regions, and then filled out to the chart's shape.
            middle, extent = (places.max() + places.min()) / 2, (places.max() - places.min()) / 2
            extent += max(0.2 * extent.max(), 0.3)
            half = max(extent.y, extent.x / 1.5)
            west, east = (middle.x + side * 2.6 * half for side in (-1, 1))
            if land := backdrop(west / squeeze, east / squeeze, middle.y - 1.2 * half, middle.y + 1.2 * half, squeeze):
                frame = {key: numbers([middle[key] - extent[key], middle[key] + extent[key]]) for key in "xy"}
                note = f" {CREDIT}"
        rents = report.result.congestion
        if len(rents) and rents.congestion_rent.notna().any():
            keys = [key for key in ("node", "line") if key in lines]
            lines = lines.merge(rents[[*keys, "utilisation", "congestion_rent"]], how="left", on=keys)
        for node, table in report.by_node(lines):
            for carrier in report.main_first(table.carrier[table.total > 1e-3]):
                rows = table[table.carrier == carrier]
                views.append(View(node, carrier, figure=_map(places, rows, frame), table=_table(rows, report.currency)))
    introduction = f"A line's width shows its capacity, and the coloured part what is new.{note}"
    return Section("map", "Lines", introduction, views, land)


def _table(lines: pd.DataFrame, currency: str) -> Table:
    rows = lines[["line", "from", "to", "existing", "total"]].to_numpy()
    cells = [[*row[:3], *map(figure, row[3:])] for row in rows]
    header = ["Line", "From", "To", "Existing, MW", "In service, MW"]
    if "congestion_rent" in lines:
        header += ["Utilisation", " ".join(f"Congestion rent, {currency} a year".split())]
        for row, used, rent in zip(cells, lines.utilisation, lines.congestion_rent, strict=True):
            row += [share(used), figure(rent)]
    return Table(header, cells, 3, "The figures")


def _schematic(regions: pd.Index, lines: pd.DataFrame) -> pd.DataFrame:
    """Place the regions by stress majorisation, so that distances follow the number of lines between them."""
    count = len(regions)
    joined = np.zeros((count, count))
    joined[regions.get_indexer(lines["from"]), regions.get_indexer(lines["to"])] = 1
    hops = shortest_path(joined, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    turn = np.exp(2j * np.pi * np.arange(count) / count)
    points = turn * hops.mean()
    for _ in range(100):
        apart = points[:, None] - points
        points = (hops * apart / np.maximum(np.abs(apart), 1e-9)).mean(axis=1)
    return pd.DataFrame({"x": points.real, "y": points.imag}, regions)


def _map(places: pd.DataFrame, lines: pd.DataFrame, frame: dict[str, Any]) -> Figure:
    """`frame` has the ranges of x and y to show, where land is drawn behind."""
    ends = np.sort(lines[["from", "to"]].to_numpy(object), axis=1)
    corridors = lines.groupby([ends[:, 0], ends[:, 1]])[["existing", "total"]].sum()
    starts, stops = (places.loc[corridors.index.get_level_values(end)].reset_index(drop=True) for end in (0, 1))
    largest = corridors.total[np.isfinite(corridors.total)].to_numpy().max(initial=1e-3)
    grown = corridors.total.where(corridors.total > corridors.existing + 1e-4 * largest, 0)
    data = _strokes("new", WARM, grown / largest, starts, stops)
    data += _strokes("existing", "#8794a0", corridors.existing / largest, starts, stops)
    middles = (starts + stops) / 2
    notes = [
        f"{text(start)} and {text(end)}: {figure(total)} MW, of which {figure(existing)} existing"
        for (start, end), existing, total in corridors.itertuples()
    ]
    hidden = {"mode": "markers", "marker": {"size": 16, "opacity": 0, "color": INK}, "hoverinfo": "text"}
    data.append({"x": numbers(middles.x), "y": numbers(middles.y), "text": notes, "showlegend": False, **hidden})
    dots = {"size": 11, "color": ACCENT, "line": {"color": "white", "width": 2}}
    regions = {"mode": "markers", "marker": dots, "hoverinfo": "skip", "showlegend": False}
    data.append({"x": numbers(places.x), "y": numbers(places.y), **regions})
    label = {"showarrow": False, "yshift": 17, "bgcolor": "rgba(255,255,255,0.85)", "font": {"color": INK}}
    spots = zip(texts(places.index), numbers(places.x), numbers(places.y), strict=True)
    layout: dict[str, Any] = {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, "scaleanchor": "x"},
        "annotations": [{"text": name, "x": x, "y": y, **label} for name, x, y in spots],
        "showlegend": True,
        "height": 440 if len(places) < 10 else 640,
    }
    if frame:
        for key, ends_of_axis in frame.items():
            layout[f"{key}axis"]["range"] = ends_of_axis
        layout |= {"plot_bgcolor": "#e9f1f6", "height": 560 if len(places) < 10 else 680}
    return {"data": data, "layout": layout}


def _strokes(name: str, colour: str, shares: pd.Series, starts: pd.DataFrame, stops: pd.DataFrame) -> list[Any]:
    """A trace has one width, so lines are put in a few classes."""
    classes = np.where(shares > 1e-4, np.ceil(np.minimum(shares, 1) * _WIDTH_CLASSES), 0)
    traces = []
    for number, size in enumerate(np.unique(classes[classes > 0])):
        chosen = classes == size
        gaps = np.full(chosen.sum(), np.nan)
        path = {key: numbers(np.c_[starts[key][chosen], stops[key][chosen], gaps].ravel()) for key in "xy"}
        line = {"color": colour, "width": size / _WIDTH_CLASSES * _WIDEST}
        legend = {"name": name, "legendgroup": name, "showlegend": number == 0}
        traces.append({"mode": "lines", "line": line, "hoverinfo": "skip", **path, **legend})
    return traces
