"""What a MWh of activity, discharge or deferred demand costs, by node, scenario, step and site.

All nodes share the blocks, and a node can only add a constant to the cost of a column family. That covers a price that
varies by node alone. Where it also varies by scenario or step, the site gets further variables, `repriced`:

    cost = (in_blocks[scenario, step] + offsets[node]) * output + sum of factors[node] * repriced
    repriced = shape[scenario, step] * output

`in_blocks` has the series and the scenarios' prices of the first year. What they change by in later years is written
with as few shapes as span it, which is one for a price that is linear between two years.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg

from capex.model.nodes import by_node, set_by_columns
from capex.model.operation.hourly import Hourly
from capex.problem.lp import Floats, Ints, typical
from capex.study.schema.fields import in_year
from capex.study.study import Study

_ROUNDING = 1e-11


class _Drift(NamedTuple):
    """A shape: how far a site's price at some node is from the first year's, less the least of that."""

    site: int
    year: int
    constants: Floats
    """The part that is no series, for each scenario."""
    weights: Floats
    """The weight of the series' change, for each scenario."""


class RunningCosts:
    """The sites' prices at the operated nodes, in currency per MWh. The last axis of each array is the sites."""

    def __init__(self, study: Study, operated: pd.DataFrame) -> None:
        sites = study.sites
        self._of_scenario, scenario_price = _set_by_scenarios(study, operated.year.to_numpy())
        self._of_node = by_node(study, operated, "variable_cost")
        has_series = (sites.variable_cost_series != "").to_numpy()
        self._series_at_node = has_series & np.isnan(set_by_columns(study, operated, "variable_cost"))
        self._own = np.isnan(self._of_scenario[0])
        self._emissions = np.where(sites.stores == "", sites.emissions, 0)
        self.credit = _levelised_credits(study)
        """What each site earns for a MWh. It is no part of `variable`."""
        first_price = in_year(study.config.emission_price, operated.year.iloc[0])
        node_price = operated.emission_price.to_numpy(float)[:, None]
        self._emission_price = np.where(np.isnan(scenario_price), node_price, scenario_price)
        self._block_emission_price = np.nan_to_num(scenario_price[0], nan=first_price)

        by_year = ~self._own.all(axis=0) & self._own.any(axis=0) & (np.ptp(self._of_node, axis=0) > 0)
        self._by_series = self._series_at_node.any(axis=0) & ~self._series_at_node.all(axis=0)
        self._switched = np.flatnonzero(by_year | self._by_series)
        self._base = np.where(self._own.all(axis=0), sites.variable_cost, self._of_node.min(axis=0))
        change = self._of_node - self._base
        self.offsets = np.where(self._own.all(axis=0), change, 0) + (node_price - first_price) * self._emissions
        self.factors = np.where(self._by_series, self._series_at_node, change)[:, self._switched]
        self._drifts: list[_Drift] = []
        of_emissions = np.nan_to_num(scenario_price - scenario_price[0] - (node_price - first_price))
        drift = np.nan_to_num(self._of_scenario - self._of_scenario[0]) + of_emissions[..., None] * self._emissions
        for site in np.flatnonzero(drift.any(axis=(0, 1)) | study.varies_by_year(sites.variable_cost_series)).tolist():
            self._add_drifts(study, site, drift[..., site], [study.year_position(year) for year in operated.year])
        self.repriced: Ints = np.r_[self._switched, [each.site for each in self._drifts]].astype(int)
        """The site of each `repriced` variable."""

        peaks = np.zeros((2, len(sites)))
        for site in np.flatnonzero(has_series).tolist():
            values = study.in_all_years(sites.variable_cost_series[site]).sel(region=sites.region[site]).values
            peaks[:, site] = values.min(), values.max()
        self.signed = np.r_[((peaks[0] < 0) & self._by_series)[self._switched], np.zeros(len(self._drifts), bool)]
        """Whether each `repriced` can be negative."""
        most = (self.net() + self.series_weights() * peaks[1]).max(axis=(0, 1))
        self.lowest: Floats = (self.net() + self.series_weights() * peaks[0]).min(axis=(0, 1))
        """The least that each site pays for a MWh."""
        self.highest = float(most.max(initial=0))
        """The most that any site pays for a MWh."""
        self.typical = typical(np.abs(most), 1.0)

    def variable(self) -> Floats:
        """Return the part of `variable_cost` that is no series, over (node, scenario, site)."""
        return np.where(self._own, self._of_node[:, None], self._of_scenario)

    def series_weights(self) -> Floats:
        """Return 1 where a site pays its cost series and 0 elsewhere, over (node, scenario, site)."""
        return (self._own & self._series_at_node[:, None]) * 1.0

    def emission(self) -> Floats:
        """Return the price of what is emitted, over (node, scenario, site)."""
        return self._emission_price[..., None] * self._emissions

    def net(self) -> Floats:
        """Return all that a site pays but its series, less its credit, over (node, scenario, site)."""
        return self.variable() + self.emission() - self.credit

    def in_blocks(self, hourly: Hourly) -> Floats:
        own = self._own[hourly.scenarios]
        price = np.where(self._own, self._base, self._of_scenario[0])
        price = price + np.outer(self._block_emission_price, self._emissions) - self.credit
        if not (always := self._series_at_node.all(axis=0)).any():
            return price[hourly.scenarios]
        return price[hourly.scenarios] + (own & always) * hourly.cost_series()

    def shapes(self, hourly: Hourly) -> Floats:
        series, scenarios = hourly.cost_series(), hourly.scenarios
        changes = {each.year: hourly.in_year(each.year).cost_series() - series for each in self._drifts}
        drifts = [
            each.constants[scenarios] + each.weights[scenarios] * changes[each.year][:, each.site]
            for each in self._drifts
        ]
        return np.column_stack([np.where(self._by_series, series, self._own[scenarios])[:, self._switched], *drifts])

    def _add_drifts(self, study: Study, site: int, constants: Floats, years: list[int]) -> None:
        """Add the shapes, factors and offsets that take one site's price from the first year's to each node's."""
        name, weights = study.sites.variable_cost_series[site], self._own[:, site] * self._series_at_node[:, [site]]
        constants = np.broadcast_to(constants, weights.shape)
        _, nodes, which = np.unique(np.c_[years, constants, weights], axis=0, return_index=True, return_inverse=True)

        def series(node: int) -> Floats:
            own = study.series[study.name_in_year(name, years[node])] - study.series[name] if name else None
            return np.zeros((1, 1)) if own is None else own.sel(region=study.sites.region[site]).values

        wanted = np.array(
            [(constants[node, :, None] + weights[node, :, None] * series(node)).ravel() for node in nodes]
        )
        sizes, pivots = scipy.linalg.qr((wanted - wanted.mean(axis=1, keepdims=True)).T, mode="r", pivoting=True)
        pivots = pivots[: np.count_nonzero(np.abs(np.diag(sizes)) > _ROUNDING * np.linalg.norm(wanted))]
        least = wanted[pivots].min(axis=1)
        basis = np.vstack([np.ones(wanted.shape[1]), wanted[pivots] - least[:, None]])
        factors = np.linalg.lstsq(basis.T, wanted.T)[0].T[which]
        factors[np.abs(factors) < _ROUNDING] = 0
        self.offsets[:, site] += factors[:, 0]
        self.factors = np.c_[self.factors, factors[:, 1:]]
        for node, floor in zip(nodes[pivots], least, strict=True):
            self._drifts.append(_Drift(site, years[node], constants[node] - floor, weights[node] * 1.0))


def _set_by_scenarios(study: Study, years: Floats) -> tuple[Floats, Floats]:
    """Return the scenarios' own variable costs and emission prices, NaN where they set none.

    The first axis is the nodes of these years, or has one entry if nothing varies by year. The next is the scenarios.
    """
    scenarios = study.scenarios.reindex(study.probabilities.index).drop(columns="series")
    tables, which = [scenarios], np.zeros(1, int)
    if (scenarios.dtypes == "object").any():
        distinct, which = np.unique(years, return_inverse=True)
        tables = [scenarios.map(in_year, year=year) for year in distinct]
    costs = np.array([set_by_columns(study, table, "variable_cost") for table in tables])
    return costs[which], np.array([table.emission_price for table in tables], float)[which]


def _levelised_credits(study: Study) -> Floats:
    """Spread a credit that is earned for `credit_years` over the whole lifetime, at the same present value."""
    sites, credits = study.sites, study.sites.production_credit.to_numpy(float, copy=True)
    for site in np.flatnonzero(sites.credit_years.notna()):
        years, lifetime = sites.credit_years[site], sites.lifetime[site]
        growth = np.log1p(np.nan_to_num(sites.discount_rate[site], nan=study.config.discount_rate))
        credits[site] *= np.expm1(-years * growth) / np.expm1(-lifetime * growth) if growth else years / lifetime
    return credits
