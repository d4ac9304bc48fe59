"""Put the sections on a page."""

from importlib.resources import files

import jinja2
import numpy as np

from capex.results.report import convergence, network, operation, plan, tree
from capex.results.report.charts import POWER, unit_for
from capex.results.report.report_data import ReportData
from capex.results.result import Result
from capex.results.wording import cost_label, figure, money, percent, verdict
from capex.study.messages import listed

_SECTIONS = (
    plan.build_now,
    plan.costs,
    tree.decisions,
    plan.capacities,
    network.network,
    operation.energy_balance,
    operation.storage_levels,
    operation.hardest_week,
    operation.prices,
    plan.limits,
    operation.adequacy,
    convergence.convergence,
)


def render(result: Result) -> bytes:
    report = ReportData(result)
    sections = [section for make in _SECTIONS if (section := make(report)).views]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("capex.results.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        summary=result.summary,
        scope=_scope(report),
        synthetic=any(name.startswith("synthetic") for name in report.study.get("scenarios", ())),
        headlines=_headlines(report),
        verdict=verdict(result.summary),
        sections=sections,
    )
    has_figures = any(view.figure for section in sections for view in section.views)
    library = (files("plotly") / "package_data" / "plotly.min.js").read_bytes() if has_figures else b""
    return page.encode().replace(b"<script></script>", b"<script>" + library + b"</script>", 1)


def _scope(report: ReportData) -> str:
    study = report.study
    if not study:
        return ""
    parts = [_counted(study["regions"], "region"), _counted(list(study["scenarios"]), "weather year")]
    parts += [f"{study['hours']:,g} hours", listed(study["carriers"])]
    return " · ".join([*parts, *([f"a tree of {study['nodes']} nodes"] if study["nodes"] else [])])


def _counted(names: list[str], noun: str) -> str:
    return f"{len(names)} {noun}{'' if len(names) == 1 else 's'}"


def _headlines(report: ReportData) -> list[tuple[str, str]]:
    result, summary = report.result, report.result.summary
    headlines = [
        (cost_label(summary), "not proven" if summary["objective"] is None else money(result.objective)),
        ("Proven gap", "none yet" if summary["gap"] is None else percent(result.gap)),
    ]
    if len(table := result.capacities):
        new = table.new[table.node == result.nodes.node.iloc[0]].sum() if report.has_tree else table.new.sum()
        divisor, unit = unit_for([new], POWER)
        headlines.append(("To build now" if report.has_tree else "New capacity", f"{figure(new / divisor)} {unit}"))
    if abs(emissions := summary.get("emissions") or 0) >= 1:
        divisor, unit = unit_for([emissions], ("t", "kt", "Mt"))
        headlines.append(("Emissions a year", f"{figure(emissions / divisor)} {unit}"))
    if len(result.adequacy) and not report.has_tree and np.isfinite(worst := result.adequacy.lole.max()) and worst:
        headlines.append(("Highest regional LOLE", f"{figure(worst)} h a year"))
    return headlines
