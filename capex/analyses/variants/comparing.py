"""Compare plans that are already solved."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from capex.analyses.files import analysis_summary, output_folder, read_plan, without_dispatch, write_analysis
from capex.errors import Fault, InputError
from capex.results.analysis import COMPARISON, Analysis, kind_of
from capex.results.result import Result
from capex.results.store.folder import DETAILS, REPORT, claimed, replacing, stored_summary
from capex.results.tables.comparison import TABLES, comparison_tables
from capex.results.wording import currency_of, is_synthetic, years_counted
from capex.study.messages import listed, shown

PlanSource = Result | str | PathLike[str]
FILES = (REPORT, DETAILS, *(f"{name}.csv" for name in TABLES))


def compare(
    plans: Sequence[PlanSource] | Mapping[str, PlanSource] | PlanSource, *, output: str | PathLike[str] | None = None
) -> Analysis:
    """Compare each plan with the first. Plans are results or folders, in a list or by name.

    The folder of `solve_variants` or `explore` stands for all the plans in it.
    """
    if isinstance(plans, Result | str | PathLike):
        plans = [plans]
    named = plans if isinstance(plans, Mapping) else _named(plans)
    results = {
        str(name): read_plan(plan) if isinstance(plan, Result) else without_dispatch(read_plan(plan))
        for name, plan in named.items()
    }
    if len(results) < 2:
        raise InputError(Fault(", ".join(results), "", "a comparison needs two plans or more", "Give another"))
    for name, result in results.items():
        if result.summary["objective"] is None:
            raise InputError(Fault(name, "", "this run stopped before it had a proven cost", "Solve on with --resume"))
    if (folder := output_folder(output, COMPARISON)) is None:
        return comparison_of(results, None)
    with claimed(folder, FILES):
        return comparison_of(results, folder)


def comparison_of(results: Mapping[str, Result], folder: Path | None, status: str = "optimal", **keys: Any) -> Analysis:
    """Compare, and write to a folder that the caller has claimed. `keys` go into the summary."""
    first = next(iter(results.values()))
    plans = {name: result.folder and _relative(result.folder, folder) for name, result in results.items()}
    head = {"title": first.summary.get("config", {}).get("title"), "currency": currency_of(first.summary)}
    summary = analysis_summary(
        COMPARISON,
        status,
        **head,
        plans=plans,
        has_tree=not first.nodes.empty,
        myopic=[name for name, result in results.items() if result.summary.get("config", {}).get("myopic")],
        synthetic=any(is_synthetic(result.summary) for result in results.values()),
        relaxations=[name for name, result in results.items() if result.summary.get("relaxation")],
        years_counted=_years_counted(results),
        warnings=_warnings(results),
        **keys,
    )
    styles = dict(ChainMap(*(result.details.get("technologies", {}) for result in results.values())))
    details = {"technologies": styles} if styles else {}
    analysis = Analysis(summary, comparison_tables(results), details, folder, results=results)
    if folder is not None:
        with replacing(folder) as staging:
            write_analysis(analysis, staging)
    return analysis


def _years_counted(results: Mapping[str, Result]) -> str:
    """Name the years in the first plan's totals, and in those of each plan that counts others."""
    years = {name: years_counted(result.nodes) for name, result in results.items() if len(result.nodes)}
    first = next(iter(years.values()), "")
    return first + "".join(f", but for {name} {own}" for name, own in years.items() if own != first)


def _warnings(results: Mapping[str, Result]) -> list[str]:
    """Gather the plans' warnings. One that not all of them have names its plans."""
    plans: dict[str, list[str]] = {}
    for name, result in results.items():
        for warning in result.summary.get("warnings", ()):
            plans.setdefault(warning, []).append(name)
    return [text if len(names) == len(results) else f"{listed(names)}: {text}" for text, names in plans.items()]


def _relative(plan: Path, folder: Path | None) -> str:
    inside = folder is not None and plan.absolute().is_relative_to(folder.absolute())
    return plan.absolute().relative_to(folder.absolute()).as_posix() if folder and inside else str(plan.absolute())


def _named(plans: Sequence[PlanSource]) -> dict[str, PlanSource]:
    """Name each plan by the fewest last parts of its folder's path that tell all plans apart."""
    every = [each for plan in plans for each in _plans_in(plan)]
    folders = [plan.folder if isinstance(plan, Result) else Path(plan) for plan in every]
    parts = [(f"plan {n + 1}",) if folder is None else folder.resolve().parts for n, folder in enumerate(folders)]
    if repeated := [folder for n, folder in enumerate(folders) if folder and parts[n] in parts[:n]]:
        raise InputError(Fault(shown(repeated[0]), "", "this is given twice", "Give each folder once"))
    depth = next(n for n in range(1, 1000) if len({each[-n:] for each in parts}) == len(parts))
    return {"/".join(each[-depth:]): plan for each, plan in zip(parts, every, strict=True)}


def _plans_in(plan: PlanSource) -> list[PlanSource]:
    if isinstance(plan, Result):
        return [plan]
    folder = Path(plan)
    if folder.is_file() and stored_summary(folder.parent):  # as `DIR/*` gives beside the plans
        return []
    summary = stored_summary(folder) or {}
    inner = summary.get("plans") if kind_of(summary) else None
    return [folder / name for name in inner.values() if name] if isinstance(inner, dict) else [folder]
