"""These functions build plotly figures as plain dictionaries, since plotly's own classes take seconds to build."""

import html
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.colours import GREY
from capex.results.report.parts import Figure

POWER, ENERGY, MONEY = ("MW", "GW", "TW"), ("MWh", "GWh", "TWh"), ("", "thousand", "million", "billion")
TONNES = ("t", "kt", "Mt", "Gt")
_MOST_SERIES, _INVISIBLE = 18, 1e-4


def text(name: object) -> str:
    """plotly reads a few HTML tags in labels, so a name is escaped to stay text."""
    return html.escape(str(name), quote=False)


def texts(names: Iterable[object]) -> list[str]:
    return [text(name) for name in names]


def unit_for(values: Any, units: tuple[str, ...]) -> tuple[float, str]:
    """Choose a divisor and its unit, so that the largest value is between 2 and 2,000 if the units allow."""
    sizes = np.abs(np.asarray(values, float))
    power = min(int(np.log10(max(sizes[np.isfinite(sizes)].max(initial=0) / 2, 1)) // 3), len(units) - 1)
    return 1000.0**power, units[power]


def in_millions(table: pd.DataFrame, unit: str) -> tuple[pd.DataFrame, str]:
    """Give large sums of money in millions, so that their table fits a page."""
    return ((table / 1e6).round(2), f"million {unit}") if table.abs().max(axis=None) >= 1e8 else (table, unit)


def numbers(values: Any) -> list[float | None]:
    """Round to six digits, so that the page stays small and does not depend on the last bit."""
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in np.asarray(values, float)]


def axis(title: str = "", **options: Any) -> dict[str, Any]:
    return {"title": {"text": text(title)}, **options}


def leading_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that are too small to see, and sum those that a legend has no room for as `all others`."""
    sizes = table.abs().max()
    table = table.loc[:, sizes > _INVISIBLE * sizes.max()]
    if table.shape[1] <= _MOST_SERIES:
        return table
    kept = table.columns.isin(table.abs().sum().nlargest(_MOST_SERIES - 1).index)
    return pd.concat([table.loc[:, kept], table.loc[:, ~kept].sum(axis=1).rename("all others")], axis=1)


def stacked_bars(
    table: pd.DataFrame, units: tuple[str, ...], colours: Mapping[str, str], suffix: str = "", horizontal: bool = False
) -> Figure:
    """Draw one bar for each row, with one segment a column. Negative values stack the other way."""
    table = leading_columns(table.fillna(0))
    divisor, unit = unit_for([table.clip(lower=0).sum(axis=1), table.clip(upper=0).sum(axis=1)], units)
    along, across = ("y", "x") if horizontal else ("x", "y")
    data = [
        {
            "type": "bar",
            "name": text(name),
            along: texts(table.index),
            across: numbers(column / divisor),
            "orientation": "h" if horizontal else "v",
            "width": 0.72 if horizontal else min(0.72, 0.16 * len(table)),
            "marker": {"color": colours.get(str(name), GREY)},
            "hovertemplate": f"%{{{along}}}, %{{fullData.name}}: %{{{across}:,.4~r}} {unit}<extra></extra>",
        }
        for name, column in table.items()
    ]
    layout = {
        "barmode": "relative",
        "showlegend": True,
        f"{along}axis": axis(type="category", showgrid=False, **({"autorange": "reversed"} if horizontal else {})),
        f"{across}axis": axis(f"{unit} {suffix}".strip(), showgrid=True),
        "height": max(100 + 24 * len(table), 100 + 20 * len(data), 180) if horizontal else 420,
    }
    if not horizontal and len(table) == 1:
        layout["xaxis"] = axis(type="category", range=[-0.5, 0.5])
    return {"data": data, "layout": layout}


def curve(name: str, values: Any, colour: str, first: float | str, step: float, width: float = 1.6) -> dict[str, Any]:
    """Draw a line over evenly spaced points."""
    style = {"type": "scatter", "mode": "lines", "line": {"color": colour, "width": width}}
    return style | {"name": text(name), "x0": first, "dx": step, "y": numbers(values)}


def side_by_side(panels: Mapping[str, Figure], widths: Sequence[float] = ()) -> Figure:
    """Put figures in a row, each under its title, with one legend. Horizontal bars share the first panel's labels."""
    shares = np.array(widths or [1.0] * len(panels))
    horizontal = any(trace.get("orientation") == "h" for panel in panels.values() for trace in panel["data"])
    spacing = 0.05 if horizontal else 0.06
    shares *= (1 - spacing * (len(panels) - 1)) / shares.sum()
    data, named = [], set()
    layout: dict[str, Any] = {"annotations": [], "margin": {"t": 44}}
    for number, (name, panel) in enumerate(panels.items()):
        left, suffix = shares[:number].sum() + spacing * number, str(number + 1) if number else ""
        for trace in panel["data"]:
            legend = {"legendgroup": trace["name"], "showlegend": trace["name"] not in named}
            data.append(trace | legend | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"})
            named.add(trace["name"])
        own, title = dict(panel["layout"]), text(name)
        if unit := own["yaxis"]["title"]["text"]:  # there is no room for it between the panels
            title, own["yaxis"] = f"{title}, {unit}", own["yaxis"] | axis()
        layout[f"xaxis{suffix}"] = own.pop("xaxis") | {
            "domain": numbers([left, min(left + shares[number], 1)]),
            "anchor": f"y{suffix}",
        }
        layout[f"yaxis{suffix}"] = own.pop("yaxis") | {
            "anchor": f"x{suffix}",
            "showticklabels": not (horizontal and number),
        }
        layout = own | layout
        place = {"x": float(left), "y": 1, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append({"text": title, "showarrow": False, "font": {"size": 14}, "yshift": 6, **place})
    layout["height"] = max(layout.get("height", 400), 120 + 20 * len(named))
    return {"data": data, "layout": layout}


def time_axis(first_date: str | None, hours: float) -> dict[str, Any]:
    """Make an axis of dates without the year, which differs between scenarios, or else of numbered days."""
    if first_date is None:
        return axis("day")
    return axis(type="date", tickformat="%-d %b" if hours > 96 else "%-d %b, %H:%M", hoverformat="%-d %b, %H:%M")


def dated(first_date: str, after_hours: float, step_hours: float) -> tuple[str, float]:
    """Return the first point and the step of a curve on an axis of dates."""
    return (datetime.fromisoformat(first_date) + timedelta(hours=after_hours)).isoformat(" "), 3_600_000 * step_hours
