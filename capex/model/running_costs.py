"""What a MWh of activity or discharge costs, by node, scenario, step and site.

All nodes share the blocks, and a node can only add a constant to the cost of a column family. That covers a price that
varies by node alone. Where it also varies by scenario or step, the site gets a further variable, `repriced`:

    cost = (in_blocks[scenario, step] + offsets[node]) * output + factors[node] * repriced
    repriced = shape[scenario, step] * output
"""

import numpy as np
import pandas as pd

from capex.model.nodes import by_node, set_by_columns
from capex.model.operation.hourly import Hourly
from capex.problem.lp import Floats, typical
from capex.study.study import Study


class RunningCosts:
    """The sites' prices at the operated nodes, in currency per MWh. The last axis of each array is the sites."""

    def __init__(self, study: Study, operated: pd.DataFrame) -> None:
        sites, scenarios = study.sites, study.scenarios.reindex(study.probabilities.index)
        self._of_scenario = set_by_columns(study, scenarios, "variable_cost")
        self._of_node = by_node(study, operated, "variable_cost")
        has_series = (sites.variable_cost_series != "").to_numpy()
        self._series_at_node = has_series & np.isnan(set_by_columns(study, operated, "variable_cost"))
        self._own = np.isnan(self._of_scenario)
        self._emissions = np.where(sites.stores == "", sites.emissions, 0)
        self._scenario_emission_price = scenarios.emission_price.fillna(study.config.emission_price).to_numpy(float)
        self._node_emission_offset = operated.emission_price.to_numpy(float) - study.config.emission_price

        by_year = ~self._own.all(axis=0) & self._own.any(axis=0) & (np.ptp(self._of_node, axis=0) > 0)
        self._by_series = self._series_at_node.any(axis=0) & ~self._series_at_node.all(axis=0)
        self.repriced = np.flatnonzero(by_year | self._by_series)
        self._base = np.where(self._own.all(axis=0), sites.variable_cost, self._of_node.min(axis=0))
        change = self._of_node - self._base
        self.offsets = np.where(self._own.all(axis=0), change, 0) + np.outer(
            self._node_emission_offset, self._emissions
        )
        self.factors = np.where(self._by_series, self._series_at_node, change)[:, self.repriced]

        peaks = np.zeros((2, len(sites)))
        for site in np.flatnonzero(has_series):
            values = study.series[sites.variable_cost_series[site]].sel(region=sites.region[site]).values
            peaks[:, site] = values.min(), values.max()
        self.signed = ((peaks[0] < 0) & self._by_series)[self.repriced]
        """Whether each `repriced` can be negative."""
        constant = self.variable() + self.emission()
        most = (constant + self.series_weights() * peaks[1]).max(axis=(0, 1))
        self.lowest: Floats = (constant + self.series_weights() * peaks[0]).min(axis=(0, 1))
        """The least that each site pays for a MWh."""
        self.highest = float(most.max(initial=0))
        """The most that any site pays for a MWh."""
        self.typical = typical(np.abs(most), 1.0)

    def variable(self) -> Floats:
        """The part of `variable_cost` that is no series, over (node, scenario, site)."""
        return np.where(self._own, self._of_node[:, None], self._of_scenario)

    def series_weights(self) -> Floats:
        """Return 1 where a site pays its cost series and 0 elsewhere, over (node, scenario, site)."""
        return (self._own & self._series_at_node[:, None]) * 1.0

    def emission(self) -> Floats:
        """The price of what is emitted, over (node, scenario, site)."""
        return np.add.outer(self._node_emission_offset, self._scenario_emission_price)[..., None] * self._emissions

    def in_blocks(self, hourly: Hourly) -> Floats:
        own = self._own[hourly.scenarios]
        price = np.where(self._own, self._base, self._of_scenario) + np.outer(
            self._scenario_emission_price, self._emissions
        )
        if not (always := self._series_at_node.all(axis=0)).any():
            return price[hourly.scenarios]
        return price[hourly.scenarios] + (own & always) * hourly.cost_series()

    def shapes(self, hourly: Hourly) -> Floats:
        return np.where(self._by_series, hourly.cost_series(), self._own[hourly.scenarios])[:, self.repriced]
