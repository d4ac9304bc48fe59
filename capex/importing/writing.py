"""Adds columns to a system's series files, and keeps the columns that those already hold."""

import csv
import io
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from capex.errors import CapexError, Fault, InputError
from capex.importing.options import ImportOptions
from capex.results.store.atomic import replaced
from capex.study.folders import Folder
from capex.study.messages import listed, shown
from capex.study.readers.series_file import MAX_SERIES_BYTES, WantedColumns, read_series
from capex.study.readers.sheets import fold
from capex.study.readers.text import decode, read_bytes
from capex.study.readers.timeline import is_spaced


def compose(
    folder: Path, columns: dict[str, np.ndarray], regions: Collection[str], options: ImportOptions
) -> tuple[Path, str]:
    """Return the path of the series file in `folder`, and its text once `columns` are added."""
    steps = len(next(iter(columns.values())))
    existing = Folder.scan(folder).find(options.series) if folder.is_dir() else None
    table = {"time": [f"{step * options.step_hours:.10g}" for step in range(steps)]}
    if existing:
        kept = _kept_columns(existing, columns, regions, options)
        if len(kept) > 1 and len(kept["time"]) != steps:
            problem = f"it has {len(kept['time'])} rows, and the import has {steps}"
            raise InputError(Fault(shown(existing), "", problem, "Import the same period, or remove that file first"))
        table = kept if len(kept) > 1 else table
    table |= {region: [f"{value:.10g}" for value in values.tolist()] for region, values in sorted(columns.items())}
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([table, *zip(*table.values(), strict=True)])
    return existing or folder / f"{options.series}.csv", text.getvalue()


def _kept_columns(
    path: Path, incoming: Collection[str], regions: Collection[str], options: ImportOptions
) -> dict[str, list[str]]:
    file = shown(path)
    text = decode(read_bytes(path, MAX_SERIES_BYTES), file) if path.suffix.lower() == ".csv" else ""
    series = read_series(path, WantedColumns(regions, (), is_demand=False)) if text.startswith("time,") else None
    header, *rows = list(filter(None, csv.reader(io.StringIO(text)))) if series else [[]]
    is_plain = len(set(header)) == len(header) and all(len(row) == len(header) for row in rows)
    if not series or not is_plain or len(rows) != len(series.lines) or (np.diff(series.lines) < 0).any():
        problem = "columns can be added only to a comma-separated file that starts with `time` and is in order"
        raise InputError(Fault(file, "", problem, "Move it away, and import it too"))
    taken = [name for name in header[1:] if fold(name) in map(fold, incoming)]
    if taken and not options.replace:
        raise InputError(
            Fault(file, "", f"it already has {listed(taken)}", "Pass --replace to overwrite those columns")
        )
    step = series.spacing or options.step_hours
    counts_steps = series.times.kind == "number" and step == 1
    if len(taken) < len(header) - 1 and not counts_steps and not is_spaced(step, options.step_hours):
        raise InputError(Fault(file, "", f"its rows are {step:g} hours apart", f"Pass --step-hours {step:g}"))
    return {name: [row[number] for row in rows] for number, name in enumerate(header) if name not in taken}


def write_all(texts: dict[Path, str]) -> None:
    """Write every file beside its place first, so that a full disk leaves the system as it was."""
    try:
        with ExitStack() as drafts:
            for path, text in texts.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                drafts.enter_context(replaced(path)).write_text(text, encoding="utf-8")
    except OSError as error:
        raise CapexError(f"Could not write {error.filename or 'the series'}: {error.strerror}.") from None
