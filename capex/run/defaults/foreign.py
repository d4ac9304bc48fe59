"""Fill in what `solve:` leaves open, from the shape of a linopy model or an LP file."""

import logging
import math
from functools import partial

from capex.errors import Fault, InputError
from capex.execution import resources
from capex.interop.reading import Unsupported
from capex.interop.split.axes import Axes
from capex.interop.split.splitter import Splitter
from capex.interop.split.structure import LARGE_FIRST_STAGE
from capex.run.defaults.chooser import BLOCK_STEPS, Traits, choose_settings, sets_benders_keys
from capex.settings.solve import MethodName, SolveSettings
from capex.study.schema.config import Config

logger = logging.getLogger(__name__)

_METHODS = ("interior-point", "benders", "monolithic")
_WHOLE_COLUMNS = 10_000
_LEAST_BLOCK_STEPS = 8
_BLOCK_COLUMNS, _LARGEST_BLOCK_COLUMNS = 10_000, 100_000
_LEAST_BLOCKS = 4


def choose(config: Config, splitter: Splitter, must_split: bool) -> SolveSettings:
    """Return the settings with the method and the periods set. `must_split` keeps a small model from solving whole."""
    given, model, axes = config.solve, splitter.model, splitter.axes
    if given.method not in (None, *_METHODS):
        problem = f"{given.method} is for studies of capex's own model"
        raise InputError(Fault(model.origin, "solve.method", problem, "Use interior-point, benders or monolithic"))
    if axes and axes.time is None and (given.periods or 1) > 1:
        problem, remedy = "there is no dimension to cut into periods", "Name one as `time`, or leave `periods` out"
        raise InputError(Fault(model.origin, "solve.periods", problem, remedy))
    quadratic = model.lp.quadratic is not None
    if quadratic and (given.method not in (None, "interior-point") or sets_benders_keys(given)):
        problem = "the objective is quadratic, which only the method interior-point solves"
        raise Unsupported(Fault(model.origin, "solve.method", problem, "Use that method, and no keys of Benders"))
    may_solve_whole = not (must_split or quadratic or given.method or given.periods or sets_benders_keys(given))
    whole = may_solve_whole and model.lp.columns < _WHOLE_COLUMNS
    if may_solve_whole and not whole and splitter.has_block_integers():
        logger.info("The blocks would hold integer variables, so the model is solved whole")
        whole = True
    workers, columns = config.cluster.workers or resources.cores(), model.lp.columns
    if not axes:
        return choose_settings(
            given, Traits(columns, columns, partial(_blocks, columns=columns, workers=workers), whole)
        )
    wide = splitter.first_stage_columns > LARGE_FIRST_STAGE
    periods = partial(_periods, columns=columns, axes=axes, workers=workers, wide=wide)
    return choose_settings(given, Traits(columns, axes.steps, periods, whole))


def _blocks(method: MethodName, columns: int, workers: int) -> int:
    """Return the number of blocks to look for in a matrix: equally many for each worker."""
    if method != "interior-point":
        return max(round(columns / _BLOCK_COLUMNS), _LEAST_BLOCKS)
    return workers * math.ceil(columns / _LARGEST_BLOCK_COLUMNS / workers)


def _periods(method: MethodName, columns: int, axes: Axes, workers: int, wide: bool) -> int:
    if method == "interior-point":
        # Each worker gets equally many blocks, and two or more unless a wide system makes each cut dear.
        # Very short blocks would be mostly state variables.
        periods = max(round(axes.steps / BLOCK_STEPS), math.ceil((1 if wide else 2) * workers / axes.scenario_count))
        multiple = workers // math.gcd(workers, axes.scenario_count) if periods > 1 else 1
        return min(multiple * math.ceil(periods / multiple), max(axes.steps // _LEAST_BLOCK_STEPS, 1))
    blocks = max(columns / _BLOCK_COLUMNS, _LEAST_BLOCKS)
    return round(max(axes.steps / BLOCK_STEPS, blocks / axes.scenario_count, 1))
