"""The command `capex solve`."""

import os
from collections.abc import Sequence
from pathlib import Path

import click

from capex.cli.options import config_argument, set_option

_STOPPED_AT_A_LIMIT = 3


@click.command(short_help="Plan a study, and prove how close the plan is to the optimum.")
@config_argument
@set_option
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    default="results",
    show_default=True,
    metavar="DIR",
    help="Folder for the results. An earlier result there is replaced, unless this run stops short of it.",
)
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in DIR.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
@click.option("--verbose", "-v", is_flag=True, help="Show what the method does in detail.")
def solve(config: Path, overrides: Sequence[str], output: Path, resume: bool, quiet: bool, verbose: bool) -> None:
    """Plan the study in CONFIG, and write the plan, its proven gap and a report to DIR.

    CONFIG may also be a PyPSA network (a .nc file, or a folder of CSV files), or an .lp or .mps file, plain or
    compressed, whose primal and dual values go to solution.sol.

    Exit status: 0 the gap was met; 2 bad input; 3 stopped at a limit, with the best plan written; 4 infeasible or
    unbounded; 1 anything else.
    """
    # Results are written in a folder of their own, and NFS and Lustre may refuse the lock that HDF5 would ask for.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    from capex.cli.progress import showing_progress
    from capex.cli.signals import stopping_on_signals
    from capex.cli.summary import show_summary
    from capex.run import entry

    with stopping_on_signals(), showing_progress(verbose, quiet) as progress:
        result = entry.solve(config, overrides, output=output, progress=progress, resume=resume)
    show_summary(result)
    if result.status != "optimal":
        raise click.exceptions.Exit(_STOPPED_AT_A_LIMIT)
