"""`capex evaluate`."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from capex.cli.options import config_argument, set_option
from capex.results.wording import figure, money, percent

if TYPE_CHECKING:
    import pandas as pd

_STOPPED_AT_A_LIMIT = 3
_SHORTAGES_SHOWN, _ROWS_SHOWN = 5, 40


@click.command(short_help="Operate a given plan in any weather years, and report its cost and adequacy.")
@config_argument
@click.option("--plan", type=click.Path(path_type=Path), required=True, metavar="DIR", help="Results of capex solve.")
@set_option
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    default="evaluation",
    show_default=True,
    metavar="DIR",
    help="Folder for the tables. An earlier evaluation there is replaced.",
)
@click.option(
    "--gap",
    type=click.FloatRange(0, 1, max_open=True),
    default=1e-5,
    show_default=True,
    help="How near the operating cost must be to its optimum.",
)
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def evaluate(config: Path, plan: Path, overrides: Sequence[str], output: Path, gap: float, quiet: bool) -> None:
    """Operate the capacities of a plan in the scenarios of CONFIG. Its limits are reported, and not enforced.

    Exit status: 0 done, whether or not the limits are met; 2 bad input; 3 stopped at a limit, with the best operation
    reported; 4 the plan cannot be operated; 1 anything else.
    """
    from capex.cli.progress import showing_progress
    from capex.cli.signals import stopping_on_signals
    from capex.study.assembly import load_study

    with stopping_on_signals(), showing_progress(quiet=quiet) as progress, ExitStack() as resources:
        study = load_study(config, overrides)
        from capex.analyses import evaluation
        from capex.planning.session import Session
        from capex.results.evaluation import check_evaluation_output

        check_evaluation_output(output)
        session = Session(study.config, output, [lambda _, iterations: progress(iterations[-1])], resources)
        summary, tables = evaluation.evaluate(study, plan, gap, session)
    _show(summary, tables, study.config.value_of_lost_load)
    click.echo(f"\nThe tables are in {output}")
    if summary["status"] != "optimal":
        click.echo(f"It stopped early: a better operation could save {percent(min(summary['operation_gap'], 1))}.")
        raise click.exceptions.Exit(_STOPPED_AT_A_LIMIT)


def _show(summary: dict[str, Any], tables: "dict[str, pd.DataFrame]", value_of_lost_load: float) -> None:
    click.echo(f"Cost: {money(summary['cost'])}")
    if summary["shedding_price"] != value_of_lost_load:
        click.echo(f"Load is shed only as a last resort. The cost counts it at {value_of_lost_load:g} a MWh.")
    _table("EENS (MWh a year) and LOLE (hours a year)", tables["adequacy"], ["region", "eens", "lole"])
    _table("By scenario", tables["adequacy_by_scenario"].query("eens > 0"), ["region", "scenario", "eens", "lole"])
    _table("Limits", tables["limits"], ["limit", "scenario", "allowed", "amount", "missed"])
    _table("Worst shortages (MWh, MW)", tables["shortages"].head(_SHORTAGES_SHOWN), list(tables["shortages"]))


def _table(title: str, table: "pd.DataFrame", columns: list[str]) -> None:
    shown = [name for name in dict.fromkeys(["node", *columns]) if name in table and (table[name] != "").any()]
    if shown:
        text = table[shown].to_string(index=False, float_format=figure, max_rows=_ROWS_SHOWN)
        click.echo(f"\n{title}\n{text}")
