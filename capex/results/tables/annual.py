"""The plan's headline figures, with one row for each node."""

import numpy as np
import pandas as pd

from capex.problem.lp import Floats
from capex.results.tables.costs import CREDITS, PARTS
from capex.results.tables.emissions import total_emissions
from capex.results.tables.profiles import main_carrier
from capex.results.tables.yearly import Yearly


def annual_table(yearly: Yearly, costs: pd.DataFrame, changes: pd.DataFrame, curtailment: Floats) -> pd.DataFrame:
    """Return annual.csv. A node that is not operated has only what it builds and closes."""
    formulation = yearly.formulation
    nodes, operated, catalog = formulation.investment.nodes.index, formulation.operated.index, formulation.catalog
    known = operated[np.isfinite(yearly.totals).all(axis=(1, 2))]
    parts = (
        costs.reindex(columns=PARTS, fill_value=0.0).groupby(costs.node.to_numpy()).sum().reindex(known, fill_value=0.0)
    )
    balances = np.flatnonzero(catalog.balances.carrier == main_carrier(formulation))
    demand = pd.Series(yearly.expected(yearly.demand())[:, balances].sum(axis=1), operated)
    of_sites = (
        changes[changes.kind == "technology"].groupby("node").sum(numeric_only=True).reindex(nodes, fill_value=0.0)
    )
    table = {
        "annual_cost": parts.sum(axis=1),
        "credits": parts[CREDITS].sum(axis=1),
        "demand": demand,
        "cost_per_mwh": parts.sum(axis=1) / demand.where(demand > 0),
        "peak_demand": pd.Series(_peaks(yearly, balances), operated),
        "overnight_investment": changes.groupby("node").overnight_investment.sum().reindex(nodes, fill_value=0.0),
        "new": of_sites.new,
        "added": of_sites.added,
        "retired": of_sites.retired + of_sites.closed + of_sites.expired,
        "converted": of_sites.converted,
        "curtailment": pd.Series(curtailment, operated),
        "emissions": pd.Series(total_emissions(yearly), operated),
    }
    return pd.DataFrame(table, nodes).rename_axis("node").reset_index()


def _peaks(yearly: Yearly, balances: np.ndarray) -> Floats:
    """Return the highest joint demand of some balances at each operated node, in any step of any scenario."""
    formulation, catalog = yearly.formulation, yearly.formulation.catalog
    peaks = np.full(len(formulation.operated), -np.inf)
    for year in np.unique(catalog.year_of_node):
        nodes = np.flatnonzero(catalog.year_of_node == year)
        for scenario in range(len(formulation.study.probabilities)):
            demand = formulation.hourly(nodes[0], scenario).demand(catalog.balances.iloc[balances])
            peaks[nodes] = np.maximum(
                peaks[nodes], (demand @ catalog.demand_scales[np.ix_(nodes, balances)].T).max(axis=0)
            )
    return peaks
