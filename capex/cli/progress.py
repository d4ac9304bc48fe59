"""Show a run as it goes: one live line on a terminal, a plain line an iteration elsewhere."""

import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from capex.results.wording import percent

if TYPE_CHECKING:
    from capex.methods.driver import Iteration

Show = Callable[["Iteration"], None]


@contextmanager
def showing_progress(verbose: bool = False, quiet: bool = False) -> Iterator[Show]:
    """Also shows the log. All of it goes to the standard error stream."""
    logger, handler = logging.getLogger("capex"), _Echo()
    level = logger.level
    logger.setLevel(logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        if quiet:
            yield lambda _: None
        elif sys.stderr.isatty():
            with _live() as show:
                yield show
        else:
            yield lambda iteration: click.echo(f"{_bounds(iteration)}  {_rest(iteration)}".rstrip(), err=True)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time: the live display puts a stream of its own there, to print above itself.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def _live() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False))
    display = Progress(
        SpinnerColumn(), TimeElapsedColumn(), text, console=Console(stderr=True), transient=True, refresh_per_second=4
    )
    with display:
        task = display.add_task("reading and building", total=None)
        yield lambda iteration: display.update(task, description=f"{_bounds(iteration)}\n{iteration.note}".rstrip())


def _bounds(iteration: "Iteration") -> str:
    lower, upper = (
        f"{bound:.6e}" if math.isfinite(bound) else "not proven"
        for bound in (iteration.lower_bound, iteration.upper_bound)
    )
    gap = percent(iteration.gap) if math.isfinite(iteration.gap) else "-"
    return f"iteration {iteration.iteration:<3}  lower {lower:>12}  upper {upper:>12}  gap {gap:>7}"


def _rest(iteration: "Iteration") -> str:
    return f"{iteration.seconds:7.1f} s  {iteration.note}"
