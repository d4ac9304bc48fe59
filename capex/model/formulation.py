"""A study as a problem in blocks, with what it takes to read a solution back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from capex.model.catalog import Catalog
from capex.model.cycles import period_starts
from capex.model.investment import Investment
from capex.model.limits import Enforced, enforced
from capex.model.nodes import by_node
from capex.model.reserves import with_reserve_margins
from capex.model.source import StudyBlocks
from capex.problem.lp import Floats, Sparse
from capex.problem.problem import Problem, TreeNode
from capex.study.study import Study


@dataclass(frozen=True)
class Formulation:
    study: Study
    catalog: Catalog
    investment: Investment
    operated: pd.DataFrame
    """The nodes with a duration: one for each of the problem's cases."""
    limits: list[Enforced]
    """One for each of the problem's couplings."""
    blocks: StudyBlocks
    problem: Problem


def formulate(study: Study, periods: int) -> Formulation:
    catalog, investment = Catalog(study), Investment(study)
    periods = min(periods, study.steps)
    starts = period_starts(study, periods)
    blocks = StudyBlocks(study, catalog, np.searchsorted(starts, np.arange(study.steps), side="right") - 1)
    scenario_of_block = np.repeat(np.arange(len(study.probabilities)), periods)
    rows = np.flatnonzero(investment.nodes.duration > 0)
    operated = investment.nodes.iloc[rows]
    limits = list(enforced(study, operated, scenario_of_block))
    cost_offsets = _cost_offsets(study, catalog, operated)
    decisions, row_names = with_reserve_margins(study, investment)
    problem = Problem(
        decisions=decisions,
        row_names=row_names,
        source=blocks,
        weights=study.horizons_a_year * study.probabilities.to_numpy()[scenario_of_block],
        scenarios=scenario_of_block,
        nodes=[_case(investment, node, extra) for node, extra in zip(rows.tolist(), cost_offsets, strict=True)],
        couplings=[limit.coupling for limit in limits],
    )
    return Formulation(study, catalog, investment, operated, limits, blocks, problem)


def running_prices(study: Study, operated: pd.DataFrame) -> tuple[Floats, Floats]:
    """The variable cost and the cost of emissions, per MWh, for each node and site."""
    emission_cost = np.outer(operated.emission_price, study.sites.emissions.where(study.sites.stores == "", 0))
    return by_node(operated, "variable_cost", study.sites), emission_cost


def _case(investment: Investment, node: int, cost_offsets: Floats) -> TreeNode:
    capacities, offset = investment.in_service(node)
    inputs = sp.vstack([capacities, Sparse((1, capacities.shape[1]))], format="csr")
    row = investment.nodes.iloc[node]
    return TreeNode(row.weight, inputs, np.r_[offset, row.demand_scale], cost_offsets if cost_offsets.any() else None)


def _cost_offsets(study: Study, catalog: Catalog, operated: pd.DataFrame) -> Floats:
    """By how much each node's prices differ from those in the blocks."""
    in_blocks = running_prices(study, pd.DataFrame({"emission_price": [study.config.emission_price]}))
    extra = (np.add(*running_prices(study, operated)) - np.add(*in_blocks)) * study.step_hours
    cost_offsets = np.zeros((len(operated), catalog.family_count))
    for name in ("activity", "discharge"):
        cost_offsets[:, catalog.families[name]] = extra[:, catalog.items(name)]
    return cost_offsets
