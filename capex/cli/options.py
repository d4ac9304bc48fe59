"""Arguments that several commands share."""

from pathlib import Path

import click

config_argument = click.argument("config", type=click.Path(path_type=Path))
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=YAML", help="Change a key of the config, as in solve.gap=0.01."
)
