"""Figures and verdicts in words, the same on the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

LEAST_SHOWN = 5e-5
"""`figure` rounds anything smaller to 0."""

_STOPS = {
    "time_limit": "The run stopped at its time limit",
    "iteration_limit": "The run stopped at its limit on iterations",
    "interrupted": "The run was interrupted",
    "stalled": "The method could get no further",
}


def figure(value: float | None) -> str:
    """A quantity to three digits or to the unit, whichever says more."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "unlimited"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4) + 0.0:.3g}"


def money(value: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.{max(3 - int(math.log10(abs(value) / size)), 0)}f} {word}"
    return figure(value)


def in_currency(value: float, summary: Mapping[str, Any]) -> str:
    return f"{money(value)} {currency_of(summary)}".strip()


def currency_of(summary: Mapping[str, Any]) -> str:
    """The config's `currency`, or "" if it names none."""
    return str(summary.get("config", {}).get("currency") or "")


def price_caveat(summary: Mapping[str, Any]) -> str:
    """Why a result has no prices, or why they cannot be relied on. "" if they can."""
    if reason := summary.get("prices_missing") or summary.get("facts", {}).get("prices_missing"):
        return f"There are no prices: {str(reason).rstrip('.')}."
    if summary.get("prices_are_estimates"):
        return (
            "These prices are from a dispatch at fixed capacities, and may be far off. Solve again for true ones."
        )
    return ""


def percent(gap: float) -> str:
    """Rounded up, so that a claim of "within" stays true."""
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
    """The value of the stochastic solution in a sentence, if it was worked out."""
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


def verdict(summary: Mapping[str, Any]) -> str:
    """What is proven of the plan, and why the run ended if not at its gap."""
    objective, lower, gap = summary["objective"], summary["lower_bound"], summary["gap"]
    stop = _STOPS.get(summary["status"], "The run stopped")
    stop = "" if summary["status"] == "optimal" else f"{stop} before the gap was met. "
    bound = "" if lower is None else f" The proven lower bound is {money(lower)}."
    if objective is None:
        has_plan = "capacities.csv" in summary["files"]
        known = "The plan is the latest guess: its cost is not proven." if has_plan else "No plan was found yet."
        return stop + known + bound
    if gap is None:
        return f"{stop}The plan achieves this cost, but nothing is proven yet of how much a better one could save."
    if summary.get("config", {}).get("myopic"):
        return (
            f"{stop}Each year's plan is proven within {percent(gap)} of its least cost, given the years before."
        )
    if "exploration" in summary:
        return f"{stop}Of the plans with {summary['exploration']['condition']}, none saves more than {percent(gap)}."
    if gap <= 1e-8:
        return f"{stop}The plan is proven optimal: no plan can cost less."
    return f"{stop}It is proven that no other plan could save more than {percent(gap)} of this cost.{bound}"
