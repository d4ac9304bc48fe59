"""The few lines that end a run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from capex.cli.columns import show_table
from capex.results.folder import REPORT
from capex.results.wording import cost_label, figure, money, stochastic_value, verdict

if TYPE_CHECKING:
    import pandas as pd

    from capex.results.result import Result

_MOST_ROWS = 25


def show_summary(result: "Result") -> None:
    summary = result.summary
    click.echo()
    if summary["objective"] is not None:
        click.secho(f"{cost_label(summary)}: {money(result.objective)}", bold=True)
    click.echo(verdict(summary))
    if len(result.nodes):
        _show_first_decisions(result)
        if sentence := stochastic_value(summary):
            click.echo(f"\n{sentence}")
    elif len(result.capacities):
        _show_capacities(result)
        _show_limits(result.limits, result.summary["prices_are_estimates"])
        _show_adequacy(result.adequacy)
    assert result.folder is not None
    report = f" Open {result.folder / REPORT} for the report." if REPORT in summary["files"] else ""
    click.echo(f"\nWrote the results to {result.folder} after {summary['seconds']:.1f} s.{report}")


def _show(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    if rows:
        click.echo()
        show_table([header, *rows[:_MOST_ROWS]], text_columns)
    if len(rows) > _MOST_ROWS:
        click.echo(f"and {len(rows) - _MOST_ROWS} more")


def _show_first_decisions(result: "Result") -> None:
    from capex.results.digest import first_decisions

    header, rows = first_decisions(result)
    click.secho(f"\nWhat to build now, in {result.nodes.year.iloc[0]:g}:{'' if rows else ' nothing.'}", bold=True)
    _show(header, rows, text_columns=2)


def _show_capacities(result: "Result") -> None:
    from capex.results.digest import as_technologies, technology_rows

    _show(*technology_rows(result.capacities, as_technologies(result.lines)))


def _show_limits(limits: "pd.DataFrame", estimated: bool) -> None:
    rows = [
        [row.limit + (f" ({row.scenario})" if row.scenario else ""), *map(figure, (row.allowed, row.amount, row.price))]
        for row in limits.itertuples()
        if row.quantity != "activity"
    ]
    _show(["Limit", "Allowed", "In the plan", "Price, estimated" if estimated else "Price"], rows)


def _show_adequacy(adequacy: "pd.DataFrame") -> None:
    rows = [
        [row.region, *map(figure, (row.eens, row.lole, row.implied_value_of_lost_load))]
        for row in adequacy.itertuples()
        if row.eens > 1e-9 * abs(row.demand)
    ]
    _show(["Region", "EENS, MWh a year", "LOLE, hours a year", "Implied value per MWh"], rows)
