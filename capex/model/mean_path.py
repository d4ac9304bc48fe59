"""The tree with each stage's nodes replaced by their mean."""

import numpy as np
import pandas as pd

from capex.errors import Fault, InputError
from capex.model.nodes import nodes
from capex.study.study import Study

_KEY = "value_of_stochastic_solution"


def mean_path(study: Study) -> pd.DataFrame:
    """Average the nodes of each depth. The mean has no emission limit if any of those nodes has none."""
    if study.tree is None:
        raise InputError(Fault("", _KEY, "the study has no tree", "Give it a `tree`, or remove this key"))
    table, depth = nodes(study), np.zeros(len(study.tree), int)
    for node, parent in enumerate(table.up):
        depth[node] = depth[parent] + 1 if parent >= 0 else 0
    uncertain = study.tree.columns.difference(["parent", "probability", "year", "duration"])
    rows: dict[str, dict[str, object]] = {}
    parent, reached = "", 1.0
    for _, stage in table.groupby(depth):
        _check_timing(stage)
        likely = stage[stage.path_probability > 0] if stage.path_probability.any() else stage.assign(path_probability=1)
        _check_costs(likely[uncertain])
        means = np.average(likely[uncertain].to_numpy(float), axis=0, weights=likely.path_probability)
        # Where some branches end early, the stage counts only as much as those that go on.
        probability = stage.path_probability.sum() / reached if reached else 1.0
        timing = {"parent": parent, "probability": probability, **stage[["year", "duration"]].iloc[0]}
        parent, reached = stage.index[0], reached * probability
        rows[parent] = timing | dict(zip(uncertain, means, strict=True))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("node")[study.tree.columns]


def _check_timing(stage: pd.DataFrame) -> None:
    distinct = stage.drop_duplicates(["year", "duration"]).index
    if len(distinct) > 1:
        problem = f"nodes '{distinct[0]}' and '{distinct[1]}' differ in year or duration, so their stage has no mean"
        raise InputError(Fault("", _KEY, problem, "Give all nodes of one depth the same, or remove this key"))


def _check_costs(stage: pd.DataFrame) -> None:
    """Refuse a cost that only some nodes of a stage set: at the others it differs by site, year or hour."""
    for column in stage.columns[stage.isna().any() & stage.notna().any()]:
        problem = f"only some nodes of a stage set {column}, and the others' cost is not one number, so it has no mean"
        raise InputError(Fault("", _KEY, problem, "Set it at all nodes of that stage, or remove this key"))
