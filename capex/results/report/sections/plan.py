"""These sections show what is built, what it costs and how it meets the limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from capex.results.plan_rows import first_decisions, technology_rows
from capex.results.report.charts import ENERGY, MONEY, POWER, in_millions, stacked_bars
from capex.results.report.colours import ACCENT, GREY, INK, WARM
from capex.results.report.parts import Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.report.sections.yearly import yearly_limits
from capex.results.units import limit_units
from capex.results.wording import (
    LEAST_SHOWN,
    figure,
    limit_amount,
    missed_limits,
    price_caveat,
    stochastic_value,
    years_counted,
)

_COST_COLOURS = {"capital": ACCENT, "fixed": "#7fb7c9", "variable": WARM, "emission": INK, "not allocated": GREY}
_COST_COLOURS |= {"investment credit": "#3f8f5b", "production credit": "#9ccc65"}


def build_now(report: ReportData) -> Section:
    views = []
    if report.has_tree:
        header, rows = first_decisions(report.result)
        sites = report.grouped(report.result.capacities)
        new = sites[sites.node == report.result.nodes.node.iloc[0]].pivot_table("new", "region", "technology", "sum")
        chart = (
            stacked_bars(new, POWER, report.colours, horizontal=True) if (new >= LEAST_SHOWN).any(axis=None) else None
        )
        views.append(
            View(figure=chart, table=Table(header, rows, 2)) if rows else View(caption="Nothing: it pays to wait.")
        )
    introduction = "These decisions are taken in the first year. "
    introduction += "All later ones wait to see which future comes. " if report.has_branches else ""
    introduction += stochastic_value(report.result.summary)
    return Section("build-now", "What to build now", introduction, views)


def costs(report: ReportData) -> Section:
    table, views = report.grouped(report.result.costs), []
    is_sum = report.has_tree and report.result.summary.get("year") is None
    if len(table):
        parts = table.filter(regex="_(cost|credit)$")
        parts = parts.rename(columns=lambda name: name.removesuffix("_cost").replace("_", " "))
        parts = parts.mul(table.get("weight", 1), axis=0)
        parts["not allocated"] = table.total.where(table.kind == "unallocated", 0)
        parts = parts.groupby(table.technology).sum()
        parts = parts.loc[parts.sum(axis=1).sort_values(ascending=False).index]
        sizes = parts.abs().sum(axis=1)
        seen = parts[sizes > 1e-4 * sizes.max()].head(30)
        chart = stacked_bars(
            seen,
            MONEY,
            _COST_COLOURS,
            f"{report.currency}{'' if is_sum else ' a year'}".strip(),
            horizontal=True,
        )
        parts = parts.loc[:, parts.any()].assign(total=parts.sum(axis=1))
        parts, unit = in_millions(parts, report.currency or "currency")
        rows = [[name, *map(figure, row)] for name, *row in parts.itertuples() if any(row)]
        rows.append(["Total", *map(figure, parts.sum())])
        views.append(View(figure=chart, table=Table([unit, *parts.columns], rows, folded_under="The figures")))
    over = "Expected over all futures and the years" if report.has_branches else "Over the years"
    when = f"{over} {years_counted(report.result.nodes)}, discounted to the first." if is_sum else "For one year."
    return Section("costs", "Cost", f"{when} Capital cost is paid as an annuity over each plant's life.", views)


def capacities(report: ReportData) -> Section:
    views = [view for node, table in report.by_node(report.result.capacities) for view in _bars(report, node, table)]
    introduction = "What is in service, by the carrier that it makes or stores. Capacity without a limit is left out."
    return Section("capacities", "Capacity by region", introduction, views)


def _bars(report: ReportData, node: str, table: pd.DataFrame) -> Iterator[View]:
    carrier = table.technology.map(report.details["carrier_of_technology"]).fillna("other")
    groups = [(name, table[carrier == name], "total", POWER) for name in report.main_first(carrier)]
    groups += [("storage volume", table, "total_energy", ENERGY), ("newly built", table, "new", POWER)]
    for tab, rows, column, units in groups:
        rows = rows[np.isfinite(rows[column])]
        if (rows[column] >= LEAST_SHOWN).any():
            bars = report.grouped(rows).pivot_table(column, "region", "technology", "sum", sort=False)
            rows = report.labelled(rows)
            figures = Table(*technology_rows(rows if column == "total" else rows[rows[column] > 0]), 1, "The figures")
            yield View(node, tab, figure=stacked_bars(bars, units, report.colours), table=figures)


def other_limits(report: ReportData) -> Section:
    """On a pathway, list only the limits that the section on limits by year leaves out."""
    table = report.result.limits
    if report.has_branches or not len(shown := yearly_limits(report)):
        return limits(report)
    tables = {**report.result.tables, "limits": table.drop(shown.index)}
    section = limits(ReportData(replace(report.result, tables=tables)))
    return replace(section, title="Other limits")


def limits(report: ReportData) -> Section:
    result, views = report.result, []
    tables = list(report.by_node(result.limits))
    if report.has_tree and len(result.limits):  # limits on building also hold where nothing is operated
        idle = result.nodes.node[result.nodes.duration == 0].head(1)
        tables[:0] = [
            (report.label(node), rows) for node in idle if len(rows := result.limits[result.limits.node == node])
        ]
    if report.has_tree and not report.has_branches and "unit" in result.limits:  # a budget concerns every year
        budgets = result.limits[result.limits.unit.str.endswith("in all")]
        tables = [(node, pd.concat([table.drop(budgets.index, errors="ignore"), budgets])) for node, table in tables]
    priced = "price" in result.limits and result.limits.price.notna().any()
    for node, table in tables:
        rows, missed = [], missed_limits(table).index
        for row in limit_units(table).itertuples():
            bound = f"at {'least' if row.bound == 'minimum' else 'most'} {limit_amount(row.allowed, row.unit)}"
            amount = limit_amount(row.amount, row.unit) + " (missed)" * (row.Index in missed)
            name = f"{row.limit} ({row.scenario})" if row.scenario and len(report.study["scenarios"]) > 1 else row.limit
            price = (
                [f"{figure(row.price)} {report.per(row.priced_per)}" if np.isfinite(row.price) else ""]
                if priced
                else []
            )
            rows.append([name, row.unit, bound, amount, *price])
        header = ["Limit", "Unit", "Allowed", "In the plan"] + ["Price"] * bool(priced)
        views.append(View(node, table=Table(header, rows, 2, f"All {len(rows)} limits" if len(rows) > 20 else "")))
    introduction = "A limit's price is what easing it by one unit would save." if priced else "Where the plan stands."
    if report.has_tree and "unit" in result.limits and result.limits.unit.str.endswith("in all").any():
        introduction += f" A limit in all counts the years {years_counted(result.nodes)}."
    return Section("limits", "Limits", f"{introduction} {price_caveat(result.summary)}", views)
