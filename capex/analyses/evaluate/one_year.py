"""`capex evaluate --year` operates only the nodes of one year of a tree, with the capacities that they have."""

from dataclasses import replace

import pandas as pd

from capex.errors import Fault, InputError
from capex.model.nodes import nodes
from capex.study.messages import listed
from capex.study.study import Study


def check_year(study: Study, year: float) -> None:
    if study.tree is None:
        remedy = f"Leave it out. To study another year's costs and series, give --set year={year:g}"
        raise InputError(Fault("--year", "", "the study has no tree", remedy))
    table = nodes(study)
    years = sorted(table.year[(table.duration > 0) & (table.path_probability > 0)].unique())
    if year not in years:
        remedy = f"Use one of {listed(f'{each:g}' for each in years)}"
        raise InputError(Fault("--year", "", f"no node operates in {year:g}", remedy))


def only_year(study: Study, year: float) -> Study:
    """Return the study in which that year's nodes stand for one year, and no other is operated."""
    assert study.tree is not None
    tree = study.tree.assign(duration=((study.tree.year == year) & (study.tree.duration > 0)) * 1.0)
    yearly = (limit for limit in study.config.limits if not limit.cumulative and limit.quantity != "new_capacity")
    limits = tuple(limit for limit in yearly if limit.holds_in(year))
    return replace(study, tree=tree, config=study.config.model_copy(update={"limits": limits}))


def of_the_year(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Keep the rows of the operated nodes, and weight their costs by probability alone, so that none is discounted."""
    tree = tables["nodes"]
    operated = tree.node[tree.duration > 0]
    weights = tree.path_probability.where(tree.duration > 0, 0) / tree.path_probability[tree.duration > 0].sum()
    kept = {
        name: table[table.node.isin(operated)].reset_index(drop=True) if "node" in table else table
        for name, table in tables.items()
    }
    weight = kept["costs"].node.map(weights.set_axis(tree.node))
    costs = kept["costs"].assign(weight=weight, total=kept["costs"].annual * weight)
    return kept | {"costs": costs, "nodes": tree.assign(weight=weights)[tree.year <= tree.year[operated.index].max()]}
