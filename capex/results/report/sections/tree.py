"""This section draws the scenario tree and what each node builds."""

from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.charts import POWER, axis, numbers, stacked_bars, text
from capex.results.report.colours import GREY
from capex.results.report.parts import Figure, Section, View
from capex.results.report.report_data import ReportData
from capex.results.wording import figure, money

_LABELLED_NODES, _BUILDS_NAMED = 40, 5


def decisions(report: ReportData) -> Section:
    views = []
    if report.has_tree:
        nodes, capacities = report.result.nodes.set_index("node"), report.grouped(report.result.capacities)
        new = capacities.pivot_table("new", "node", "technology", "sum", sort=False).reindex(nodes.index).fillna(0)
        caption = "A node's size shows how much is built there, and its colour what most. Point at one for its figures."
        if report.has_branches:
            views.append(View(tab="tree", caption=caption, figure=_diagram(nodes, new, report.colours)))
        expected = new.mul(nodes.path_probability, axis=0).groupby(nodes.year.map("{:g}".format), sort=False).sum()
        if expected.to_numpy().max(initial=0) > 0:
            tab = "expected builds by year" if report.has_branches else ""
            views.append(View(tab=tab, figure=stacked_bars(expected, POWER, report.colours)))
        building = new[new.sum(axis=1) > 1e-4 * new.sum(axis=1).max()]
        if report.has_branches and 0 < len(building) <= _LABELLED_NODES:
            views.append(
                View(tab="builds by node", figure=stacked_bars(building, POWER, report.colours, horizontal=True))
            )
    introduction = "What the plan builds as the future unfolds. The sections below follow one branch."
    introduction = introduction if report.has_branches else "What the plan decides to build in each year."
    return Section("tree", "Decisions over time", introduction, views)


def _heights(nodes: pd.DataFrame) -> pd.Series:
    """The leaves are evenly spaced, and a parent stands in the middle of its own. Parents come before children."""
    up, leaves = nodes.index.get_indexer(nodes.parent), np.zeros(len(nodes))
    for node in reversed(range(len(nodes))):
        leaves[node] = max(leaves[node], 1)
        if node:
            leaves[up[node]] += leaves[node]
    first, taken = np.zeros((2, len(nodes)))
    for node in range(1, len(nodes)):
        first[node] = first[up[node]] + taken[up[node]]
        taken[up[node]] += leaves[node]
    return pd.Series(-(first + leaves / 2), nodes.index)


def _diagram(nodes: pd.DataFrame, new: pd.DataFrame, colours: dict[str, str]) -> Figure:
    places, parents = {"x": nodes.year, "y": _heights(nodes)}, nodes.parent.iloc[1:]
    gaps = np.full(len(parents), np.nan)
    edges = {key: numbers(np.c_[values[parents], values.iloc[1:], gaps].ravel()) for key, values in places.items()}
    data: list[dict[str, Any]] = [
        {**edges, "mode": "lines", "line": {"color": "#d5dbe0", "width": 1}, "hoverinfo": "skip", "showlegend": False}
    ]
    built, small = new.sum(axis=1), len(nodes) <= _LABELLED_NODES
    sizes = (6 if small else 3) + (24 if small else 12) * np.sqrt(built.clip(lower=0) / max(built.max(), 1e-9))
    most = new.idxmax(axis=1).where(built > 1e-4 * built.max(), "")
    notes = pd.Series(
        [_note(node, new.columns, row) for node, row in zip(nodes.itertuples(), new.to_numpy(), strict=True)]
    )
    for technology in most.unique():
        chosen = (most == technology).to_numpy()
        data.append(
            {key: numbers(values[chosen]) for key, values in places.items()}
            | {
                "name": f"mostly {text(technology)}" if technology else "nothing built",
                "mode": "markers+text" if small else "markers",
                "marker": {"size": numbers(sizes[chosen]), "color": colours.get(technology, GREY), "opacity": 1},
                "text": [text(name) for name in nodes.index[chosen]],
                "textposition": "top center",
                "hovertext": list(notes[chosen]),
                "hoverinfo": "text",
                "cliponaxis": False,
            }
        )
    years = axis(tickvals=numbers(nodes.year.unique()), tickformat="d", showgrid=True)
    height = min(max(52 * int((~nodes.index.isin(parents)).sum()), 220), 640)
    return {"data": data, "layout": {"xaxis": years, "yaxis": {"visible": False}, "height": height, "showlegend": True}}


def _note(node: Any, technologies: pd.Index, new: np.ndarray) -> str:
    lines = [f"<b>{text(node.Index)}</b>, {node.year:g}, probability {node.path_probability:.3g}"]
    if np.isfinite(node.annual_cost):
        lines.append(f"cost {money(node.annual_cost)} a year, emissions {figure(node.emissions)} t")
    for column in np.argsort(-new, kind="stable")[:_BUILDS_NAMED]:
        if new[column] > max(1e-4 * new.max(), 1e-3):
            lines.append(f"build {figure(new[column])} MW of {text(technologies[column])}")
    return "<br>".join(lines)
