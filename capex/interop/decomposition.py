"""`capex.decompose`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

import linopy
import pandas as pd

from capex.errors import Fault, InputError
from capex.interop.options import session_for
from capex.interop.solving import Split, solve_model
from capex.methods.driver import Iteration
from capex.results.summary import iteration_table


@dataclass(frozen=True, eq=False)
class Decomposition:
    """What is proven of the solution that is now on the model. The optimum lies between the two bounds."""

    status: str
    """`optimal` when the gap was met; else `time_limit`, `iteration_limit`, `interrupted` or `stalled`."""
    objective: float
    """What the solution achieves: the upper bound of a minimisation, and the lower bound of a maximisation."""
    lower_bound: float
    upper_bound: float
    gap: float
    """The distance between the bounds, over the objective's size."""
    blocks: int
    subproblem_solves: int
    seconds: float
    iterations: pd.DataFrame = field(repr=False)
    """The bounds after each iteration."""


def decompose(
    model: linopy.Model,
    *,
    scenarios: str | Sequence[str] = (),
    time: str | Sequence[str] = (),
    workers: int | None = None,
    cluster: Mapping[str, Any] | None = None,
    progress: Callable[[Iteration], object] | None = None,
    **solve: Any,
) -> Decomposition:
    """Solve a linopy model by decomposition, and write the solution onto it as `model.solve()` would.

    Each label of `scenarios` gets its own blocks; with several dimensions, each combination of labels does. `time`
    is cut into `periods` runs of consecutive labels; several names are taken as one dimension under different names.
    Variables that lack these dimensions form the master.

    Other keywords, such as `gap`, `periods` and `time_limit`, are the keys of a config's `solve:` section, and
    `cluster` holds those of its `cluster:` section. `workers=0` solves in this process. `progress` is called after
    each iteration.

    Raises InputError for what cannot be split, and InfeasibleError for a model that is infeasible or unbounded.
    """
    if not isinstance(model, linopy.Model):
        problem = f"it is a {type(model).__name__}, not a linopy model"
        raise InputError(Fault("decompose", "model", problem, "For a PyPSA network, call `capex.solve_network`"))

    def in_own_sense(step: Iteration) -> Iteration:
        if model.objective.sense == "min":
            return step
        return replace(step, lower_bound=-step.upper_bound, upper_bound=-step.lower_bound)

    report = None if progress is None else lambda step: progress(in_own_sense(step))
    with session_for("decompose", solve, workers, cluster, report) as session:
        solved = solve_model(model, Split("the model", _names(scenarios), _names(time)), session)
    run = solved.run
    last = in_own_sense(Iteration(0, run.solution.lower_bound, run.objective, run.gap, monotonic() - session.started))
    return Decomposition(
        status=run.status,
        objective=float(last.upper_bound if model.objective.sense == "min" else last.lower_bound),
        lower_bound=float(last.lower_bound),
        upper_bound=float(last.upper_bound),
        gap=float(run.gap),
        blocks=solved.blocks,
        subproblem_solves=run.subproblem_solves,
        seconds=last.seconds,
        iterations=iteration_table(replace(run, iterations=[in_own_sense(step) for step in run.iterations])),
    )


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())
