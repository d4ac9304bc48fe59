"""Fill in what `solve:` leaves open, from a linopy model's shape."""

import logging
import math
from functools import partial

from capex.errors import Fault, InputError
from capex.execution import resources
from capex.interop.axes import Axes
from capex.interop.reading import LabelledLp
from capex.run.defaults.chooser import BLOCK_STEPS, Traits, choose_settings, sets_benders_keys
from capex.settings.solve import MethodName, SolveSettings
from capex.study.schema.config import Config

logger = logging.getLogger(__name__)

_METHODS = ("interior-point", "benders", "monolithic")
_WHOLE_COLUMNS = 10_000
_LEAST_BLOCK_STEPS = 8
_BLOCK_COLUMNS = 10_000
_LEAST_BLOCKS = 4


def choose(config: Config, labelled: LabelledLp, axes: Axes, must_split: bool) -> SolveSettings:
    """Return the settings with the method and the periods set. `must_split` keeps a small model from solving whole."""
    given, lp = config.solve, labelled.lp
    if given.method not in (None, *_METHODS):
        problem = f"{given.method} is for studies of capex's own model"
        raise InputError(Fault(labelled.origin, "solve.method", problem, "Use interior-point, benders or monolithic"))
    if axes.time is None and (given.periods or 1) > 1:
        problem, remedy = "there is no dimension to cut into periods", "Name one as `time`, or leave `periods` out"
        raise InputError(Fault(labelled.origin, "solve.periods", problem, remedy))
    may_solve_whole = not (must_split or given.method or given.periods or sets_benders_keys(given))
    whole = may_solve_whole and (lp.columns < _WHOLE_COLUMNS or _has_block_integers(labelled, axes))
    periods = partial(_periods, labelled=labelled, axes=axes, workers=config.cluster.workers or resources.cores())
    return choose_settings(given, Traits(lp.columns, axes.steps, periods, whole))


def _has_block_integers(labelled: LabelledLp, axes: Axes) -> bool:
    integer = labelled.lp.integer
    if found := bool(integer.any() and (integer & axes.locate(labelled.variables, 1).complete).any()):
        logger.info("The blocks would hold integer variables, so the model is solved whole")
    return found


def _periods(method: MethodName, labelled: LabelledLp, axes: Axes, workers: int) -> int:
    if method == "interior-point":
        # At least two blocks a worker, and equally many for each. Very short blocks would be mostly state variables.
        periods = max(round(axes.steps / BLOCK_STEPS), math.ceil(2 * workers / axes.scenario_count))
        multiple = workers // math.gcd(workers, axes.scenario_count) if periods > 1 else 1
        return min(multiple * math.ceil(periods / multiple), max(axes.steps // _LEAST_BLOCK_STEPS, 1))
    blocks = max(labelled.lp.columns / _BLOCK_COLUMNS, _LEAST_BLOCKS)
    return round(max(axes.steps / BLOCK_STEPS, blocks / axes.scenario_count, 1))
