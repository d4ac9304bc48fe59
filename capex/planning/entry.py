"""The way into a run. It loads no solver until the input is known to be good."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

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
    overrides: Sequence[str] = (),
    *,
    output: str | PathLike[str] | None = None,
    progress: "Callable[[Iteration], object] | None" = None,
    resume: bool = False,
) -> "Result":
    """Plan a study, given as loaded or as the path of its config."""
    started = time.monotonic()
    folder = None if output is None else Path(output)
    subscribers: list[Subscriber] = [] if progress is None else [lambda _, iterations: progress(iterations[-1])]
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
        from capex.planning.run import plan

        return plan(prepare(loaded, session, resume), session)
