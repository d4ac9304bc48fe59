"""Turn a finished run into a result, and into files."""

import logging
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from capex.methods.driver import Run
from capex.results.findings import Findings
from capex.results.result import Result, open_dispatch
from capex.results.store.csv_tables import write_table
from capex.results.store.folder import (
    DETAILS,
    DISPATCH,
    NETWORK,
    REPORT,
    SUMMARY,
    optional_file,
    remove_result,
    replacing,
    stored_summary,
)
from capex.results.summary import iteration_table, plain, provenance, summarise, to_json
from capex.results.wording import percent
from capex.run.effort import effort
from capex.run.session import Session
from capex.settings.solve import SolveSettings
from capex.study.messages import shown

logger = logging.getLogger(__name__)

STOPPED_EARLY = "stopped-early"
"""The subfolder for a run that stopped short of the result that its output folder already holds."""
_NOISE = 1e-9


def publish(session: Session, run: Run, settings: SolveSettings, describe: Callable[[Path], Findings]) -> Result:
    """Write a run's result. `describe` is given the folder that it is written in, and may add files there."""
    about = {"name": session.name, "fingerprint": session.fingerprint} | effort(session)
    solved, output = time.monotonic(), _destination(session, run)
    with tempfile.TemporaryDirectory() if output is None else replacing(output) as name:
        folder = Path(name)
        findings = describe(folder)
        tables = findings.tables | {"iterations": iteration_table(run)}
        # Only now: on a large tree, the operation is checked as it is described.
        summary = plain(summarise(run, settings) | about | findings.summary)
        summary |= provenance(session.config, session.overrides) | {"files": []}
        result = Result(summary, tables, plain(findings.details), output)

        def write_summary() -> None:
            summary["files"] = sorted(path.name for path in folder.iterdir() if path.name != SUMMARY)
            summary["peak_memory_bytes"] = session.memory.sample()
            summary["seconds_by_phase"]["write"] = time.monotonic() - solved
            summary["seconds"] = time.monotonic() - session.started
            (folder / SUMMARY).write_text(to_json(summary, indent=2), encoding="utf-8")

        if output is not None:
            _before_optional_files(folder, lambda: _write_tables(result, folder))
            summary["files"] = sorted(path.name for path in folder.iterdir())
            if session.config.output.report and (page := _report(result)):
                with optional_file(folder / REPORT):
                    (folder / REPORT).write_bytes(page)
        _before_optional_files(folder, write_summary)
        if (folder / DISPATCH).exists():
            result = replace(result, dispatch=open_dispatch(folder / DISPATCH))
    if output is None:
        summary["files"] = []
    else:
        summary["files"] = (stored_summary(output) or summary)["files"]  # a name may have been taken
        _remove_overtaken(output / STOPPED_EARLY)
    return result


def _destination(session: Session, run: Run) -> Path | None:
    """Return the output folder, unless the run stopped early and a better result of the same problem is there."""
    output, stored = session.output, session.earlier_summary
    if output is None or stored is None or run.status == "optimal":
        return output
    gap, cost = _figure(stored, "gap"), _figure(stored, "objective")
    if not (gap + _NOISE < run.gap or cost + _NOISE * abs(cost) < run.objective):
        return output
    message = "%s holds a better result of this problem, with a gap of %s, which stays. This run's goes to %s"
    logger.warning(message, shown(output), percent(gap), shown(output / STOPPED_EARLY))
    return output / STOPPED_EARLY


def _figure(summary: dict[str, Any], key: str) -> float:
    value = summary.get(key)
    return float(value) if isinstance(value, int | float) else math.inf


def _remove_overtaken(folder: Path) -> None:
    if (summary := stored_summary(folder)) is not None and summary.get("status") != "optimal":
        remove_result(folder)


def _before_optional_files(folder: Path, write: Callable[[], None]) -> None:
    """On a full disk, the large files give up their room to what a result cannot do without."""
    for name in (DISPATCH, NETWORK, REPORT):
        if (folder / name).exists():
            with optional_file(folder / name):
                return write()
    return write()


def _write_tables(result: Result, folder: Path) -> None:
    for name, table in result.tables.items():
        write_table(table, folder / f"{name}.csv")
    if result.details:
        (folder / DETAILS).write_text(to_json(result.details), encoding="utf-8")


def _report(result: Result) -> bytes:
    from capex.results.report.page import render_or_warn  # plotly loads slowly

    return render_or_warn(result)
