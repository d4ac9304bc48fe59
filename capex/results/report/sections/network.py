"""This section maps the regions and lines."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from capex.results.report.charts import numbers, text, texts
from capex.results.report.coastlines import CREDIT, backdrop
from capex.results.report.colours import ACCENT, ALARM, INK, WARM
from capex.results.report.parts import Figure, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import figure, share

_WIDEST, _WIDTH_CLASSES, _MOST_LABELS, _GATE = 14, 12, 40, "#6a4c9c"


def network(report: ReportData) -> Section:
    lines, views, note, land, frame = report.result.lines, [], "", [], {}
    gates = dict(report.by_node(report.table("interfaces")))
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
                rows = table[(table.carrier == carrier) & (table.total > 0)]
                chart = _map(places, rows, frame)
                if node in gates:
                    chart["data"] += _gate_traces(places, rows, gates[node], report.details["interfaces"])
                views.append(View(node, carrier, figure=chart, table=_table(rows, report.currency)))
    note = " A diamond marks each line of a flowgate, and a dotted line joins those of one." * bool(gates) + note
    introduction = f"A line's width shows its capacity, and the coloured part what is new.{note}"
    return Section("map", "Lines", introduction, views, land)


def flowgates(report: ReportData) -> Section:
    heads = {"minimum": "Minimum, MW", "maximum": "Maximum, MW", "lowest_flow": "Lowest flow, MW"}
    heads |= {"mean_flow": "Mean flow, MW", "highest_flow": "Highest flow, MW", "binding_hours": "Binds, hours a year"}
    heads |= {"congestion_rent": " ".join(f"Congestion rent, {report.currency} a year".split())}
    heads |= {"value_of_limit": f"Value of the limit, {report.per('MW and year')}"}
    views = []
    for node, table in report.by_node(report.table("interfaces")):
        known = [key for key in heads if key in table and table[key].notna().any()]
        table = table.sort_values("binding_hours", ascending=False, kind="stable")
        rows = [[name, *map(figure, row)] for name, *row in table[["interface", *known]].to_numpy()]
        views.append(View(node, table=Table(["Flowgate", *(heads[key] for key in known)], rows)))
    introduction = "A flowgate bounds a weighted sum of line flows. Its bounds include what new lines add to them."
    return Section("flowgates", "Flowgates", introduction, views)


def _gate_traces(
    places: pd.DataFrame, lines: pd.DataFrame, gates: pd.DataFrame, members: dict[str, list[str]]
) -> list[dict[str, Any]]:
    """Mark the middle of each flowgate's lines, and join the marks along the direction in which they spread most."""
    middles = pd.DataFrame((places.loc[lines["from"]].values + places.loc[lines["to"]].values) / 2, lines.line)
    middles.columns, traces = places.columns, []
    for name, colour, chosen in (
        ("flowgate", _GATE, ~(gates.binding_hours > 0)),
        ("flowgate that binds", ALARM, gates.binding_hours > 0),
    ):
        path, notes = [], []
        for gate in gates[chosen].itertuples():
            if len(marks := middles[middles.index.isin(members[gate.interface])].drop_duplicates()):
                path += [marks.sort_values(marks.std(ddof=0).idxmax())[["x", "y"]].to_numpy(), np.full((1, 2), np.nan)]
                notes += [f"{text(gate.interface)}: binds {figure(gate.binding_hours)} h a year"] * (len(marks) + 1)
        if path:
            x, y = map(numbers, np.concatenate(path).T)
            mark = {"symbol": "diamond", "size": 9, "color": colour, "line": {"color": "white", "width": 1}}
            style = {"mode": "lines+markers", "marker": mark, "line": {"color": colour, "width": 1.2, "dash": "dot"}}
            traces.append({"name": name, "x": x, "y": y, "hovertext": notes, "hoverinfo": "text", **style})
    return traces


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
    crowded = len(places) > _MOST_LABELS
    widest = _WIDEST / 2 if crowded else _WIDEST
    data = _strokes("new", WARM, grown / largest, widest, starts, stops)
    data += _strokes("existing", "#8794a0", corridors.existing / largest, widest, starts, stops)
    middles = (starts + stops) / 2
    notes = [
        f"{text(start)} and {text(end)}: {figure(total)} MW, of which {figure(existing)} existing"
        for (start, end), existing, total in corridors.itertuples()
    ]
    hidden = {"mode": "markers", "marker": {"size": 16, "opacity": 0, "color": INK}, "hoverinfo": "text"}
    data.append({"x": numbers(middles.x), "y": numbers(middles.y), "text": notes, "showlegend": False, **hidden})
    dots = {"size": 5 if crowded else 11, "color": ACCENT, "line": {"color": "white", "width": 0 if crowded else 2}}
    regions = {
        "mode": "markers",
        "marker": dots,
        "hovertext": texts(places.index),
        "hoverinfo": "text",
        "showlegend": False,
    }
    data.append({"x": numbers(places.x), "y": numbers(places.y), **regions})
    label = {"showarrow": False, "yshift": 17, "bgcolor": "rgba(255,255,255,0.85)", "font": {"color": INK}}
    spots = zip(texts(places.index), numbers(places.x), numbers(places.y), strict=True)
    layout: dict[str, Any] = {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, "scaleanchor": "x"},
        "annotations": [{"text": name, "x": x, "y": y, **label} for name, x, y in spots if not crowded],
        "showlegend": True,
        "height": 440 if len(places) < 10 else 640,
    }
    if frame:
        for key, ends_of_axis in frame.items():
            layout[f"{key}axis"]["range"] = ends_of_axis
        layout |= {"plot_bgcolor": "#e9f1f6", "height": 560 if len(places) < 10 else 680}
    return {"data": data, "layout": layout}


def _strokes(
    name: str, colour: str, shares: pd.Series, widest: float, starts: pd.DataFrame, stops: pd.DataFrame
) -> list[Any]:
    """A trace has one width, so lines are put in a few classes."""
    classes = np.where(shares > 1e-4, np.ceil(np.minimum(shares, 1) * _WIDTH_CLASSES), 0)
    traces = []
    for number, size in enumerate(np.unique(classes[classes > 0])):
        chosen = classes == size
        gaps = np.full(chosen.sum(), np.nan)
        path = {key: numbers(np.c_[starts[key][chosen], stops[key][chosen], gaps].ravel()) for key in "xy"}
        line = {"color": colour, "width": size / _WIDTH_CLASSES * widest}
        legend = {"name": name, "legendgroup": name, "showlegend": number == 0}
        traces.append({"mode": "lines", "line": line, "hoverinfo": "skip", **path, **legend})
    return traces
