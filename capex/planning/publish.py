"""Turn a finished run into a result, and into files."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from capex.methods.driver import Run
from capex.planning.session import Session
from capex.results.findings import Findings
from capex.results.folder import SUMMARY, replacing
from capex.results.result import Result
from capex.results.summary import iteration_table, plain, summarise, to_json
from capex.results.tables import write_table
from capex.settings.solve import SolveSettings


def publish(session: Session, run: Run, settings: SolveSettings, describe: Callable[[Path], Findings]) -> Result:
    """`describe` is given the folder that the result is written in, and may put files of its own there."""
    with tempfile.TemporaryDirectory() if session.output is None else replacing(session.output) as name:
        folder = Path(name)
        findings = describe(folder)
        tables = findings.tables | {"iterations": iteration_table(run)}
        for name, table in tables.items():
            write_table(table, folder / f"{name}.csv")
        summary = summarise(run, settings) | findings.summary | {"seconds": time.monotonic() - session.started}
        summary["files"] = sorted(path.name for path in folder.iterdir())
        (folder / SUMMARY).write_text(to_json(summary, indent=2), encoding="utf-8")
    return Result(plain(summary), tables, findings.details, session.output)
