"""The analyses read plans from result folders, and write folders of their own."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from capex.errors import Fault, InputError
from capex.results.analysis import Analysis, kind_of
from capex.results.report.page import render_or_warn
from capex.results.result import Result, read_result
from capex.results.store.csv_tables import write_table
from capex.results.store.folder import DETAILS, REPORT, SUMMARY, optional_file, stored_summary
from capex.results.summary import FORMAT_VERSION, plain, to_json
from capex.study.messages import shown
from capex.version import __version__


def analysis_summary(kind: str, status: str, **keys: Any) -> dict[str, Any]:
    head = {"format_version": FORMAT_VERSION, "capex_version": __version__, "analysis": kind, "status": status}
    return plain(head | keys | {"files": []})


def output_folder(output: str | PathLike[str] | None, kind: str, resume: bool = False) -> Path | None:
    """Check where an analysis is to be written: it replaces an earlier one of its kind, and never a plan."""
    if output is None and resume:
        raise InputError(Fault("", "resume", "the earlier work is in the output folder", "Give `output` too"))
    folder = None if output is None else Path(output)
    if folder is not None and (summary := stored_summary(folder)) is not None and kind_of(summary) != kind:
        problem = f"the {kind} would replace the {kind_of(summary) or 'plan'} that is here"
        raise InputError(Fault(shown(folder), "", problem, "Choose another folder with --output"))
    return folder


def write_analysis(analysis: Analysis, staging: Path, with_report: bool = True) -> None:
    """Write all the files into a folder that `replacing` gave."""
    for name, table in analysis.tables.items():
        write_table(table, staging / f"{name}.csv")
    if analysis.details:
        (staging / DETAILS).write_text(to_json(analysis.details), encoding="utf-8")
    if with_report and (page := render_or_warn(analysis)):
        with optional_file(staging / REPORT):
            (staging / REPORT).write_bytes(page)
    analysis.summary["files"] = sorted(path.name for path in staging.iterdir())
    (staging / SUMMARY).write_text(to_json(analysis.summary, indent=2), encoding="utf-8")


def read_plan(plan: Result | str | PathLike[str]) -> Result:
    """Return the result of a solve, which is given as it is or by its folder."""
    result = plan if isinstance(plan, Result) else read_result(Path(plan))
    if kind := kind_of(result.summary):
        place = shown(result.folder) if result.folder else ""
        raise InputError(Fault(place, "", f"this holds no plan, but an earlier {kind}", "Give a folder of one solve"))
    return result


def without_dispatch(result: Result) -> Result:
    """Drop the hourly dispatch, so that many results fit in memory. A result without a folder has no other copy."""
    return result if result.folder is None else replace(result, dispatch=None)
