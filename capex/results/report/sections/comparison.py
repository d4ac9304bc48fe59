"""This page compares plans."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from capex.results.report.charts import (
    ENERGY,
    MONEY,
    POWER,
    TONNES,
    axis,
    numbers,
    side_by_side,
    stacked_bars,
    text,
    texts,
    unit_for,
)
from capex.results.report.colours import ACCENT, GREY, INK, PALETTE, assign_colours
from capex.results.report.parts import Figure, Page, Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import WITHIN_GAPS, comparison_notes, figure, in_currency, money, percent, signed


def comparison_page(report: ReportData) -> Page:
    summary, tables = report.result.summary, report.result.tables
    overview, empty = tables["comparison"], pd.DataFrame(columns=["technology"])
    first, costs = overview.iloc[0], tables.get("cost_differences", empty)
    capacities, emissions = (tables.get(f"{name}_differences", empty) for name in ("capacity", "emission"))
    colours = assign_colours(pd.concat([capacities.technology, costs.technology]).unique(), report.details)
    costs, capacities, emissions = map(report.grouped, (costs, capacities, emissions))
    against = f"On the right is the difference from {first.variant}."
    period = "discounted" if summary["has_tree"] else "a year"
    cost_views = _bars(costs, "total", "difference", MONEY, colours, f"{report.currency} {period}")
    emission_views = _bars(emissions, "emissions", "difference", TONNES, colours, "a year")
    sections = [
        _overview(report, overview, period),
        Section("costs", "Cost by technology", against, list(cost_views)),
        Section(
            "capacities",
            "Capacity",
            f"All regions together. {against} Plans of nearly the same cost can differ much in what they build.",
            [
                *_bars(capacities, "total", "difference", POWER, colours, tab="power"),
                *_bars(capacities, "total_energy", "energy_difference", ENERGY, colours, tab="storage volume"),
            ],
        ),
        Section("emissions", "Emissions", against, list(emission_views)),
        _prices(report, tables.get("price_differences", empty)),
        _keys_changed(overview),
    ]
    headlines = [(f"Cost of {first.variant}, {period}", in_currency(first.objective, summary))]
    scope = f"{len(overview)} plans, each against {first.variant}"
    return Page("Comparison of plans", scope, headlines, " ".join(comparison_notes(summary, overview)), sections)


def _overview(report: ReportData, table: pd.DataFrame, period: str) -> Section:
    tonnes = "in all" if report.result.summary["has_tree"] else "a year"
    header = ["Plan", "What differs", "Cost", "Gap", "Difference", "Share", f"Emissions, tonnes {tonnes}"]
    rows = [
        [
            *(
                row.variant,
                getattr(row, "description", "") or row.note,
                money(row.objective),
                percent(row.gap) if np.isfinite(row.gap) else "",
            ),
            signed(row.difference) + (f" ({WITHIN_GAPS})" if row.within_gaps else "") if row.Index else "",
            f"{row.difference / abs(table.objective[0]):+.2%}" if row.Index and table.objective[0] else "",
            money(row.emissions),
        ]
        for row in table.itertuples()
    ]
    chart = _differences(table[1:], f"{report.currency} {period}") if len(table) > 1 else None
    introduction = "The whiskers hold the difference between the true optima. A grey bar's whiskers include 0."
    if years := report.result.summary.get("years_counted"):
        introduction += f" The totals count the years {years}."
    return Section("overview", "Cost", introduction, [View(figure=chart, table=Table(header, rows, 2))])


def _keys_changed(table: pd.DataFrame) -> Section:
    """Where descriptions stand in the overview, the keys that the variants change are listed here."""
    is_described = "description" in table and (table.description != "").any()
    rows = table[["variant", "note"]][table.note != ""].to_numpy().tolist()
    views = [View(table=Table(["Plan", "Keys of the config"], rows, 2))] * bool(is_described and rows)
    return Section("changes", "What the variants change", "", views)


def _differences(table: pd.DataFrame, suffix: str) -> Figure:
    divisor, unit = unit_for(table[["difference", "least_difference", "greatest_difference"]], MONEY)
    whiskers = {
        "array": numbers((table.greatest_difference - table.difference) / divisor),
        "arrayminus": numbers((table.difference - table.least_difference) / divisor),
    }
    bars: dict[str, Any] = {"type": "bar", "orientation": "h", "y": texts(table.variant)}
    bars["x"] = numbers(table.difference / divisor)
    bars |= {"marker": {"color": [GREY if within else ACCENT for within in table.within_gaps]}, "width": 0.6}
    bars["error_x"] = {"type": "data", "symmetric": False, "color": INK, "thickness": 1, **whiskers}
    layout = {
        "xaxis": axis(" ".join(f"difference, {unit} {suffix}".split()), showgrid=True, zeroline=True),
        "yaxis": axis(type="category", autorange="reversed", showgrid=False),
        "height": 100 + 32 * len(table),
    }
    return {"data": [bars], "layout": layout}


def _by_year(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Split a table by year. The last year comes first, as plans differ most there."""
    if "year" in table:
        yield from ((f"{year:g}", table[table.year == year]) for year in sorted(table.year.unique(), reverse=True))
    elif len(table):
        yield "", table


def _bars(
    table: pd.DataFrame,
    amount: str,
    difference: str,
    units: tuple[str, ...],
    colours: dict[str, str],
    suffix: str = "",
    tab: str = "",
) -> Iterator[View]:
    for year, rows in _by_year(table):
        rows = rows[np.isfinite(rows[amount])]
        if not rows[amount].any():
            continue
        amounts, differences = (
            rows.groupby(["variant", "technology"], sort=False)[column]
            .sum(min_count=1)
            .unstack(sort=False)
            .reindex(rows.variant.unique())
            for column in (amount, difference)
        )
        differences = differences.where(np.isfinite(differences))
        panels = {"In all": stacked_bars(amounts, units, colours, suffix.strip(), horizontal=True)}
        if differences.any(axis=None):
            panels["Difference"] = stacked_bars(differences, units, colours, suffix.strip(), horizontal=True)
        cells = [
            [
                str(name),
                *(
                    f"{figure(value)}" + (f" ({signed(change)})" if abs(change) > 0 else "")
                    for value, change in zip(column, differences[name], strict=True)
                ),
            ]
            for name, column in amounts.items()
            if column.any()
        ]
        figures = Table([f"{units[0]} {suffix}".strip(), *amounts.index], cells, 1, "The figures")
        yield View(year, tab, figure=side_by_side(panels), table=figures)


def _prices(report: ReportData, table: pd.DataFrame) -> Section:
    views = []
    for year, rows in _by_year(table):
        for carrier in sorted(rows.carrier[rows["mean"].notna()].unique(), key=lambda name: name != "electricity"):
            means = rows[rows.carrier == carrier].pivot_table("mean", "region", "variant", sort=False)
            bar = {"type": "bar", "x": texts(means.index)}
            data = [
                bar | {"name": text(name), "y": numbers(column), "marker": {"color": colour}}
                for (name, column), colour in zip(means.items(), cycle(PALETTE))
            ]
            layout = {"xaxis": axis(type="category"), "yaxis": axis(report.per("MWh")), "showlegend": True}
            cells = [[region, *map(figure, row)] for region, *row in means.itertuples()]
            figures = Table([report.per("MWh"), *means.columns], cells, 1, "The figures")
            views.append(View(year, carrier, figure={"data": data, "layout": layout}, table=figures))
    return Section("prices", "Prices", "The mean over all hours. A plan without prices is left out.", views)
