"""Find the scenario and time dimensions of a model whose author has not named them.

A dimension is worth splitting along if most columns have it, and the split leaves a small first stage: the columns
that lack it, and one linking variable for each block that a row across blocks touches. Any choice gives the same
optimum, so a poor one costs only time.
"""

from collections import Counter

import numpy as np
import pandas as pd

from capex.interop.reading import LabelledLp
from capex.interop.split.axes import Axes, find_axes
from capex.interop.split.row_roles import terms_by_block
from capex.problem.split import OUTSIDE

_TIME_NAMES = ("snapshot", "time", "timestep", "time_step", "hour", "t")
_SCENARIO_NAMES = ("scenario", "weather", "weather_year", "sample")
_TRIAL_PERIODS = 4
_FIRST_STAGE_SHARE = 0.1
_LARGEST_FIRST_STAGE, _NEGLIGIBLE_FIRST_STAGE = 5000, 100


def detect_axes(labelled: LabelledLp) -> Axes:
    """Return at most one scenario and one time dimension. A model may have neither."""
    indexes = _common_dimensions(labelled)
    limit = min(_FIRST_STAGE_SHARE * labelled.lp.columns, _LARGEST_FIRST_STAGE)
    scenario_like = [name for name in indexes if _is_one_of(name, _SCENARIO_NAMES)]
    others = [name for name in indexes if name not in scenario_like]

    time = [name for name in others if _is_one_of(name, _TIME_NAMES) or isinstance(indexes[name], pd.DatetimeIndex)]
    time = time or [name for name in others if first_stage_size(labelled, find_axes(labelled, (), [name])) <= limit]
    time = time[:1]

    def splits_scenarios(name: str) -> bool:
        size = first_stage_size(labelled, find_axes(labelled, [name], ()), 1)
        return size <= (max(limit, _NEGLIGIBLE_FIRST_STAGE) if name in scenario_like else limit)

    candidates = scenario_like + [name for name in others if time and name not in time]
    scenarios = next(([name] for name in candidates if splits_scenarios(name)), [] if time else scenario_like[:1])
    return find_axes(labelled, scenarios, time)


def first_stage_size(labelled: LabelledLp, axes: Axes, periods: int = _TRIAL_PERIODS) -> int:
    """Return an upper estimate of the number of columns that the first stage would have."""
    column_block = axes.locate(labelled.variables, min(periods, axes.steps)).block
    touched = np.diff(terms_by_block(labelled.lp.matrix, column_block).indptr)
    return int((column_block == OUTSIDE).sum() + touched[touched > 1].sum())


def _common_dimensions(labelled: LabelledLp) -> dict[str, pd.Index]:
    """Return the labels of each dimension that has several and covers over half of the columns, longest first."""
    columns: Counter[str] = Counter()
    indexes: dict[str, pd.Index] = {}
    for array in labelled.variables:
        for name in array.labels.dims:
            if isinstance(name, str):
                columns[name] += len(array.entries)
                indexes[name] = max(indexes.get(name, pd.Index([])), array.labels.get_index(name), key=len)
    common = [name for name, count in columns.items() if 2 * count > labelled.lp.columns and len(indexes[name]) > 1]
    return {name: indexes[name] for name in sorted(common, key=lambda name: -len(indexes[name]))}


def _is_one_of(name: str, known: tuple[str, ...]) -> bool:
    return name.lower() in known or name.lower().removesuffix("s") in known
