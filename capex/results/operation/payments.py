"""What the limits, reserves and interfaces pay each variable at their prices, beside what its carriers sell for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from capex.model.catalog import Catalog
from capex.model.costs import OUTPUTS, variable_costs
from capex.model.formulation import Formulation
from capex.model.limits.quantities import Form, signed_form
from capex.model.operation.reserves import output_shares
from capex.model.operation.sums import margin_name
from capex.problem.lp import Floats, Ints, selection
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.study.study import HOURS_A_YEAR

SITE_VARIABLES = (*OUTPUTS, "charge", "level", "spill", "online", "started", "stopped", "recovered", "backlog", "held")
LINE_SIGNS = {"forward": 1, "backward": -1, "flow": 1}
"""The variables of the lines, with the sign that each has in a line's flow."""


class Payment(NamedTuple):
    kind: str
    """One of "limit", "margin", "reserve" and "interface"."""
    payer: str
    rates: Floats
    """The currency for each MW and hour of a variable, over (step, item) or by item. A charge is negative."""


def sites_of(catalog: Catalog, name: str) -> Ints:
    """Return the site that each item of one of the `SITE_VARIABLES` belongs to."""
    return catalog.providers.site.to_numpy() if name == "held" else catalog.items(name)


class Payments:
    """The prices of a solution's couplings and first-stage rows, with NaN for those that it lacks."""

    def __init__(
        self, formulation: Formulation, coupling_prices: Floats | None = None, decision_prices: Floats | None = None
    ) -> None:
        self._formulation, study, catalog = formulation, formulation.study, formulation.catalog
        problem, weights = formulation.problem, formulation.operated.weight.to_numpy()
        weights = np.where(weights > 0, weights, np.nan)
        duals = np.full(len(problem.couplings), np.nan) if coupling_prices is None else coupling_prices
        self.risk_factors = formulation.risk_factors(duals)
        self._forms = [signed_form(study, catalog, total) for total in catalog.sums]
        self._hourly_forms = [signed_form(study, catalog, limit.sum) for limit in catalog.hourly_limits]
        self._costs = variable_costs(study, catalog, np.zeros((1, len(study.sites))))
        self._coefficients, self._upratings = map(self._by_interface, ("coefficient", "uprating"))
        self._names = {limit.coupling.sum: limit.name for limit in formulation.limits}
        of_paths = {limit.bound.sum: limit.bound.name for limit in formulation.path_limits}
        self._names |= {number: of_paths[total] for number, total in enumerate(catalog.sums) if total in of_paths}

        blocks = np.arange(len(study.probabilities)) * formulation.blocks.periods
        of_blocks = np.where(problem.weights[blocks] > 0, problem.weights[blocks], np.nan)
        self._prices = np.zeros((len(weights), len(blocks), len(catalog.sums)))
        """The price of a unit of each sum, over (node, scenario, sum)."""
        for coupling, dual in zip(problem.couplings, duals, strict=True):
            if coupling.sum < len(catalog.sums):  # the others are those of risk
                shares = coupling.weights[blocks] / (of_blocks * weights[coupling.node])
                self._prices[coupling.node, :, coupling.sum] += np.where(shares != 0, dual * shares, 0)

        self._to_load = np.zeros((len(weights), len(catalog.balances)))
        for limit, dual in zip(formulation.limits, duals, strict=False):
            if limit.demand is not None:
                node, balances = limit.coupling.node, catalog.electricity_balances(limit.sum.regions)
                self._to_load[node, balances] -= limit.sum.sign * limit.bound.value * dual / weights[node]
        of_demand = {margin_name(margin) for margin in study.config.reserve_margins if margin.peak is None}
        for margin in formulation.plan_limits:
            if margin.quantity == "reserve_margin" and margin.name in of_demand:
                node = formulation.operated.index.get_loc(formulation.investment.nodes.index[margin.node])
                price = np.nan if decision_prices is None else decision_prices[margin.row] / weights[node]
                growth = margin.allowed / margin.peak if margin.peak else 1
                self._to_load[node, catalog.electricity_balances(margin.regions)] += growth * price / HOURS_A_YEAR

    def to(self, dispatch: ScenarioDispatch, name: str) -> Iterator[Payment]:
        """Yield all that is paid for a variable."""
        catalog = self._formulation.catalog
        if not len(catalog.items(name)):
            return
        prices = self._prices[dispatch.node, dispatch.scenario]
        for number in np.flatnonzero(prices).tolist():
            if (amounts := self._amounts(dispatch, self._forms[number], name)).any():
                yield Payment("limit", self._names.get(number, ""), _times(-prices[number], amounts))
        for limit, form, price in zip(
            catalog.hourly_limits, self._hourly_forms, dispatch.duals["hourly_limit"].T, strict=True
        ):
            if (amounts := self._amounts(dispatch, form, name)).any():
                yield Payment(
                    "limit" if limit.credits is None else "margin", limit.name, _times(-price[:, None], amounts)
                )
        yield from self._of_reserves(dispatch, name)
        if name in LINE_SIGNS and len(catalog.interfaces):
            members = self._coefficients[:, catalog.items(name)]
            yield Payment("interface", "", -LINE_SIGNS[name] * dispatch.duals["interface"] @ members)

    def costs(self, dispatch: ScenarioDispatch, name: str) -> Floats:
        """Return what a MW of a variable costs for an hour, weighted for risk as the prices are."""
        if name in OUTPUTS:
            costs = dispatch.running_costs[:, self._formulation.catalog.items(name)]
        else:
            costs = self._costs.get(name, np.zeros(1)) / self._formulation.study.step_hours
        return self.risk_factors[dispatch.node, dispatch.scenario] * costs

    def net(self, dispatch: ScenarioDispatch, name: str) -> Floats:
        """Return a variable's payments less its costs, over (step, item)."""
        net = np.zeros(dispatch.variable(name).shape) - self.costs(dispatch, name)
        for payment in self.to(dispatch, name):
            net += payment.rates
        return net

    def to_capacity(self, dispatch: ScenarioDispatch) -> tuple[Floats, Floats]:
        """Return what hourly margins pay a MW of each site, and interfaces a MW of each line, summed over the steps."""
        study, catalog = self._formulation.study, self._formulation.catalog
        firm = np.zeros(len(study.sites))
        for limit, price in zip(catalog.hourly_limits, dispatch.duals["hourly_limit"].T, strict=True):
            if limit.credits is not None:
                firm += _times(price[:, None], limit.firm(dispatch.node, dispatch.hourly)).sum(axis=0)
        return firm, np.abs(dispatch.duals["interface"]).sum(axis=0) @ self._upratings

    def to_load(self, dispatch: ScenarioDispatch) -> Floats:
        """Return what one more MWh in every step adds to each balance's mean price, by the bounds that grow with it."""
        study, catalog, added = self._formulation.study, self._formulation.catalog, self._to_load[dispatch.node].copy()
        for limit, price in zip(catalog.hourly_limits, dispatch.duals["hourly_limit"].mean(axis=0), strict=True):
            if limit.per_demand and np.isfinite(share := limit.values[dispatch.node]):
                added[catalog.electricity_balances(limit.sum.regions)] -= limit.sum.sign * share * price
        for reserve, price in zip(study.config.reserves, dispatch.duals["reserve"].mean(axis=0), strict=True):
            added[catalog.electricity_balances(reserve.regions or study.regions.index)] += reserve.demand * price
        if len(tiers := catalog.tiers):
            balances = tiers.balance.to_numpy()
            saved = np.maximum(dispatch.prices[:, balances] - self.costs(dispatch, "curtailed"), 0)
            np.add.at(added, balances, -tiers.share.to_numpy() * saved.mean(axis=0))
        return added

    def _amounts(self, dispatch: ScenarioDispatch, form: Form, name: str) -> Floats:
        """Return what a MW of a variable adds to a form: by item, or over (step, item) if the form reads flows."""
        study, catalog = self._formulation.study, self._formulation.catalog
        amounts = form.families[catalog.families[name]]
        if name != "activity" or not len(used := np.flatnonzero(form.flows)):
            return amounts
        items = np.searchsorted(catalog.items(name), study.flows.site.to_numpy()[used])
        return np.asarray(amounts + dispatch.hourly.flows()[:, used] @ selection(items, len(amounts), form.flows[used]))

    def _of_reserves(self, dispatch: ScenarioDispatch, name: str) -> Iterator[Payment]:
        """Reserves pay for what is held, and charge the output that raises their requirement."""
        study, catalog, prices = self._formulation.study, self._formulation.catalog, dispatch.duals["reserve"]
        if name == "held":
            rates = np.abs(dispatch.hourly.electricity_per_unit(sites_of(catalog, name)))
            yield Payment("reserve", "", prices[:, catalog.providers.reserve] * rates)
        elif name in ("activity", "discharge"):
            sites = catalog.items(name)
            for reserve, price in zip(study.config.reserves, prices.T, strict=True):
                if (shares := output_shares(study, reserve)[sites]).any():
                    made = np.maximum(dispatch.hourly.electricity_per_unit(sites), 0)
                    yield Payment("reserve", reserve.name, _times(-price[:, None], shares * made))

    def _by_interface(self, key: str) -> Floats:
        """Return a column of interfaces.csv over (interface, line)."""
        study, interfaces = self._formulation.study, self._formulation.catalog.interfaces
        values, members = np.zeros((len(interfaces), len(study.lines))), study.interfaces
        np.add.at(values, (interfaces.index.get_indexer(members.interface), members.line.to_numpy(int)), members[key])
        return values


def _times(prices: Floats | float, amounts: Floats) -> Floats:
    """Multiply so that an unknown price leaves the items alone that it is not paid to."""
    return np.where(amounts != 0, prices * amounts, 0)
