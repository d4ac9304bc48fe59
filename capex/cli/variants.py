"""`capex variants` and `capex compare` set plans side by side."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from capex.cli.analysis import conclude, output_option, quiet_option, running
from capex.cli.columns import show_rows
from capex.cli.options import config_argument, set_option
from capex.results.wording import WITHIN_GAPS, comparison_notes, currency_of, money, percent, signed

if TYPE_CHECKING:
    from capex.results.analysis import Analysis


@click.command(short_help="Solve a config and its variants, and compare them.")
@config_argument
@set_option
@output_option("variants", "Folder for the comparison, with a subfolder for each result.")
@click.option("--only", multiple=True, metavar="NAME", help="Solve only this variant or sweep, and the base.")
@click.option("--resume", is_flag=True, help="Keep the results in DIR that are finished, and go on with the rest.")
@quiet_option
def variants(
    config: Path, overrides: Sequence[str], output: Path, only: Sequence[str], resume: bool, quiet: bool
) -> None:
    """Solve CONFIG as it stands and each of its `variants`, on the same workers, and compare them.

    Exit status: 0 all met their gap; 2 bad input; 3 one stopped at a limit; 4 one is infeasible or unbounded; 1
    anything else. What was solved is compared in any case.
    """
    from capex.analyses.variants.solving import solve_variants

    with running(quiet) as progress:
        analysis = solve_variants(config, overrides, output=output, only=only, progress=progress, resume=resume)
    _show(analysis)


@click.command(short_help="Compare the cost, capacity, emissions and prices of solved plans.")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@output_option("comparison", "Folder for the tables and the report. An earlier comparison there is replaced.")
def compare(folders: Sequence[Path], output: Path) -> None:
    """Compare the result in each DIR with the first. A folder of `variants` or `explore` stands for all its plans."""
    from capex.analyses.variants import comparing

    _show(comparing.compare(folders, output=output))


def _show(analysis: "Analysis") -> None:
    table, currency = analysis.tables["comparison"], currency_of(analysis.summary)
    tonnes = "Emissions, t in all" if analysis.summary["has_tree"] else "Emissions, t a year"
    rows = [
        [
            *(row.variant, money(row.objective), percent(row.gap) if math.isfinite(row.gap) else ""),
            signed(row.difference) + f" ({WITHIN_GAPS})" * row.within_gaps if row.Index else "",
            money(row.emissions),
        ]
        for row in table.itertuples()
    ]
    show_rows(["Plan", f"Cost, {currency}" if currency else "Cost", "Gap", "Difference", tonnes], rows)
    conclude(analysis, comparison_notes(analysis.summary, table))
