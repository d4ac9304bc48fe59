"""Fill in what `solve:` leaves open, from the study's shape."""

import math

from capex.model.catalog import Catalog
from capex.model.nodes import nodes
from capex.model.operation.cycles import commonest_cycle, linking_cycles
from capex.run.defaults.interior_point import suits_interior_point
from capex.run.defaults.trees import oracle_choices, suits_oracles
from capex.settings import regularizers
from capex.settings.pricing import PRICING_METHODS
from capex.settings.solve import MethodName, SolveSettings
from capex.study.study import Study

_WHOLE_COLUMNS = 20_000
_TREE_COLUMNS = 5_000_000
_BLOCK_STEPS = 120
_GRID_BLOCK_STEPS = 48
_LEAST_PERIODS = 4
_LEAST_PERIODS_WITH_UNITS = 12


def columns_a_step(study: Study) -> int:
    catalog = Catalog(study)
    return catalog.family_count - catalog.inputs


def operated_nodes(study: Study) -> int:
    return int((nodes(study).duration > 0).sum())


def choose(study: Study) -> SolveSettings:
    """The study's settings, with the method, periods, regularizer and coarse steps all given."""
    given = study.config.solve
    method = given.method or _method(study)
    periods = min(given.periods or _periods(study, method), study.steps)
    chosen: dict[str, object] = {"method": method, "periods": periods}
    if method == "benders" or method in PRICING_METHODS:
        chosen["regularizer"] = given.regularizer or regularizers.DEFAULT
        chosen["coarse_steps"] = _coarse_steps(study, periods) if given.coarse_steps is None else given.coarse_steps
    if method == "two-phase":
        chosen |= {"regularizer": given.regularizer or regularizers.DEFAULT, "coarse_steps": given.coarse_steps or ()}
    if method == "adaptive":
        chosen |= oracle_choices(study)
    return given.model_copy(update=chosen)


def _method(study: Study) -> MethodName:
    columns = columns_a_step(study) * study.steps * len(study.probabilities) * operated_nodes(study)
    splits = study.config.solve.periods or study.config.solve.regularizer
    if columns <= _WHOLE_COLUMNS and not splits:
        return "monolithic"
    oracles = suits_oracles(study, operated_nodes(study), columns_a_step(study))
    large_tree = oracles and columns > _TREE_COLUMNS
    if columns > _WHOLE_COLUMNS and not large_tree and suits_interior_point(study, operated_nodes(study)):
        return "interior-point"
    return "adaptive" if oracles else "benders"


def _has_units(study: Study) -> bool:
    return bool(study.sites.unit_size.notna().any() or study.lines.unit_size.notna().any())


def _periods(study: Study, method: MethodName) -> int:
    """About five days a block, and the same number of blocks in each run of the commonest cycle."""
    if method == "monolithic":
        return 1
    steps, least = _BLOCK_STEPS, _LEAST_PERIODS
    if not linking_cycles(study).size:
        # Independent hours lose nothing by being split. Short blocks pivot faster on a grid, and more cuts an
        # iteration spare searches over integers.
        steps = _GRID_BLOCK_STEPS if study.lines.reactance.notna().any() else steps
        least = _LEAST_PERIODS_WITH_UNITS if _has_units(study) else least
    wanted = max(study.steps / steps, least / len(study.probabilities), 1)
    whole_runs, rest = divmod(study.steps, commonest_cycle(study))
    a_run = round(wanted * commonest_cycle(study) / study.steps)
    return whole_runs * a_run + math.ceil(a_run * rest / commonest_cycle(study)) if a_run else round(wanted)


def _coarse_steps(study: Study, periods: int) -> tuple[int, ...]:
    steps = dict.fromkeys(round(hours / study.step_hours) for hours in (6, 3))
    return tuple(count for count in steps if 1 < count <= study.steps / periods / 4)
