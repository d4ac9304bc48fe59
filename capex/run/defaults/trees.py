"""When the adaptive oracles suit a study, and how to split it for them."""

import numpy as np

from capex.errors import InputError
from capex.model.monotonicity import obstacles_to_oracles
from capex.model.operation.cycles import foresight_steps, linking_cycles
from capex.study.study import Study

_LEAST_NODES = 6
_LARGEST_BLOCK_COLUMNS = 400_000
_SHORTEST_BLOCK_STEPS = 160
_COARSE_HOURS = (6, 2, 1)
"""A plan from six-hour steps is a percent or two off, which finer steps mend more cheaply than the full detail."""
_LEAST_STEPS_TO_AGGREGATE = 1000


def suits_oracles(study: Study, nodes: int, columns_a_step: int) -> bool:
    """Many nodes share the solves, and one solve is cheap although storage cycles cannot be cut."""
    together = len(study.probabilities) if len(foresight_steps(study)) else 1
    block_columns = columns_a_step * together * study.steps / _cycle_periods(study)
    fits = nodes >= _LEAST_NODES and block_columns <= _LARGEST_BLOCK_COLUMNS
    return fits and not study.config.solve.regularizer and not any(obstacles_to_oracles(study))


def oracle_choices(study: Study) -> dict[str, object]:
    """The periods and coarse steps. Raises InputError if the oracles would not hold."""
    if faults := list(obstacles_to_oracles(study)):
        raise InputError(faults)
    given, counts = study.config.solve, dict.fromkeys(round(hours / study.step_hours) for hours in _COARSE_HOURS)
    aggregates = study.steps >= _LEAST_STEPS_TO_AGGREGATE and given.adaptive.stabilised
    coarse = tuple(count for count in counts if aggregates and count > 1)
    return {
        "periods": min(given.periods or _cycle_periods(study), study.steps),
        "coarse_steps": coarse if given.coarse_steps is None else given.coarse_steps,
    }


def _cycle_periods(study: Study) -> int:
    """The most periods, of about a week of hours or more, that all end where the cycles do."""
    cycles = linking_cycles(study)
    for periods in range(study.steps // _SHORTEST_BLOCK_STEPS, 1, -1):
        if not np.any(np.round(np.arange(periods) * study.steps / periods)[:, None] % cycles):
            return periods
    return 1
