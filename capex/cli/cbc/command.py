"""The command `capex as-cbc`."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence

import click

from capex.cli.cbc.launcher import cbc_folder
from capex.cli.cbc.program import OVERRIDES
from capex.cli.options import set_option
from capex.errors import Fault, InputError


@click.command(
    "as-cbc",
    short_help="Run a workflow with capex in the place of the solver CBC.",
    context_settings={"allow_interspersed_args": False},
)
@set_option
@click.option("--path", is_flag=True, help="Print the folder of capex's program cbc, to put on the PATH yourself.")
@click.argument("command", nargs=-1, type=click.UNPROCESSED)
def as_cbc(command: Sequence[str], overrides: Sequence[str], path: bool) -> None:
    """Run COMMAND so that capex solves whatever it gives to the solver `cbc`.

    The workflow keeps its own environment, and nothing is installed in it. A real CBC is hidden only from COMMAND.
    For example: capex as-cbc python plan.py

    Exit status: that of COMMAND.
    """
    if path == bool(command):
        raise click.UsageError("Give either a command to run, or --path.")
    if path:
        click.echo(cbc_folder())
        return
    search_path = os.pathsep.join([str(cbc_folder()), *os.get_exec_path()])
    environment = os.environ | {"PATH": search_path, OVERRIDES: json.dumps(overrides)}
    try:
        if sys.platform == "win32":
            raise click.exceptions.Exit(subprocess.run(command, env=environment, check=False).returncode)
        os.execvpe(command[0], list(command), environment)
    except OSError as error:
        problem = f"it cannot be run ({error.strerror})"
        raise InputError(Fault(command[0], "", problem, "Activate the workflow's environment first")) from error
