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


def show_rows(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1, most: int | None = None
) -> None:
    """A table after an empty line, or nothing if it has no rows. Rows beyond the `most` are counted."""
    if rows:
        click.echo()
        show_table([header, *rows[:most]], text_columns)
    if most is not None and len(rows) > most:
        click.echo(f"and {len(rows) - most} more")
