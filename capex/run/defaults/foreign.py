"""Fill in what `solve:` leaves open, from a linopy model's shape."""

import logging
import math

from capex.errors import Fault, InputError
from capex.execution import resources
from capex.interop.axes import Axes
from capex.interop.reading import LabelledLp
from capex.settings import regularizers
from capex.settings.solve import MethodName, SolveSettings
from capex.study.schema.config import Config

logger = logging.getLogger(__name__)

_METHODS = ("interior-point", "benders", "monolithic")
_WHOLE_COLUMNS = 10_000
_BLOCK_STEPS, _LEAST_BLOCK_STEPS = 120, 8
_BLOCK_COLUMNS = 10_000
_LEAST_BLOCKS = 4


def choose(config: Config, labelled: LabelledLp, axes: Axes, must_split: bool) -> SolveSettings:
    """The settings with the method and the periods given. `must_split` keeps even a small model from solving whole."""
    given = config.solve
    method = given.method or _method(given, labelled, axes, must_split)
    if method not in _METHODS:
        problem, remedy = f"{method} is for studies of capex's own model", "Use interior-point, benders or monolithic"
        raise InputError(Fault(labelled.origin, "solve.method", problem, remedy))
    if axes.time is None and (given.periods or 1) > 1:
        problem, remedy = "there is no dimension to cut into periods", "Name one as `time`, or leave `periods` out"
        raise InputError(Fault(labelled.origin, "solve.periods", problem, remedy))
    periods = given.periods or _periods(method, labelled, axes, config.cluster.workers or resources.cores())
    chosen: dict[str, object] = {"method": method, "periods": min(periods, axes.steps)}
    if method == "benders":
        chosen["regularizer"] = given.regularizer or regularizers.DEFAULT
        chosen["coarse_steps"] = given.coarse_steps or ()
    return given.model_copy(update=chosen)


def _method(given: SolveSettings, labelled: LabelledLp, axes: Axes, must_split: bool) -> MethodName:
    lp = labelled.lp
    if given.regularizer or given.coarse_steps is not None or given.idle_cut_rounds:
        return "benders"
    if not must_split and not given.periods:
        if lp.columns < _WHOLE_COLUMNS:
            return "monolithic"
        if lp.integer.any() and (lp.integer & axes.locate(labelled.variables, 1).complete).any():
            logger.info("The blocks would hold integer variables, so the model is solved whole")
            return "monolithic"
    return "interior-point"


def _periods(method: MethodName, labelled: LabelledLp, axes: Axes, workers: int) -> int:
    if method == "monolithic":
        return 1
    if method == "interior-point":
        # At least two blocks a worker, and equally many for each. Very short blocks would be mostly state variables.
        periods = max(round(axes.steps / _BLOCK_STEPS), math.ceil(2 * workers / axes.scenario_count))
        multiple = workers // math.gcd(workers, axes.scenario_count) if periods > 1 else 1
        return min(multiple * math.ceil(periods / multiple), max(axes.steps // _LEAST_BLOCK_STEPS, 1))
    blocks = max(labelled.lp.columns / _BLOCK_COLUMNS, _LEAST_BLOCKS)
    return round(max(axes.steps / _BLOCK_STEPS, blocks / axes.scenario_count, 1))
