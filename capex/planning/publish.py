"""Turn a finished run into a result, and into files."""

import logging
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from capex.methods.driver import Run
from capex.planning.effort import effort
from capex.planning.session import Session
from capex.results.findings import Findings
from capex.results.folder import DETAILS, DISPATCH, REPORT, SUMMARY, replacing
from capex.results.result import Result, open_dispatch
from capex.results.summary import iteration_table, plain, summarise, to_json
from capex.results.tables import write_table
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)


def publish(session: Session, run: Run, settings: SolveSettings, describe: Callable[[Path], Findings]) -> Result:
    """`describe` is given the folder that the result is written in, and may put files of its own there."""
    summary = plain(summarise(run, settings) | {"name": session.name} | effort(session))
    solved, output = time.monotonic(), session.output
    with tempfile.TemporaryDirectory() if output is None else replacing(output) as name:
        folder = Path(name)
        findings = describe(folder)
        tables = findings.tables | {"iterations": iteration_table(run)}
        summary |= plain(findings.summary) | {"files": []}
        result = Result(summary, tables, plain(findings.details), output)
        if output is not None:
            _write(result, folder, session.config.output.report)
        elif (folder / DISPATCH).exists():
            with open_dispatch(folder / DISPATCH) as dispatch:
                result = replace(result, dispatch=dispatch.load())
        summary["peak_memory_bytes"] = session.memory.sample()
        summary["seconds_by_phase"]["write"] = time.monotonic() - solved
        summary["seconds"] = time.monotonic() - session.started
        (folder / SUMMARY).write_text(to_json(summary, indent=2), encoding="utf-8")
    if output is not None and DISPATCH in summary["files"]:
        return replace(result, dispatch=open_dispatch(output / DISPATCH))
    return result


def _write(result: Result, folder: Path, with_report: bool) -> None:
    for name, table in result.tables.items():
        write_table(table, folder / f"{name}.csv")
    if result.details:
        (folder / DETAILS).write_text(to_json(result.details), encoding="utf-8")
    files = result.summary["files"]
    files += sorted(path.name for path in folder.iterdir())
    if with_report and (page := _report(result)):
        (folder / REPORT).write_bytes(page)
        files.append(REPORT)


def _report(result: Result) -> bytes:
    try:
        from capex.results.report.page import render

        return render(result)
    except Exception as error:  # no fault in a drawing may cost the plan
        logger.warning("The report could not be made (%s: %s)", type(error).__name__, error)
        logger.debug("Where it failed", exc_info=True)
        return b""
