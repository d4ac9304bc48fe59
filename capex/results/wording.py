"""This module words figures and verdicts, so that the terminal and the report say the same."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from capex.study.messages import listed

if TYPE_CHECKING:
    import pandas as pd

LEAST_SHOWN = 5e-5
"""`figure` rounds anything smaller to 0."""

SYNTHETIC = "The weather in this study is synthetic, so the plan says nothing about any real place."
WITHIN_GAPS = "within the gaps"
RELAXATION = "This is the linear relaxation: it may build parts of units, which no real plan can."
_MET, _MOST_SPANS, _MOST_NAMED = 1e-5, 4, 5
_STOPS = {
    "time_limit": "The run stopped at its time limit",
    "iteration_limit": "The run stopped at its limit on iterations",
    "interrupted": "The run was interrupted",
    "stalled": "The method could get no further",
}


def figure(value: float | None) -> str:
    """Format a quantity to three digits or to a whole number, whichever is more precise."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "unlimited"
    # Rounding twice shows a bound and an amount alike where only noise lies between them.
    return f"{round(value, 6):,.0f}" if abs(value) >= 100 else f"{round(value, 4) + 0.0:.3g}"


def exact(value: float) -> str:
    """Format an input to as many digits as it is likely to have been given with."""
    return "unlimited" if math.isinf(value) else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def share(value: float) -> str:
    return f"{round(round(value, 8), 3) + 0.0:.1%}" if math.isfinite(value) else ""


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + money(value)


def with_interval(row: Mapping[Any, Any], key: str) -> str:
    """Format a row's figure, with its confidence interval in brackets if it has one."""
    ends = [figure(row.get(f"{key}_{end}")) for end in ("lower", "upper")]
    return figure(row[key]) + (f" ({ends[0]} to {ends[1]})" if all(ends) else "")


def money(value: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.{max(3 - int(math.log10(abs(value) / size)), 0)}f} {word}"
    return figure(value)


def in_currency(value: float, summary: Mapping[str, Any]) -> str:
    return f"{money(value)} {currency_of(summary)}".strip()


def currency_of(summary: Mapping[str, Any]) -> str:
    """Return the config's `currency`, or "" if it names none."""
    return str(summary.get("config", {}).get("currency") or summary.get("currency") or "")


def title_of(summary: Mapping[str, Any]) -> str:
    """Return the config's `title`, or else its file's name."""
    return str(summary.get("config", {}).get("title") or summary.get("title") or summary.get("name") or "")


def is_synthetic(summary: Mapping[str, Any]) -> bool:
    """Tell whether a study runs on the synthetic weather of a bundled example."""
    names = [*summary.get("study", {}).get("scenarios", ()), *_series_folders(summary)]
    return bool(summary.get("synthetic")) or any(name.startswith("synthetic") for name in names)


def _series_folders(summary: Mapping[str, Any]) -> list[str]:
    scenarios = summary.get("config", {}).get("scenarios")
    entries = scenarios.values() if isinstance(scenarios, Mapping) else ()
    return [str(entry.get("series")) for entry in entries if isinstance(entry, Mapping)]


def price_caveat(summary: Mapping[str, Any]) -> str:
    """Say why a result has no prices, or why they are unreliable. The text is empty for sound prices."""
    if reason := summary.get("prices_missing") or summary.get("facts", {}).get("prices_missing"):
        return f"There are no prices: {str(reason).rstrip('.')}."
    if summary.get("prices_are_estimates"):
        return "These prices are from a dispatch at fixed capacities, and may be far off. Solve again for true ones."
    return ""


def percent(gap: float) -> str:
    """Format a gap as a percentage, rounded up so that a claim of "within" stays true."""
    if gap <= 0:
        return "0%"
    decimals = min(max(1 - math.floor(math.log10(100 * gap)), 0), 4)
    return f"{math.ceil(round(gap * 10 ** (2 + decimals), 9)) / 10**decimals:,.{decimals}f}%"


def cost_label(summary: Mapping[str, Any], branches: bool = True) -> str:
    if "study" not in summary:
        return "Objective"
    if not summary["study"]["nodes"]:
        return "Annual cost"
    return "Expected discounted cost" if branches else "Discounted cost"


def stochastic_value(summary: Mapping[str, Any]) -> str:
    """State the value of the stochastic solution in a sentence, if it was worked out."""
    value, start = summary.get("value_of_stochastic_solution"), "Deciding now as if the mean future were certain would"
    if not value:
        return ""
    if value["status"] == "infeasible":
        return f"{start} leave some future without a feasible plan."
    least = money(value["lower_bound"] or 0)
    amount = (
        f"at least {least}" if value["upper_bound"] is None else f"between {least} and {money(value['upper_bound'])}"
    )
    return f"{start} cost {amount} more. That is the value of the stochastic solution."


def years_counted(nodes: "pd.DataFrame") -> str:
    """Name the years that a tree's totals cover, which leave out any that lie between its stages."""
    operated, spans = nodes[nodes.duration > 0], list[list[float]]()
    for start, end in sorted(set(zip(operated.year, operated.year + operated.duration, strict=True))):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    if len(spans) > _MOST_SPANS:
        return f"{sum(end - start for start, end in spans):g} of the years {spans[0][0]:g} to {spans[-1][1] - 1:g}"
    *others, last = [f"{start:g}" + f" to {end - 1:g}" * (end - 1 > start) for start, end in spans] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def limit_amount(value: float, unit: str) -> str:
    return share(value) if unit in ("share", "MWh per MWh of demand") else figure(value)


def missed_limits(limits: "pd.DataFrame") -> "pd.DataFrame":
    """Return the rows of limits.csv whose amount is beyond the bound by more than a solver's noise."""
    if limits.empty:
        return limits
    excess = (limits.amount - limits.allowed).where(limits.bound == "maximum", limits.allowed - limits.amount)
    return limits[(limits.missed > 0) & (excess > (_MET * limits.allowed.abs()).clip(lower=LEAST_SHOWN))]


def broken_limits(tables: "Mapping[str, pd.DataFrame]", verb: str = "breaks") -> str:
    """Name the limits and reserves that a plan misses, each at its worst. The text is empty if it meets them all."""
    from capex.results.units import limit_units

    parts = []
    if "limits" in tables and len(missed := missed_limits(tables["limits"])):
        excess = (missed.amount - missed.allowed).abs() / missed.allowed.abs()
        worst = limit_units(missed).assign(excess=excess).sort_values("excess", ascending=False, kind="stable")
        for row in worst.drop_duplicates("limit").itertuples():
            unit = "" if limit_amount(1, row.unit).endswith("%") else f" {row.unit}"
            amounts = f"{limit_amount(row.amount, row.unit)}{unit} against a {row.bound} of "
            parts.append(f"{row.limit}{_in_year(row)}: {amounts}{limit_amount(row.allowed, row.unit)}")
    if (reserves := tables.get("reserves")) is not None:
        short = reserves[reserves.shortfall > (_MET * reserves.requirement).clip(lower=LEAST_SHOWN)]
        for row in short.sort_values("shortfall", ascending=False).drop_duplicates("reserve").itertuples():
            parts.append(f"the reserve {row.reserve}{_in_year(row)}: {figure(row.shortfall)} MW short on average")
    count = "a limit" if len(parts) == 1 else f"{len(parts)} limits"
    more = f"; and {len(parts) - _MOST_NAMED} more" * (len(parts) > _MOST_NAMED)
    return f"The plan {verb} {count} of the config ({'; '.join(parts[:_MOST_NAMED])}{more})." if parts else ""


def _in_year(row: Any) -> str:
    return f" in {row.year:g}" if hasattr(row, "year") and not getattr(row, "unit", "").endswith("in all") else ""


def verdict(summary: Mapping[str, Any]) -> str:
    """Say what is proven of the plan and to what tolerance, and why the run ended if not at its gap."""
    sentences = [RELAXATION * bool(summary.get("relaxation")), _what_is_proven(summary)]
    if _proven_bound(summary)[1] is not None:
        sentences.append(_tolerance(summary))
    return " ".join(filter(None, sentences))


def _proven_bound(summary: Mapping[str, Any]) -> tuple[str, float | None]:
    """Return which bound the run proves, and its value. An LP file may maximise."""
    side = "upper" if summary.get("sense") == "max" else "lower"
    return side, summary[f"{side}_bound"]


def _tolerance(summary: Mapping[str, Any]) -> str:
    tolerance, violation = summary.get("dual_tolerance"), summary.get("dual_violation")
    if tolerance is None:
        return "The proof holds to the solver's tolerances."
    worst = f", and the worst violation is {violation:.2g}" if violation else ""
    return f"The proof holds to a dual tolerance of {tolerance:g}{worst}."


def _what_is_proven(summary: Mapping[str, Any]) -> str:
    objective, gap, (side, value) = summary["objective"], summary["gap"], _proven_bound(summary)
    stop = _STOPS.get(summary["status"], "The run stopped")
    stop = "" if summary["status"] == "optimal" else f"{stop} before the gap was met. "
    bound = "" if value is None else f" The proven {side} bound is {money(value)}."
    if objective is None:
        has_plan = "capacities.csv" in summary["files"]
        known = "The plan is the latest guess: its cost is not proven." if has_plan else "No plan was found yet."
        return stop + known + bound
    if side == "upper":
        proof = (
            f"it is proven that no other could gain more than {percent(gap)}"
            if gap is not None
            else "nothing is proven yet"
        )
        return f"{stop}The solution achieves this value, and {proof}.{bound}"
    if gap is None:
        return f"{stop}The plan achieves this cost, but nothing is proven yet of how much a better one could save."
    if summary.get("config", {}).get("myopic"):
        return f"{stop}Planned myopically: each node is proven within {percent(gap)} of its own least cost."
    if "exploration" in summary:
        return f"{stop}Of the plans with {summary['exploration']['condition']}, none saves more than {percent(gap)}."
    if gap <= 1e-8:
        return f"{stop}The plan is proven optimal."
    return f"{stop}It is proven that no other plan could save more than {percent(gap)} of this cost.{bound}"


def evaluation_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    """Say how an evaluation operated the plan, and how far the figures can be trusted."""
    if summary.get("relaxation"):
        yield RELAXATION
    if (year := summary.get("year")) is not None:
        hours, step = summary["study"]["hours"], summary["study"]["step_hours"]
        yield f"Only {year:g} is operated, over {exact(hours)} hours in steps of {exact(step)} h."
        if any(limit["cumulative"] or limit["quantity"] == "new_capacity" for limit in summary["config"]["limits"]):
            yield "Limits that are cumulative or on new capacity concern the whole pathway, and are left out."
    if found := summary.get("contingencies"):
        count, outages = found["overloaded_lines"], found["outages"]
        lines = "no line" if not count else "1 line" if count == 1 else f"{count:,} lines"
        yield f"The loss of one line, of {outages:,} tried, would overload {lines} before any redispatch."
        if islanding := found["islanding"]:
            yield f"The loss of {listed(islanding, _MOST_NAMED)} would split the grid, and is not assessed."
    if draws := summary.get("draws"):
        level = f"{100 * summary['confidence']:g}%"
        yield f"The figures are means of {draws:,} draws of forced outages, with {level} confidence intervals."
        if summary.get("eens") == 0:
            yield f"No draw had a shortage, which shows only that fewer than about {min(3 / draws, 1):.1%} would."
    yield f"The study's limits are {'enforced' if summary['limits_enforced'] else 'reported, and not enforced'}."
    if summary["shedding_price"] != summary["value_of_lost_load"]:
        yield f"Load is shed only as a last resort. The cost counts it at {exact(summary['value_of_lost_load'])} a MWh."
    if draws and (summary["status"] == "interrupted" or draws < summary.get("draws_wanted", 0)):
        yield f"{_STOPS[summary['status']]} before the last draw. --resume goes on."
    elif summary["status"] != "optimal":
        gap = summary["operation_gap"]
        yield f"It stopped early: a better operation could save {percent(1 if gap is None else min(gap, 1))}."


def comparison_notes(summary: Mapping[str, Any], overview: "pd.DataFrame") -> Iterator[str]:
    """Say which differences in cost are proven, and which variants are missing."""
    if within := list(overview.variant[overview.within_gaps]):
        yield f"The gaps leave open whether {', '.join(within)} or {overview.variant.iloc[0]} costs less."
    elif len(overview) > 1:
        yield "Every difference in cost is larger than the gaps."
    if summary["myopic"]:
        yield f"{', '.join(summary['myopic'])}: planned myopically, so the gap holds for each year and not for the sum."
    if relaxed := summary.get("relaxations"):
        yield f"{', '.join(relaxed)}: solved as a linear relaxation, which may build parts of units."
    for name, outcome in summary.get("unsolved", {}).items():
        yield f"{name} is left out. {outcome['reason']}"


def exploration_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    yield f"Each end is reached by a plan that costs at most {100 * summary['slack']:g}% more than the optimum found."
    if summary.get("relaxation"):
        yield RELAXATION
    short = [
        f"the {end} of {name}"
        for name, ends in summary["ends"].items()
        for end in ends
        if ends[end]["status"] != "optimal"
    ]
    if short:
        yield f"The search stopped short of {', '.join(short)}: ranges.csv has how far each could lie."
    if summary["status"] != "optimal" and not short:
        yield f"{_STOPS.get(summary['status'], 'The run stopped')} before all ends were found. --resume goes on."
