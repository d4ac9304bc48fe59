"""These sections give what a regulator reads year by year: costs, investment, firm capacity and the limits."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from capex.results.plan_rows import by_year, node_shares
from capex.results.report.by_year import YearlyTable, year_label, yearly_tables
from capex.results.report.charts import ENERGY, MONEY, POWER, in_millions, numbers, stacked_bars, unit_for
from capex.results.report.colours import ALARM, GREY, INK, assign_colours
from capex.results.report.parts import Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.units import limit_units
from capex.results.wording import figure, limit_amount, missed_limits, share

_CHARTED = {"annual cost": MONEY, "overnight investment": MONEY, "retirements": POWER, "curtailment": ENERGY}
_INTRODUCTIONS = {
    "annual cost": "A year's annuities, fixed and running costs and penalties, less credits, not discounted.",
    "overnight investment": "What is decided in that year, at its overnight cost and before credits.",
    "retirements": "What has left service since the stage before: retired, closed or expired.",
    "curtailment": "What plants with a profile could have made, and did not.",
}
_JOINT = "#c5d86d"
_MEAN = " Each figure is the mean over that year's futures."


def year_by_year(report: ReportData) -> Section:
    views, money = [], report.currency or "currency"
    if len(annual := report.table("annual")):
        millions = 1e6 if annual.annual_cost.abs().max() >= 1e8 else 1
        in_money = f"million {money}" if millions > 1 else money
        lines = {
            f"Annual cost, {in_money}": _means(report, annual, "annual_cost") / millions,
            f"of which credits, {in_money}": _means(report, annual, "credits") / millions,
            f"Cost, {report.per('MWh')} of demand": _means(report, annual, "annual_cost")
            / _means(report, annual, "demand"),
            "Demand, MWh": _means(report, annual, "demand"),
            "Peak demand, MW": _means(report, annual, "peak_demand"),
            f"Overnight investment, {in_money}": _means(report, annual, "overnight_investment", True) / millions,
            "New capacity, MW": _means(report, annual, "new", True),
            "Committed projects, MW": _means(report, annual, "added", True),
            "Retirements, MW": _means(report, annual, "retired", True),
            "Taken over by retrofits, MW": _means(report, annual, "converted", True),
            "Curtailment, MWh": _means(report, annual, "curtailment"),
            "Emissions, tonnes": _means(report, annual, "emissions"),
        }
        table = pd.DataFrame(lines).sort_index().replace([np.inf, -np.inf], np.nan)
        views.append(View(tab="summary" * report.has_tree, table=_figures("", table.loc[:, table.fillna(0).any()])))
    tables = yearly_tables(report.result) if report.has_tree else {}
    views += [_by_technology(report, title, tables[title]) for title in _CHARTED if title in tables]
    title = "Year by year" if report.has_tree else "The year in figures"
    return Section("years", title, "All regions together." + _MEAN * report.has_branches, views)


def _by_technology(report: ReportData, title: str, table: YearlyTable) -> View:
    values, units = report.grouped_columns(table.values), _CHARTED[title]
    suffix = table.unit.removeprefix(units[0]).strip()
    chart = stacked_bars(values.rename(index=year_label), units, assign_colours(values, {}) | report.colours, suffix)
    values = pd.concat([values, values.sum(axis=1, min_count=1).rename("Total")], axis=1)
    values, unit = in_millions(values, table.unit) if units is MONEY else (values, table.unit)
    return View(
        tab=title, caption=_INTRODUCTIONS[title], figure=chart, table=_figures(unit, values.loc[:, values.any()])
    )


def loads_and_resources(report: ReportData) -> Section:
    views, margins, firm = [], report.table("margins"), report.grouped(report.table("firm_capacity"))
    for name, margin in margins.groupby("limit", sort=False) if len(margins) else ():
        parts = firm[firm.limit == name]
        parts = parts.assign(technology=parts.technology.where(parts.kind.isin(["credit", "elcc"]), parts.kind))
        is_joint = (parts.kind == "elcc") & parts.capacity.isna()
        joint = parts.technology[is_joint].map(partial(_jointly, report))
        parts = parts.assign(technology=parts.technology.mask(is_joint, joint))
        mean = partial(_means, report, margin)
        peak, requirement = mean("peak").dropna(), mean("requirement").dropna()
        classes = by_year(report.result, parts, "firm").reindex(peak.index)
        classes = classes.loc[:, classes.any()]
        lines = [peak.rename("Planning peak, MW"), requirement.rename("Requirement, MW")]
        lines += [classes.drop(columns="shortfall", errors="ignore").add_prefix("Firm, ").add_suffix(", MW")]
        lines += [mean("firm").rename("Firm in all, MW"), (mean("firm") - requirement).round(3).rename("Surplus, MW")]
        lines += [mean("price").rename(f"Price, {report.per('MW and year')}")]
        table = _figures("", pd.concat(lines, axis=1).reindex(peak.index).dropna(axis=1, how="all"))
        achieved = ["Margin over the peak", *map(share, mean("firm").dropna() / peak - 1)]
        colours = report.colours | {"imports": GREY, "shortfall": ALARM} | dict.fromkeys(joint, _JOINT)
        chart = stacked_bars(classes.rename(index=year_label), POWER, colours, "firm")
        divisor = unit_for([classes.clip(lower=0).sum(axis=1), classes.clip(upper=0).sum(axis=1)], POWER)[0]
        for label, values, dash in (("requirement", requirement, "solid"), ("planning peak", peak, "dot")):
            style = {"mode": "lines+markers", "line": {"color": INK, "dash": dash}}
            style["marker"] = {"symbol": "circle" if dash == "solid" else "circle-open", "size": 8}
            points = {"x": list(map(year_label, values.index)), "y": numbers(values / divisor)}
            chart["data"].append({"name": label, **points, **style})
        chart["layout"]["legend"] = {"itemsizing": "trace"}
        tab = str(name) * (margins.limit.nunique() > 1)
        views.append(View(tab=tab, figure=chart, table=Table(table.header, [*table.rows, achieved])))
    introduction = "Firm capacity by class against the peak and what the reserve margin requires."
    if len(firm) and (firm.kind == "elcc").any():
        introduction += (
            " Under an ELCC surface a class counts at its marginal credit, and their joint row has the rest."
        )
    return Section("firm", "Loads and resources", introduction + _MEAN * report.has_branches, views)


def _jointly(report: ReportData, members: str) -> str:
    """Name the constant of an ELCC surface, which firm_capacity.csv lists under the sum of its technologies."""
    return " and ".join(dict.fromkeys(report.groups.get(name, name) for name in members.split(" + "))) + " jointly"


def yearly_limits(report: ReportData) -> pd.DataFrame:
    """Return the rows of limits.csv that are shown by year: all but sums over the years and a site's own activity."""
    limits = report.result.limits
    if not report.has_tree or limits.empty or limits.node.nunique() == 1:
        return limits[:0]
    limits = limit_units(limits)
    return limits[~limits.unit.str.endswith("in all") & ~limits.limit.str.startswith("maximum_activity of ")]


def limits_by_year(report: ReportData) -> Section:
    limits, rows = yearly_limits(report), list[list[str]]()
    if len(limits):
        limits = limits.assign(year=limits.node.map(report.result.nodes.set_index("node").year))
        years = np.unique(limits.year)
        for _, limit in limits.groupby(["limit", "scenario", "bound"], sort=False):
            rows += _limit_rows(report, limit, years)
    views = [View(table=Table(["Limit", "", *map(year_label, years)], rows, 2))] if rows else []
    introduction = "A limit's price is what easing it by one unit would save, in that year's money."
    return Section("limits-by-year", "Limits by year", introduction + _MEAN * report.has_branches, views)


def _limit_rows(report: ReportData, limit: pd.DataFrame, years: np.ndarray) -> Iterator[list[str]]:
    first = limit.iloc[0]
    weights = limit.node.map(report.result.nodes.set_index("node").path_probability)

    def cells(column: str, show: Callable[[float], str]) -> list[str]:
        sums = (limit[column] * weights).groupby(limit.year).agg(lambda values: values.sum(skipna=False))
        return [show(value) for value in (sums / weights.groupby(limit.year).sum()).reindex(years)]

    amount, missed = partial(limit_amount, unit=first.unit), set(missed_limits(limit).year)
    name = f"{first.limit} ({first.scenario})" if first.scenario and len(report.study["scenarios"]) > 1 else first.limit
    yield [name, f"{first.bound}, {first.unit}", *cells("allowed", amount)]
    amounts = zip(years, cells("amount", amount), strict=True)
    yield ["", "in the plan", *(text + " (missed)" * (year in missed) for year, text in amounts)]
    if "price" in limit and limit.price.notna().any():
        yield ["", f"price, {report.per(first.priced_per)}", *cells("price", figure)]


def _means(report: ReportData, table: pd.DataFrame, column: str, decided: bool = False) -> pd.Series:
    """Average a column that has one row a node over each year's nodes. A year with an unknown value is NaN."""
    if not report.has_tree:
        return pd.Series(table[column].to_numpy(float), [report.study.get("year") or "a year"])
    shares = node_shares(report.result.nodes, decided)
    weighted = table.set_index("node")[column].reindex(shares.index) * shares.share
    return weighted.groupby(shares.year).sum().mask(weighted.isna().groupby(shares.year).any())


def _figures(corner: str, table: pd.DataFrame) -> Table:
    """Turn a table with a row a year into one with a column a year."""
    rows = [[str(name), *map(figure, column)] for name, column in table.items()]
    return Table([corner, *map(year_label, table.index)], rows)
