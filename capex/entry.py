"""The way into a run. It loads no solver until the input is known to be good."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from capex.errors import Fault, InputError
from capex.planning.inputs import Overrides, as_options
from capex.planning.preparing import prepare, workers_warming_up
from capex.planning.session import Session
from capex.results.folder import check_output
from capex.study.assembly import load_input
from capex.study.config import Config

if TYPE_CHECKING:
    from capex.methods.driver import Iteration, Subscriber
    from capex.results.result import Result
    from capex.study.study import Study


def solve(
    study: "Study | str | PathLike[str]",
    overrides: Overrides = (),
    *,
    output: str | PathLike[str] | None = None,
    progress: "Callable[[Iteration], object] | None" = None,
    resume: bool = False,
) -> "Result":
    """Plan a study, given as loaded or as the path of its config, and return the best plan found.

    With `output`, the files are written to that folder, and `resume` goes on from the checkpoint there. `progress` is
    called after each iteration. A run that stops at a limit returns too: see `Result.status`.
    """
    started, overrides = time.monotonic(), as_options(overrides)
    if overrides and not isinstance(study, str | PathLike):
        raise InputError(Fault("", "overrides", "a loaded study cannot be changed", "Give them to `capex.load`"))
    folder = None if output is None else Path(output)
    subscribers = [] if progress is None else [_subscriber(progress)]
    with ExitStack() as resources:
        if isinstance(study, str | PathLike):
            resources.enter_context(workers_warming_up(Path(study), overrides))
        loaded = load_input(Path(study), overrides) if isinstance(study, str | PathLike) else study
        if folder is not None:
            check_output(folder)
        session = Session(
            loaded if isinstance(loaded, Config) else loaded.config, folder, subscribers, resources, started
        )
        session.seconds["read"] = time.monotonic() - started
        session.name = "/".join(Path(study).absolute().parts[-2:]) if isinstance(study, str | PathLike) else ""
        with session.phase("start"):
            from capex.analyses.plan import plan_study

            loaded = prepare(loaded, session, resume)
        if isinstance(loaded, Config):
            from capex.interop.network import plan_network

            return plan_network(loaded, session)
        return plan_study(loaded, session)


def _subscriber(progress: "Callable[[Iteration], object]") -> "Subscriber":
    def tell(_: object, iterations: "Sequence[Iteration]") -> None:
        progress(iterations[-1])

    return tell
