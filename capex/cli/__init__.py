"""The `capex` command: the only code that prints or exits."""

import atexit
import gc
from importlib import import_module
from typing import Any

import click

from capex.errors import CapexError
from capex.run.preparing import minding_memory
from capex.version import __version__

_COMMANDS = {
    "init": "init:init",
    "import": "importing:import_series",
    "check": "check:check",
    "solve": "solve:solve",
    "variants": "variants:variants",
    "compare": "variants:compare",
    "explore": "explore:explore",
    "evaluate": "evaluate:evaluate",
    "report": "report:report",
    "export": "report:export",
    "as-cbc": "cbc.command:as_cbc",
    "benchmark": "benchmark:benchmark",
}


class _Capex(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, _, attribute = _COMMANDS[cmd_name].partition(":")
        command: click.Command = getattr(import_module(f"capex.cli.{module}"), attribute)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with minding_memory():
                return super().invoke(ctx)
        except CapexError as error:
            click.echo(str(error), err=True)
            ctx.exit(error.exit_status)


@click.group(cls=_Capex, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Plan what to build in an energy system, and prove how close the plan is to the optimum."""
    # Loading the libraries makes millions of objects that live to the end. Looking them over again and again, and
    # once more on exit, would take most of a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
