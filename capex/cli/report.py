"""`capex report`."""

from pathlib import Path

import click


@click.command(short_help="Make report.html again from a result's files.")
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
def report(directory: Path) -> None:
    """Make report.html again from the result in DIR. It needs neither the study nor a solver."""
    from capex.results.report.remake import remake_report

    click.echo(f"Wrote {remake_report(directory)}")
