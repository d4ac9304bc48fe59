"""Replace the result in a folder as a whole, and touch nothing else in it.

A result is written beside the old one, and then moved in with summary.json last. The old summary goes first, so a
folder with a summary never mixes two results. A move that was cut short is finished by the next reader or writer.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from capex.errors import CapexError, Fault, InputError
from capex.study.messages import listed, shown

SUMMARY, DETAILS, DISPATCH, REPORT = "summary.json", "details.json", "dispatch.nc", "report.html"
TABLES: tuple[str, ...] = ("capacities", "lines", "costs", "energy", "limits", "prices", "nodes", "iterations")
TABLES += ("adequacy", "adequacy_by_scenario")
RESULT_FILES = (SUMMARY, DETAILS, DISPATCH, REPORT, "network.nc", *(f"{name}.csv" for name in TABLES))
"""Every name that a result may use, in the order in which an earlier one is removed."""

_WRITING, _COMPLETE = ".capex-writing-", ".capex-complete"
_REMEDY = "Choose another folder for the results"


def check_output(folder: Path) -> None:
    """Refuse, before the solve, a folder that cannot be written or whose own files would be lost."""
    try:
        finish_replacing(folder)
        in_the_way = [name for name in RESULT_FILES if (folder / name).exists()]
        if (folder / SUMMARY).is_file():
            in_the_way = [name for name in in_the_way if (folder / name).is_dir()]
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        problem = f"this cannot be written as a folder ({error.strerror})"
        raise InputError(Fault(shown(folder), "", problem, _REMEDY)) from error
    if in_the_way:
        problem = f"the results would replace {listed(in_the_way)}, which no earlier result here accounts for"
        raise InputError(Fault(shown(folder), "", problem, _REMEDY))


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """An empty folder to write a result in. If all goes well, it takes the place of the result in `folder`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for abandoned in folder.glob(f"{_WRITING}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        staging = Path(tempfile.mkdtemp(prefix=_WRITING, dir=folder))
        try:
            yield staging
            finish_replacing(folder)
            staging.rename(folder / _COMPLETE)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            finish_replacing(folder)
    except OSError as error:
        raise CapexError(f"The results could not be written to {shown(folder)}: {error}.") from error


def finish_replacing(folder: Path) -> None:
    complete = folder / _COMPLETE
    if not complete.is_dir():
        return
    if (complete / SUMMARY).exists():
        if not (complete / ".cleared").exists():
            for name in RESULT_FILES:
                (folder / name).unlink(missing_ok=True)
            (complete / ".cleared").touch()
        for path in sorted(complete.glob("[!.]*"), key=lambda path: path.name == SUMMARY):
            path.replace(folder / path.name)
    shutil.rmtree(complete)
