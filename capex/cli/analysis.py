"""The commands that write an analysis share these options and steps."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from capex.cli.progress import Show
    from capex.results.analysis import Analysis

_EXIT_STATUS = {"optimal": 0, "failed": 1, "infeasible": 4}
_STOPPED_AT_A_LIMIT = 3

quiet_option = click.option("--quiet", "-q", is_flag=True, help="Show no progress.")


def output_option(default: str, help: str) -> Callable[[Any], Any]:
    path = click.Path(path_type=Path)
    return click.option("--output", "-o", type=path, default=default, show_default=True, metavar="DIR", help=help)


@contextmanager
def running(quiet: bool) -> "Iterator[Show]":
    """Show progress, and turn a signal into an orderly stop."""
    from capex.cli.progress import showing_progress
    from capex.cli.signals import stopping_on_signals

    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # as for `capex solve`
    with stopping_on_signals(), showing_progress(quiet=quiet) as progress:
        yield progress


def conclude(analysis: "Analysis", notes: Iterator[str]) -> None:
    """Print the notes and where the files are, and exit by the status."""
    assert analysis.folder is not None
    report = f" Open {analysis.folder / 'report.html'} for the report." * ("report.html" in analysis.summary["files"])
    click.echo("\n".join(["", *notes, "", f"The tables are in {analysis.folder}.{report}"]))
    if status := _EXIT_STATUS.get(analysis.status, _STOPPED_AT_A_LIMIT):
        raise click.exceptions.Exit(status)
