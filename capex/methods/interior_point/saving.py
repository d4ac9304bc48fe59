"""The iterate and the plan as arrays for a checkpoint. They do not depend on how the workers share the blocks."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np

from capex.execution import heap
from capex.methods.interior_point import jobs
from capex.methods.interior_point.bound import Bound
from capex.methods.interior_point.description import Description
from capex.methods.interior_point.path import CentralPath
from capex.methods.interior_point.postsolve import Primal
from capex.methods.interior_point.start import place, start
from capex.methods.method import Plan, State
from capex.problem.linking import LinkedProblem

_ITERATE = ("mu", "point", "first_stage", "lengths", "pairs", "duals")
_FORMAT_1_POINT = "path_x"


def packed_iterate(path: CentralPath) -> State:
    blocks = path.by_subproblem(path.ask(jobs.pack))
    lengths = np.array([[len(pairs), len(duals)] for pairs, duals in blocks])
    pairs, duals = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    del blocks
    heap.trim()
    arrays = np.array(path.mu), path.point(), path.first_stage.pack(), lengths, pairs, duals
    for array in arrays:
        array.flags.writeable = False  # which spares the checkpoint a copy
    return dict(zip(_ITERATE, arrays, strict=True))


def iterate_of(state: State, linked: LinkedProblem) -> State:
    """Format 1 held the blocks in another standard form. Its master point carries over, and they start from that."""
    if _FORMAT_1_POINT in state:
        return {"point": state[_FORMAT_1_POINT]} if len(state[_FORMAT_1_POINT]) == linked.master.columns else {}
    if state["lengths"].shape != (len(linked.subproblems), 2) or len(state["point"]) != linked.master.columns:
        raise ValueError("the iterate has another shape")
    return {name: state[name] for name in _ITERATE}


def resume(path: CentralPath, saved: State | None, scales: tuple[float, float]) -> Bound:
    """Put a saved iterate on a new path, or else a first one. Returns the bound of the duals 0."""
    if saved is None or "pairs" not in saved:
        return start(path, *scales, None if saved is None else saved.get("point"))
    bound = place(path)
    mu, ends = float(saved["mu"]), np.cumsum(saved["lengths"], axis=0)[:-1].T
    blocks = list(zip(np.split(saved["pairs"], ends[0]), np.split(saved["duals"], ends[1]), strict=True))
    path.first_stage.unpack(saved["point"], saved["first_stage"], mu)
    path.ask(jobs.unpack, path.spread(saved["point"]), path.by_worker(blocks), repeat(mu))
    for _ in range(2):  # the first finds the sizes that the second measures against
        path.measure(None)
    return bound


def packed_primal(primal: Primal) -> State:
    values = np.concatenate(primal.values)
    values.flags.writeable = False
    return {
        "plan_point": primal.point,
        "plan_cost": np.array(primal.plan.cost),
        "plan_totals": np.asarray(primal.plan.totals),
        "plan_values": values,
    }


def unpacked_primal(state: State, linked: LinkedProblem, descriptions: Sequence[Description]) -> Primal | None:
    if "plan_values" not in state:
        return None
    ends = np.cumsum([len(descriptions[subproblem.block].columns.step) for subproblem in linked.subproblems])
    point, plan_cost = state["plan_point"], float(state["plan_cost"])
    plan = Plan(point[linked.decisions], plan_cost, state["plan_totals"])
    return Primal(plan, point, np.split(state["plan_values"], ends[:-1]))
