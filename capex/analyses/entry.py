"""These are the entry points of `evaluate` and `explore`. They load no solver until the input is known to be good."""

import time
from collections.abc import Callable, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from capex.errors import Fault, InputError
from capex.run.inputs import Overrides, as_options
from capex.run.session import open_session
from capex.study.assembly import load_study

if TYPE_CHECKING:
    from capex.methods.driver import Iteration
    from capex.results.analysis import Analysis
    from capex.results.result import Result
    from capex.study.study import Study


def evaluate(
    study: "Study | str | PathLike[str]",
    plan: "Result | str | PathLike[str]",
    overrides: Overrides = (),
    *,
    output: str | PathLike[str] | None = None,
    gap: float = 1e-5,
    draws: int = 0,
    seed: int = 0,
    enforce_limits: bool = False,
    progress: "Callable[[Iteration], object] | None" = None,
    resume: bool = False,
    year: float | None = None,
    contingencies: bool = False,
) -> "Analysis":
    """Operate a plan, given as a result or its folder, in a study's scenarios, and return its cost and adequacy.

    With `draws`, each scenario is operated under that many samples of forced outages, and `resume` adds to those in
    `output`. The study's limits are only reported, unless `enforce_limits` is set. With `year`, only that year of a
    tree is operated, and without `resample_hours` unless `overrides` set it. With `contingencies`, the table of that
    name lists the lines that the loss of one other line would overload.
    """
    for name, count in (("draws", draws), ("seed", seed)):
        if not isinstance(count, Integral) or count < 0:
            raise InputError(Fault("", name, f"{count!r} is not valid here", "Give a whole number, at least 0"))
    if not 0 <= gap < 1:
        raise InputError(Fault("", "gap", f"{gap!r} is not valid here", "Give a share below 1, such as 1e-5"))
    started = time.monotonic()
    hourly = ["resample_hours=null"] if year is not None and isinstance(study, str | PathLike) else []
    loaded, name, texts = _loaded(study, [*hourly, *as_options(overrides)])

    from capex.analyses.evaluate.evaluation import EvaluationOptions, evaluate_plan, evaluation_files
    from capex.analyses.files import output_folder, read_plan
    from capex.results.analysis import EVALUATION

    result, folder = read_plan(plan), output_folder(output, EVALUATION, resume)
    options = EvaluationOptions(gap, int(draws), int(seed), enforce_limits, resume, year, contingencies)
    files = evaluation_files(loaded, options)
    with open_session(
        loaded.config, folder, progress, name=name, overrides=texts, files=files, started=started
    ) as session:
        return evaluate_plan(loaded, result, options, session)


def explore(
    study: "Study | str | PathLike[str]",
    overrides: Overrides = (),
    *,
    slack: float = 0.02,
    technologies: Sequence[str] = (),
    year: float | None = None,
    output: str | PathLike[str] | None = None,
    progress: "Callable[[Iteration], object] | None" = None,
    resume: bool = False,
) -> "Analysis":
    """Find the least and the greatest total capacity of each technology in plans that cost at most `slack` more.

    With a tree it is the expected capacity in `year`, by default the last. `resume` keeps what `output` has finished.
    """
    if not 0 < slack <= 1:
        raise InputError(Fault("", "slack", f"{slack!r} is not valid here", "Give a share up to 1, as 0.02 for 2%"))
    started = time.monotonic()
    loaded, name, texts = _loaded(study, overrides)
    if loaded.config.myopic:
        problem = "a myopic plan is not the optimum of one problem, so no plan is near it in cost"
        raise InputError(Fault(name, "myopic", problem, "Explore with --set myopic=false"))

    from capex.analyses.explore.exploration import FILES, explore_study
    from capex.analyses.files import output_folder
    from capex.results.analysis import EXPLORATION

    folder = output_folder(output, EXPLORATION, resume)
    wanted = [technologies] if isinstance(technologies, str) else technologies
    with open_session(
        loaded.config, folder, progress, name=name, overrides=texts, files=FILES, started=started
    ) as session:
        return explore_study(loaded, slack, wanted, year, session, resume)


def _loaded(study: "Study | str | PathLike[str]", overrides: Overrides) -> "tuple[Study, str, list[str]]":
    """Return the loaded study, its name for the report, and the overrides as texts."""
    texts = as_options(overrides)
    if isinstance(study, str | PathLike):
        return load_study(Path(study), texts), "/".join(Path(study).absolute().parts[-2:]), texts
    if texts:
        raise InputError(Fault("", "overrides", "a loaded study cannot be changed", "Give them to `capex.load`"))
    return study, "", texts
