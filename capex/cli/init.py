"""The `capex init` command writes a bundled example as a starting point."""

import shlex
from pathlib import Path

import click

from capex.examples import write_example
from capex.examples.catalogue import DEFAULT_EXAMPLE, DEFAULT_SEED, EXAMPLES

_REGIONS = ", ".join(f"{name} {example.regions}" for name, example in EXAMPLES.items() if example.regions)
_YEARS = ", ".join(f"{name} {example.years}" for name, example in EXAMPLES.items())


@click.command()
@click.argument("directory", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--example", type=click.Choice(list(EXAMPLES)), default=DEFAULT_EXAMPLE, show_default=True, help="Kind of study."
)
@click.option("--regions", type=int, metavar="N", help=f"Regions, where the size can vary.  [default: {_REGIONS}]")
@click.option("--years", type=int, metavar="N", help=f"Synthetic weather years.  [default: {_YEARS}]")
@click.option("--seed", type=int, metavar="N", default=DEFAULT_SEED, show_default=True, help="Seed of the data.")
def init(directory: Path, example: str, regions: int | None, years: int | None, seed: int) -> None:
    """Write an example study, with synthetic weather, to DIR.

    DIR is created if it is missing. Nothing in it is ever overwritten.
    """
    config = write_example(directory, example, regions, years, seed)
    click.echo(f"Wrote the {example} example to {directory}")
    generated = "grid, weather and demand" if EXAMPLES[example].draws_network else "weather and demand"
    click.echo(f"Its {generated} are synthetic (seed {seed}), and its figures are illustrative.")
    click.echo(f"Plan it with:\n\n    capex solve {shlex.quote(str(config))}")
