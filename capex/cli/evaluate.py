"""`capex evaluate` operates a given plan."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from capex.cli.analysis import conclude, output_option, quiet_option, running
from capex.cli.columns import show_rows
from capex.cli.options import config_argument, set_option
from capex.results.wording import broken_limits, evaluation_notes, in_currency, with_interval

if TYPE_CHECKING:
    import pandas as pd

    from capex.results.analysis import Analysis

_SHORTAGES_SHOWN, _ROWS_SHOWN = 5, 40


@click.command(short_help="Operate a given plan in any weather and outages, and report its cost and adequacy.")
@config_argument
@click.option("--plan", type=click.Path(path_type=Path), required=True, metavar="DIR", help="Results of capex solve.")
@set_option
@output_option("evaluation", "Folder for the tables and the report. An earlier evaluation there is replaced.")
@click.option("--year", type=float, metavar="YEAR", help="Operate only this year of a tree, hour by hour.")
@click.option("--contingencies", is_flag=True, help="Report the lines that the loss of one other line would overload.")
@click.option("--draws", type=click.IntRange(0), default=0, metavar="N", help="Sample forced outages N times.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="S", help="Of the draws.")
@click.option("--enforce-limits", is_flag=True, help="Keep the operation within the limits on emissions and the like.")
@click.option(
    "--gap",
    type=click.FloatRange(0, 1, max_open=True),
    default=1e-5,
    show_default=True,
    help="How near the operating cost must be to its optimum.",
)
@click.option("--resume", is_flag=True, help="Keep the draws in DIR, and go on up to N.")
@quiet_option
def evaluate(config: Path, quiet: bool, **options: Any) -> None:
    """Operate the capacities of a plan in the scenarios of CONFIG. By default its limits are only reported.

    Exit status: 0 done, whether or not the limits are met; 2 bad input; 3 stopped at a limit, with the best operation
    reported; 4 the plan cannot be operated; 1 anything else.
    """
    from capex.analyses import entry

    with running(quiet) as progress:
        analysis = entry.evaluate(config, progress=progress, **options)
    _show(analysis)
    conclude(analysis, evaluation_notes(analysis.summary))


def _show(analysis: "Analysis") -> None:
    tables, summary = analysis.tables, analysis.summary
    if broken := broken_limits(tables):
        click.secho(f"\n{broken}", bold=True, fg="red")
    label = "Cost" if summary["year"] is None else f"Annual cost in {summary['year']:g}"
    click.secho(f"\n{label}: {in_currency(summary['cost'], summary)}", bold=True)
    adequacy = {"eens": "EENS, MWh a year", "lole": "LOLE, hours a year"}
    _table(tables["system_adequacy"].assign(region="all together"), ["region"], adequacy)
    if len(tables["adequacy"]) > len(tables["system_adequacy"]):
        _table(tables["adequacy"].query("eens > 0"), ["region"], adequacy)
    if len(analysis.summary["scenarios"]) > 1:
        _table(tables["adequacy_by_scenario"].query("eens > 0"), ["region", "scenario"], adequacy)
    _table(tables["limits"], ["limit", "scenario"], {"allowed": "Allowed", "amount": "Amount", "missed": "Missed"})
    sizes = {"first_hour": "Shortage from hour", "hours": "Hours", "unserved": "MWh", "peak_unserved": "Deepest, MW"}
    _table(tables["shortages"].head(_SHORTAGES_SHOWN), ["region", "scenario"], sizes)
    if "contingencies" in tables:
        sizes = {"hours": "Hours overloaded", "overload": "Worst overload, MW", "rating": "Rating, MW"}
        _table(tables["contingencies"].drop_duplicates("line"), ["line", "outage", "scenario"], sizes)


def _table(table: "pd.DataFrame", names: list[str], figures: dict[str, str]) -> None:
    if "year" in table:
        table = table.assign(year=table.year.map("{:g}".format))
    names = [name for name in ("node", "year", *names) if name in table and (table[name] != "").any()]
    rows = [
        [*(row[name] for name in names), *(with_interval(row, key) for key in figures)]
        for row in table.to_dict("records")
    ]
    show_rows([*map(str.capitalize, names), *figures.values()], rows, len(names), _ROWS_SHOWN)
