"""`capex report` and `capex export` write more files from a stored result."""

from pathlib import Path

import click


@click.command(short_help="Make report.html again from a result's files.")
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
def report(directory: Path) -> None:
    """Make report.html again from the result in DIR. It needs neither the study nor a solver."""
    from capex.results.report.remake import remake_report

    click.echo(f"Wrote {remake_report(directory)}")


@click.command(short_help="Write a result as an Excel workbook, and in the IAMC format.")
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--output", "-o", type=click.Path(path_type=Path), metavar="DIR", help="Write there, and not into DIR.")
@click.option("--year", type=click.IntRange(1, 9999), metavar="YEAR", help="That a study without a tree stands for.")
def export(directory: Path, output: Path | None, year: int | None) -> None:
    """Write results.xlsx and iamc.csv from the result, comparison, exploration or evaluation in DIR.

    In DIR they are files of that result, which the next export or solve replaces. Edit a copy.
    """
    from capex.cli.progress import showing_progress
    from capex.results.export import exporting

    with showing_progress(quiet=True):
        paths = exporting.export(directory, output=output, year=year)
    click.echo(f"Wrote {' and '.join(map(str, paths))}")
