"""Choose the open settings for a linopy model, solve it in a session, and write the solution back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from capex.errors import Fault, InputError
from capex.interop.axes import Axes, find_axes
from capex.interop.partition import partition
from capex.interop.reading import Reading, read
from capex.interop.writing import forget_solution, write_back
from capex.methods.driver import Run
from capex.planning.run import solve_problem
from capex.planning.session import Session
from capex.settings import regularizers
from capex.settings.solve import SolveSettings

_METHODS = ("benders", "monolithic")
_BLOCK_STEPS = 120
_BLOCK_COLUMNS = 10_000
_LEAST_BLOCKS = 4


@dataclass(frozen=True)
class Split:
    """How to split a model, and what messages call it."""

    origin: str
    scenarios: Sequence[str]
    time: Sequence[str]
    whole_below: int = 0
    """A model with fewer variables is solved whole, unless the settings say how to decompose it."""


@dataclass(frozen=True)
class Solved:
    run: Run
    settings: SolveSettings
    blocks: int
    written: bool
    """Whether the model now holds a solution."""


def solve_model(model: Any, split: Split, session: Session) -> Solved:
    given = session.config.solve
    with session.phase("build"):
        reading = read(model, split.origin)
        axes = find_axes(reading, split.scenarios, split.time)
        settings = _choose(given, split, reading, axes)
        assert settings.periods is not None
        forget_solution(model)
        parts = partition(reading, axes, settings.periods, integers_in_blocks=given.method == "monolithic")
    run = solve_problem(parts.problem, settings, session)
    return Solved(run, settings, parts.problem.blocks, write_back(parts, run))


def _choose(given: SolveSettings, split: Split, reading: Reading, axes: Axes) -> SolveSettings:
    small = reading.lp.columns < split.whole_below and not (given.periods or given.regularizer)
    method = given.method or ("monolithic" if small else "benders")
    if method not in _METHODS:
        problem = f"{method} is for studies of capex's own model"
        raise InputError(Fault(split.origin, "solve.method", problem, f"Use {' or '.join(_METHODS)}"))
    if axes.time is None and (given.periods or 1) > 1:
        problem = "there is no dimension to cut into periods"
        raise InputError(Fault(split.origin, "solve.periods", problem, "Name one as `time`, or leave `periods` out"))
    wanted = max(axes.steps / _BLOCK_STEPS, max(reading.lp.columns / _BLOCK_COLUMNS, _LEAST_BLOCKS) / axes.groups, 1)
    periods = given.periods or (1 if method == "monolithic" else round(wanted))
    chosen: dict[str, object] = {"method": method, "periods": min(periods, axes.steps)}
    if method == "benders":
        chosen["regularizer"] = given.regularizer or regularizers.DEFAULT
        chosen["coarse_steps"] = given.coarse_steps or ()
    return given.model_copy(update=chosen)
