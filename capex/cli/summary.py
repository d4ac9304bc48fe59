"""The few lines that end a run."""

from typing import TYPE_CHECKING

import click

from capex.results.wording import money, verdict

if TYPE_CHECKING:
    from capex.results.result import Result


def show_summary(result: "Result") -> None:
    if result.summary["objective"] is not None:
        click.echo(f"Cost: {money(result.objective)}")
    click.echo(verdict(result.summary))
