"""`capex.decompose`: solve a linopy model by decomposition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

import linopy
import pandas as pd
import xarray as xr

from capex.errors import Fault, InputError
from capex.interop.reading import LabelledLp, read
from capex.methods.driver import Iteration
from capex.problem.lp import Floats
from capex.results.summary import iteration_table
from capex.run.foreign.linopy_model import solve_model
from capex.run.foreign.options import in_sense, names_of, session_for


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
    solved_by: str = ""
    """The method that produced the solution."""
    reduced_costs: dict[str, xr.DataArray] = field(default_factory=dict, repr=False)
    """The duals of each variable's own bounds, which linopy has no place for. Empty if the model got no duals."""


def decompose(
    model: linopy.Model,
    *,
    scenarios: str | Sequence[str] = (),
    time: str | Sequence[str] = (),
    relax_integers: bool = False,
    workers: int | None = None,
    cluster: Mapping[str, Any] | None = None,
    progress: Callable[[Iteration], object] | None = None,
    **solve: Any,
) -> Decomposition:
    """Solve a linopy model by decomposition, and write the solution onto it as `model.solve()` would.

    Each label of `scenarios` gets its own blocks; with several dimensions, each combination of labels does. `time`
    is cut into `periods` runs of consecutive labels; several names are taken as one dimension under different names.
    Variables that lack these dimensions form the first stage. If neither is named, both are looked for.
    `relax_integers` solves the LP relaxation.

    Other keywords, such as `gap`, `periods` and `time_limit`, are the keys of a config's `solve:` section, and
    `cluster` holds those of its `cluster:` section. `workers=0` solves in this process. `progress` is called after
    each iteration.

    Raises InputError for what cannot be split, and InfeasibleError for a model that is infeasible or unbounded.
    """
    if not isinstance(model, linopy.Model):
        problem = f"it is a {type(model).__name__}, not a linopy model"
        raise InputError(Fault("decompose", "model", problem, "For a PyPSA network, call `capex.solve_network`"))
    sense = model.objective.sense
    with session_for("decompose", solve, workers, cluster, progress, sense=sense) as session:
        labelled = read(model, "the model", relax_integers)
        solved = solve_model(labelled, session, names_of(scenarios), names_of(time), must_split=bool(scenarios or time))
    run = solved.run
    last = in_sense(
        Iteration(0, run.solution.lower_bound, run.objective, run.gap, monotonic() - session.started), sense
    )
    reduced_costs = None if solved.point is None else solved.point.reduced_costs(labelled.lp)
    return Decomposition(
        status=run.status,
        objective=float(last.upper_bound if sense == "min" else last.lower_bound),
        lower_bound=float(last.lower_bound),
        upper_bound=float(last.upper_bound),
        gap=float(run.gap),
        blocks=solved.blocks,
        subproblem_solves=run.subproblem_solves,
        seconds=last.seconds,
        iterations=iteration_table(replace(run, iterations=[in_sense(step, sense) for step in run.iterations])),
        solved_by=str(run.solved_by),
        reduced_costs={} if reduced_costs is None else _by_variable(labelled, reduced_costs),
    )


def _by_variable(labelled: LabelledLp, reduced_costs: Floats) -> dict[str, xr.DataArray]:
    """Give the reduced costs each variable's coordinates, and undo linopy's scaling factors."""
    arrays, reduced_costs = {}, labelled.variables.by_label(labelled.sign * reduced_costs)
    for name, variable in labelled.model.variables.items():
        values = reduced_costs[slice(*variable.range)].reshape(variable.shape) * variable.solver_scaling.values
        arrays[name] = xr.DataArray(values, variable.coords, variable.dims, name)
    return arrays
