"""Rows of text in aligned columns."""

from collections.abc import Iterable, Sequence

import click


def show_table(rows: Iterable[Sequence[str]], text_columns: int = 2) -> None:
    """The first columns are set left, and the figures that follow right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(widths[n]) if n < text_columns else cell.rjust(widths[n]) for n, cell in enumerate(row))
        click.echo("  ".join(cells).rstrip())
