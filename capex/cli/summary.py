"""The few lines that end a run."""

from typing import TYPE_CHECKING

import click

from capex.cli.columns import show_rows
from capex.results.store.folder import REPORT
from capex.results.wording import cost_label, figure, in_currency, price_caveat, stochastic_value, verdict

if TYPE_CHECKING:
    import pandas as pd

    from capex.results.result import Result

_MOST_ROWS = 25


def show_summary(result: "Result") -> None:
    from capex.results.plan_rows import capacity_by_year, has_branches

    summary = result.summary
    click.echo()
    if summary["objective"] is not None:
        click.secho(f"{cost_label(summary, has_branches(result))}: {in_currency(result.objective, summary)}", bold=True)
    click.echo(verdict(summary))
    if len(result.nodes):
        _show_first_decisions(result)
        if sentence := stochastic_value(summary):
            click.echo(f"\n{sentence}")
        if has_branches(result):
            click.echo("\nAs a mean over the futures:", nl=False)
        show_rows(*capacity_by_year(result))
    elif len(result.capacities):
        _show_capacities(result)
        _show_limits(result.limits)
        _show_adequacy(result.adequacy)
    if caveat := price_caveat(summary):
        click.echo(f"\n{caveat}")
    assert result.folder is not None
    report = f" Open {result.folder / REPORT} for the report." if REPORT in summary["files"] else ""
    click.echo(f"\nWrote the results to {result.folder} after {summary['seconds']:.1f} s.{report}")


def _show_first_decisions(result: "Result") -> None:
    from capex.results.plan_rows import first_decisions

    header, rows = first_decisions(result)
    click.secho(f"\nWhat to build now, in {result.nodes.year.iloc[0]:g}:{'' if rows else ' nothing.'}", bold=True)
    show_rows(header, rows, text_columns=2)


def _show_capacities(result: "Result") -> None:
    from capex.results.plan_rows import as_technologies, technology_rows

    show_rows(*technology_rows(result.capacities, as_technologies(result.lines)))


def _show_limits(limits: "pd.DataFrame") -> None:
    rows = [
        [row.limit + (f" ({row.scenario})" if row.scenario else ""), *map(figure, (row.allowed, row.amount, row.price))]
        for row in limits.itertuples()
        if not row.limit.startswith("maximum_activity of ")
    ]
    show_rows(["Limit", "Allowed", "In the plan", "Price"], rows, most=_MOST_ROWS)


def _show_adequacy(adequacy: "pd.DataFrame") -> None:
    rows = [
        [row.region, *map(figure, (row.eens, row.lole, row.implied_value_of_lost_load))]
        for row in adequacy.itertuples()
        if row.eens > 1e-9 * abs(row.demand)
    ]
    show_rows(["Region", "EENS, MWh a year", "LOLE, hours a year", "Implied value per MWh"], rows, most=_MOST_ROWS)
