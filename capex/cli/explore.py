"""`capex explore` finds plans near the optimum."""

from pathlib import Path
from typing import Any

import click

from capex.cli.analysis import conclude, output_option, quiet_option, running
from capex.cli.columns import show_rows
from capex.cli.options import config_argument, set_option
from capex.results.wording import exploration_notes, figure


@click.command(short_help="Find how different a plan could be for a little more cost.")
@config_argument
@click.option(
    "--slack",
    type=click.FloatRange(0, 1, min_open=True),
    default=0.02,
    show_default=True,
    help="The share by which a plan may cost more than the optimum.",
)
@click.option("--technology", "technologies", multiple=True, metavar="NAME", help="Explore only this one. Repeatable.")
@click.option(
    "--year", type=float, metavar="YEAR", help="With a tree, the year of the capacities.  [default: the last]"
)
@set_option
@output_option("exploration", "Folder for the ranges, with a subfolder for each plan.")
@click.option("--resume", is_flag=True, help="Keep the ends in DIR that are found, and go on with the rest.")
@quiet_option
def explore(config: Path, quiet: bool, **options: Any) -> None:
    """Find the least and the greatest total capacity of each technology among the plans near the optimum of CONFIG.

    Exit status: 0 all ends were found; 2 bad input; 3 stopped at a limit, with what was found written; 4 infeasible
    or unbounded; 1 anything else.
    """
    from capex.analyses import entry

    with running(quiet) as progress:
        analysis = entry.explore(config, progress=progress, **options)
    ranges, year = analysis.tables["ranges"], analysis.summary["year"]
    rows = [[row.technology, *map(figure, (row.minimum, row.optimum, row.maximum))] for row in ranges.itertuples()]
    show_rows(["MW" if year is None else f"MW in {year:g}", "Least", "Optimum", "Most"], rows)
    conclude(analysis, exploration_notes(analysis.summary))
