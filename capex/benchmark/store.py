"""A benchmark's folder. Whatever is put there appears by one rename, so jobs can share it without locks."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from capex.benchmark.cell import Cell, ExampleSource, options_of, short_digest
from capex.benchmark.process import last_words, measure, solve_command
from capex.errors import Fault, InputError, StoppedEarly
from capex.examples import write_example
from capex.examples.writing import CONFIG
from capex.results.folder import SUMMARY
from capex.study.messages import shown

FORMAT_VERSION = 1
FAILED = "failed"
RUNS_TABLE, CONVERGENCE_TABLE = "runs.csv", "convergence.csv"
RESULT, _RECORD, _LOG = "result", "run.json", "log.txt"

Record = dict[str, Any]
"""What was measured of a run's processes, its `status`, and its `summary` or else its `error`."""


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self._runs = folder, folder / "runs"
        self._digests: dict[Path, str] = {}
        try:
            ours = [name for name in (RUNS_TABLE, CONVERGENCE_TABLE) if (folder / name).exists()]
            if ours and not self._runs.is_dir():
                problem = f"the benchmark would replace {ours[0]}, which no benchmark wrote"
                raise InputError(Fault(shown(folder), "", problem, "Choose another folder"))
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            problem = f"this cannot be written as a folder ({error.strerror})"
            raise InputError(Fault(shown(folder), "", problem, "Choose another folder")) from error

    def place(self, cell: Cell) -> Path:
        """Named by what the run depends on, so that an edited grid keeps its runs and edited data does not."""
        for path in set(cell.inputs) - self._digests.keys():
            self._digests[path] = _contents_digest(path)
        return self._runs / short_digest([cell.identity, *(self._digests[path] for path in cell.inputs)])

    def record(self, cell: Cell) -> Record | None:
        """None if the cell has not run, or left nothing that this version can read."""
        with suppress(OSError, ValueError):
            record = json.loads((self.place(cell) / _RECORD).read_bytes())
            if isinstance(record, dict) and record.get("format_version") == FORMAT_VERSION:
                return record
        return None

    def run(self, cell: Cell) -> Record:
        """Run a cell from its start, in place of any earlier run of it."""
        config, place = self._config(cell.source), self.place(cell)
        options = options_of({"output.report": False} | cell.values)
        shutil.rmtree(place, ignore_errors=True)
        with _appearing(place) as staging:
            measured = measure(solve_command(config, options, staging / RESULT), staging / _LOG)
            record = {"format_version": FORMAT_VERSION, "axes": cell.axes, **asdict(measured)}
            record |= _outcome(staging, measured.exit_status)
            (staging / _RECORD).write_text(json.dumps(record, indent=2), encoding="utf-8")
        return record

    def _config(self, source: ExampleSource | Path) -> Path:
        if isinstance(source, Path):
            return source
        folder = self.folder / "examples" / "-".join(str(part) for part in asdict(source).values() if part is not None)
        if not folder.exists():
            with _appearing(folder) as staging:
                write_example(staging, **asdict(source))
        return folder / CONFIG


def _outcome(folder: Path, exit_status: int | None) -> Record:
    path = folder / RESULT / SUMMARY
    summary = json.loads(path.read_bytes()) if path.exists() else {}
    if exit_status == StoppedEarly.exit_status and summary.get("status", "interrupted") == "interrupted":
        raise StoppedEarly("The run was interrupted. The same command starts it again.")
    if summary and exit_status in (0, StoppedEarly.exit_status):
        return {"status": summary["status"], "summary": summary}
    assert exit_status is not None
    ending = f"exit {exit_status}: {last_words(folder / _LOG)}" if exit_status >= 0 else f"signal {-exit_status}"
    return {"status": FAILED, "error": ending}


@contextmanager
def _appearing(folder: Path) -> Iterator[Path]:
    """An empty folder that becomes `folder` if all goes well, unless another job has made that meanwhile."""
    staging = folder.with_name(f"{folder.name}.unfinished-{uuid.uuid4().hex[:8]}")
    staging.mkdir(parents=True)
    try:
        yield staging
        try:
            staging.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _contents_digest(path: Path) -> str:
    files = [Path(folder, name) for folder, _, names in os.walk(path, followlinks=True) for name in names] or [path]
    digests = {}
    for file in files:
        with suppress(OSError), file.open("rb") as contents:  # the run says what it cannot read
            digests[str(file.relative_to(path))] = hashlib.file_digest(contents, "sha256").hexdigest()
    return short_digest(digests)
