"""The outcome of an evaluation, a comparison or an exploration, and its folder."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from capex.errors import Fault, InputError
from capex.results.result import Result, read_result
from capex.results.store.csv_tables import write_table
from capex.results.store.folder import DETAILS, REPORT, SUMMARY, optional_file, stored_summary
from capex.results.summary import FORMAT_VERSION, plain, to_json
from capex.study.messages import shown
from capex.version import __version__

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)

EVALUATION, COMPARISON, EXPLORATION = "evaluation", "comparison", "exploration"


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What `evaluate`, `compare`, `solve_variants` and `explore` return."""

    summary: dict[str, Any]
    """The contents of summary.json."""
    tables: Mapping[str, pd.DataFrame]
    """The CSV files, by their names without the ending."""
    details: dict[str, Any] = field(default_factory=dict)
    """What the report draws beside the tables. Its layout may change."""
    folder: Path | None = None
    """Where the files are, if they were kept."""
    dispatch: "xr.Dataset | None" = None
    """An evaluation's operation in every step, if `output.dispatch` asked for it."""
    results: Mapping[str, Result] = field(default_factory=dict)
    """The plans that were solved or compared, by name."""

    @property
    def status(self) -> str:
        """`optimal` when all the work was done to its gap, or else why it was not."""
        return str(self.summary["status"])

    def __repr__(self) -> str:
        return f"Analysis({kind_of(self.summary)}, status={self.status!r}, tables={list(self.tables)})"


def kind_of(summary: Mapping[str, Any]) -> str | None:
    """Which analysis a summary belongs to. None for a solve."""
    return EVALUATION if "evaluates" in summary else summary.get("analysis")


def analysis_summary(kind: str, status: str, **keys: Any) -> dict[str, Any]:
    head = {"format_version": FORMAT_VERSION, "capex_version": __version__, "analysis": kind, "status": status}
    return plain(head | keys | {"files": []})


def refuse_another_kind(folder: Path | None, kind: str) -> None:
    """An analysis replaces an earlier one of its kind, and never a plan."""
    if folder is not None and (summary := stored_summary(folder)) is not None and kind_of(summary) != kind:
        problem = f"the {kind} would replace the {kind_of(summary) or 'plan'} that is here"
        raise InputError(Fault(shown(folder), "", problem, "Choose another folder with --output"))


def write_analysis(analysis: Analysis, staging: Path, with_report: bool = True) -> None:
    """Write all the files into a folder that `replacing` gave."""
    for name, table in analysis.tables.items():
        write_table(table, staging / f"{name}.csv")
    if analysis.details:
        (staging / DETAILS).write_text(to_json(analysis.details), encoding="utf-8")
    if with_report:
        try:
            from capex.results.report.page import render

            page = render(as_result(analysis))
        except Exception as error:  # no fault in a drawing may cost the tables
            logger.warning("The report could not be made (%s: %s)", type(error).__name__, error)
            logger.debug("Where it failed", exc_info=True)
        else:
            with optional_file(staging / REPORT):
                (staging / REPORT).write_bytes(page)
    analysis.summary["files"] = sorted(path.name for path in staging.iterdir())
    (staging / SUMMARY).write_text(to_json(analysis.summary, indent=2), encoding="utf-8")


def as_result(analysis: Analysis) -> Result:
    """The same files as `read_result` gives them, which is what the report and the export read."""
    return Result(analysis.summary, analysis.tables, analysis.details, analysis.folder)


def read_plan(plan: "Result | Path | str") -> Result:
    """The result of a solve, given as it is or by its folder."""
    result = plan if isinstance(plan, Result) else read_result(plan)
    if kind := kind_of(result.summary):
        place = shown(result.folder) if result.folder else ""
        raise InputError(Fault(place, "", f"this holds no plan, but an earlier {kind}", "Give a folder of one solve"))
    return result


def without_dispatch(result: Result) -> Result:
    """For holding many results at once. One that has no folder keeps its dispatch, which is nowhere else."""
    return result if result.folder is None else replace(result, dispatch=None)
