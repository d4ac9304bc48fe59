"""The program `capex-cbc`. It takes CBC's command line, and answers with the log lines and the file that CBC writes."""

import json
import math
import os
import sys
import time
from collections.abc import Sequence
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from capex.cli.cbc.arguments import Call, parse
from capex.errors import CapexError, Fault, InfeasibleError, InputError
from capex.run.preparing import minding_memory
from capex.version import __version__

if TYPE_CHECKING:
    from capex.interop.named import NamedLp
    from capex.run.foreign.solving import Solved
    from capex.run.session import Progress

OVERRIDES = "CAPEX_CBC_OVERRIDES"
"""The environment variable in which `capex as-cbc` passes on its `--set` options."""
# Pyomo takes the first number for CBC's version, and changes the signs of a maximisation for those before 2.10.2.
_GREETING = f"In the place of CBC 2.10.12, this is capex {__version__}"
_STATUSES = {
    "optimal": ("Optimal", "Optimal solution found"),
    "time_limit": ("Stopped on time", "Stopped on time limit"),
    "iteration_limit": ("Stopped on iterations", "Stopped on iterations limit"),
    "interrupted": ("Stopped on ctrl-c", "User ctrl-c"),
    "stalled": ("Stopped on difficulties", "Stopped on difficulties"),
    "infeasible": ("Infeasible", "Problem proven infeasible"),
    "unbounded": ("Unbounded", "Linear relaxation unbounded"),
}
"""For each outcome, CBC's words in the solution file and in the log."""


def main(arguments: Sequence[str] | None = None) -> None:
    """As with CBC, the exit status is 0 for any verdict on the model."""
    call = parse(sys.argv[1:] if arguments is None else arguments)
    print(_GREETING, flush=True)
    if "ampl" in call.actions:
        print("No match for AMPL")  # Pyomo then writes an LP file
    if not call.solves and call.solution is None:
        return
    try:
        # linopy never reads the standard error stream, which would fill its pipe and block.
        with redirect_stderr(sys.stdout), minding_memory():
            _answer(call)
    except CapexError as error:
        print(error)
        sys.exit(error.exit_status)


def _answer(call: Call) -> None:
    from capex.cli.progress import showing_progress
    from capex.cli.signals import stopping_on_signals
    from capex.run.foreign.solving import is_unbounded

    _write(call, "stalled")  # so that a failure leaves no earlier solution to be read
    if call.ignored:
        print(f"Ignored, as capex has no such option: {', '.join(call.ignored)}")
    started = time.monotonic()
    try:
        with stopping_on_signals(), showing_progress() as progress:
            model, solved = _solve(call, progress)
    except InfeasibleError as error:
        status = "unbounded" if is_unbounded(error) else "infeasible"
        print(f"{error}\nResult - {_STATUSES[status][1]}")
        _write(call, status)
        return
    run = solved.run
    if model.sense == "max":
        print("CoinLpIO::readLp(): Maximization problem reformulated as minimization")
    if solved.point is not None:
        objective, bound = float(model.sign * run.objective), float(model.sign * run.solution.lower_bound)
        print(
            f"Cbc0005I Partial search - best objective {objective!r} (best possible {bound!r}), "
            f"took {len(run.iterations)} iterations and 0 nodes\nGap: {run.gap:.12f}"
        )
    print(f"Result - {_STATUSES[run.status][1]}\nTime (Wallclock seconds): {time.monotonic() - started:.2f}")
    _write(call, run.status, model, solved)


def _solve(call: Call, progress: "Progress") -> "tuple[NamedLp, Solved]":
    from capex.run.foreign.lp_file import read_configured, solve_lp
    from capex.run.session import open_session
    from capex.study.loading import load_config

    if call.model is None or not call.solves:
        raise InputError(Fault("cbc", "", "there is nothing to solve", "Call it as `cbc model.lp -solve -solu FILE`"))
    overrides = [*json.loads(os.environ.get(OVERRIDES, "[]")), *call.overrides]
    config = load_config(Path(call.model), overrides + ["relax_integers=true"] * call.relaxes)
    if config.lp_file is None:
        raise InputError(Fault(call.model, "", "it is no LP or MPS file", "Give it a name that ends in .lp or .mps"))
    with open_session(config, None, progress) as session:
        model = read_configured(config)
        if call.sense not in (None, model.sense):
            if model.lp.quadratic is not None:
                raise InputError(
                    Fault(model.origin, "", "its objective is not convex in that sense", "Keep the file's")
                )
            model = replace(
                model, sign=-model.sign, lp=replace(model.lp, cost=-model.lp.cost, constant=-model.lp.constant)
            )
        return model, solve_lp(model, session)


def _write(call: Call, status: str, model: "NamedLp | None" = None, solved: "Solved | None" = None) -> None:
    import numpy as np

    from capex.interop.files.solution_file import write_cbc_values

    if call.solution is None:
        return
    point, words = solved and solved.point, _STATUSES[status][0]
    objective = model.sign * solved.run.objective if model and solved else math.inf
    if solved and not point:
        words += " (no integer solution - continuous used)"  # CBC's only way to say that there is no solution
    # linopy reads no exponent here.
    figure = np.format_float_positional(objective, trim="0") if math.isfinite(objective) else "0"
    try:
        with Path(call.solution).open("wb") as file:
            file.write(f"{words} - objective value {figure}\n".encode())
            if model and point:
                write_cbc_values(file, model, point, call.everything)
    except OSError as error:
        raise CapexError(f"The solution could not be written to {call.solution}: {error.strerror}.") from error
