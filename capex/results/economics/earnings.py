"""What each site and line earns in operation at the hourly prices, and what one more unit of it would."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from capex.methods.method import Solution
from capex.model.formulation import Formulation
from capex.model.limits.quantities import signed_form
from capex.model.operation.cycles import cycle_steps, foresight_steps
from capex.model.operation.hourly import Hourly
from capex.problem.lp import Flags, Floats, Ints, selection
from capex.results.economics.price_taker import Storage, ramping_profit
from capex.results.economics.site_programme import SiteProgramme, site_programmes
from capex.results.tables.scenario_dispatch import ScenarioDispatch

_SUMS = ("sales", "purchases", "limit_revenue", "available", "rents", "sent", "traded", "price_taking")
_STORAGE_KEYS = "charge_ratio charge_efficiency discharge_efficiency standing_loss free_spill initial_level final_level"
_CELLS_AT_ONCE = 250_000
_COMMITTED_STEPS = 60_000
"""Each committed plant that is not built takes an LP. Together they may span this many steps."""
_NOISE = 2e-6
"""Less capacity or trade than this share of the mean demand counts as none."""
_TRACE, _TRACE_HOURS = 1e-3, 100

NO_MARKET = "nothing trades one of its carriers here, so that price is not determined"
_TOO_LONG = "its commitment over so many steps takes too long to value"
_FORESIGHT = "limited foresight ties its levels across the scenarios"
_INFLOW = "its inflow would be spilled"


class Earnings:
    """The sums of each site's and line's earnings. They are yearly expectations over (operated node, item).

    Under risk, prices weigh each scenario by its risk factor, so the costs that are set against them do too.
    """

    def __init__(self, formulation: Formulation, solution: Solution, totals: Floats) -> None:
        """`totals` is the capacity in service over (operated node, asset)."""
        self._formulation, self._study, catalog = formulation, formulation.study, formulation.catalog
        sites, nodes = self._study.sites, len(formulation.operated)
        self._coupling_prices = solution.coupling_prices
        if self._coupling_prices is None:
            self._coupling_prices = np.full(len(formulation.problem.couplings), np.nan)
        self.risk_factors = formulation.risk_factors(self._coupling_prices)
        self._forms = [signed_form(self._study, catalog, total) for total in catalog.sums]
        self._couplings = defaultdict(list)
        for coupling, price in zip(formulation.problem.couplings, self._coupling_prices, strict=True):
            if coupling.sum < len(self._forms):  # the others are those of risk
                self._couplings[coupling.node].append((coupling, price))
        running = catalog.running_costs
        self._costs, self._series_weights = running.variable() + running.emission(), running.series_weights()

        self.noise = _NOISE * float(np.abs(catalog.yearly_demand).sum(axis=1).max(initial=0)) / 8760
        self.in_service: Flags = totals > self.noise
        assets = formulation.investment.assets
        self.trace = self.noise / _NOISE * _TRACE * np.where(assets.kind == "energy", _TRACE_HOURS, 1)
        """For each asset, the most that a method may leave of it, within its gap, where none is best."""
        self._sizeable: Flags = (totals > self.trace) | (self.in_service & (assets.existing > 0).to_numpy())
        self._flow_sites = self._study.flows.site.to_numpy(int)
        self._sum_by_site = selection(self._flow_sites, len(sites))
        self._committed = np.isin(sites.index, catalog.items("online"))
        self._linked = (sites.stores != "").to_numpy() | sites.ramp_limit.notna().to_numpy() | self._committed
        self._committed_steps = _COMMITTED_STEPS
        self._programmes: dict[tuple[int, int], SiteProgramme] = {}

        def unknown(width: int) -> Floats:
            return np.full((nodes, width), np.nan)

        self.flow_values = unknown(len(self._flow_sites))
        """What each flow of a process is sold for, negative for one that is bought."""
        self.sales, self.purchases = unknown(len(sites)), unknown(len(sites))
        """What each storage sells and buys."""
        self.limit_revenue = unknown(len(sites))
        """What limits on the operation pay each site, negative for a charge."""
        self.available = unknown(len(sites))
        """The MWh that each MW of a process could run."""
        self.rents, self.sent = unknown(len(self._study.lines)), unknown(len(self._study.lines))
        self.traded = unknown(len(catalog.balances))
        """The MWh that pass through each balance."""
        self.price_taking = unknown(totals.shape[1])
        """What one more unit of each asset would earn over its running costs, where the prices alone tell."""
        self.storages: dict[tuple[int, int], list[tuple[float, Storage]]] = defaultdict(list)
        """The storages that are yet to be sized, by node and site, with the weight of each scenario."""
        self.notes: dict[tuple[int, int], str] = {}
        """The reason why an option is not valued, by node and site."""
        self.priced = np.zeros(nodes, bool)
        """Whether each node's prices are known."""
        self._so_far: dict[str, Floats] = {}

    def without_market(self) -> Flags:
        """Flag each (operated node, asset) that would trade in a balance through which nothing passes."""
        catalog, idle = self._formulation.catalog, self.traded <= self.noise
        of_sites = idle[:, catalog.balance_of_flow].astype(float) @ self._sum_by_site > 0
        storages = catalog.items("discharge")
        of_sites[:, storages] = idle[:, catalog.balance_of_storage[storages]]
        return np.hstack([of_sites, of_sites, idle[:, catalog.balances_of_line].any(axis=2)])

    def add(self, dispatch: ScenarioDispatch) -> None:
        """Add one scenario's earnings. Scenarios must come in order, node by node."""
        study, node = self._study, dispatch.node
        if dispatch.scenario == 0:
            self._so_far = {}
        if weight := float(study.probabilities.iloc[dispatch.scenario]) * study.horizons_a_year:
            self.priced[node] = np.isfinite(dispatch.prices).any()
            for name, amounts in self._of_scenario(dispatch, weight).items():
                self._so_far[name] = self._so_far.get(name, 0) + weight * amounts
        if dispatch.scenario == len(study.probabilities) - 1:
            for name, amounts in self._so_far.items():
                getattr(self, name)[node] = amounts

    def _of_scenario(self, dispatch: ScenarioDispatch, weight: float) -> dict[str, Floats]:
        """Return a scenario's sums over the horizon. The steps are taken in parts, which bounds the memory."""
        study, catalog, node = self._study, self._formulation.catalog, dispatch.node
        paid, paid_by_flow = self._payments(node, dispatch.scenario)
        sites = len(study.sites)
        sizeable = np.where(self._committed, self.in_service[node, :sites], self._sizeable[node, :sites])
        unbuilt = self._linked & ~(sizeable & ~self._lacks_energy(node))
        options = np.flatnonzero(unbuilt & study.sites.buildable.to_numpy(bool))
        sums: dict[str, Floats] = {}
        margins = []
        for steps in np.array_split(
            np.arange(study.steps), min(-(-dispatch.values.size // _CELLS_AT_ONCE), study.steps)
        ):
            part, margin = self._of_steps(dispatch, steps, paid, paid_by_flow)
            sums = {name: sums.get(name, 0) + study.step_hours * amounts for name, amounts in part.items()}
            margins.append(margin[:, options])
        sums["price_taking"][np.flatnonzero(self._linked)] = np.nan
        sums["price_taking"][catalog.first_line + catalog.items("flow")] = np.nan
        by_site = dict(zip(options.tolist(), np.concatenate(margins).T, strict=True))
        by_site = {site: margin for site, margin in by_site.items() if np.isfinite(margin).all()}
        self._value_committed(dispatch, {s: m for s, m in by_site.items() if self._committed[s]}, sums["price_taking"])
        for site, margin in by_site.items():
            if not self._committed[site]:
                self._value_linked(dispatch, site, margin, paid, weight, sums["price_taking"])
        return sums

    def _lacks_energy(self, node: int) -> Flags:
        sites = self._study.sites
        sized_apart = ((sites.stores != "") & sites.duration.isna()).to_numpy()
        return sized_apart & ~self.in_service[node, len(sites) : 2 * len(sites)]

    def _payments(self, node: int, scenario: int) -> tuple[Floats, Floats]:
        """What the limits pay for a MWh of each column family, and of each flow."""
        problem = self._formulation.problem
        block = scenario * self._formulation.blocks.periods
        families, flows = np.zeros(self._formulation.catalog.family_count), np.zeros(len(self._flow_sites))
        for coupling, price in self._couplings[node]:
            if coupling.weights[block]:
                form = self._forms[coupling.sum]
                rate = price * coupling.weights[block] / (problem.weights[block] * problem.nodes[node].weight or np.nan)
                for paid, coefficients in ((families, form.families), (flows, form.flows)):
                    paid[coefficients != 0] -= rate * coefficients[coefficients != 0]
        return families, flows

    def _of_steps(
        self, dispatch: ScenarioDispatch, steps: Ints, paid: Floats, paid_by_flow: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        """Return the sums over some steps, and the net earnings of a MWh of each site's output in each step."""
        study, catalog, at = self._study, self._formulation.catalog, (dispatch.node, dispatch.scenario)
        part, hourly = slice(steps[0], steps[-1] + 1), Hourly(study, np.full(len(steps), dispatch.scenario), steps)
        prices, sites, risk = dispatch.prices[part], len(study.sites), self.risk_factors[at]
        sums = {name: np.zeros(getattr(self, name).shape[1]) for name in _SUMS}

        def variable(name: str) -> Floats:
            return dispatch.variable(name)[part]

        processes, rates = catalog.items("activity"), hourly.flows()
        flows = rates * variable("activity")[:, np.searchsorted(processes, self._flow_sites)]
        flow_prices = prices[:, catalog.balance_of_flow]
        sums["flow_values"] = np.einsum("tf,tf->f", flows, flow_prices)
        sums["limit_revenue"] += (flows.sum(axis=0) * paid_by_flow) @ self._sum_by_site
        np.add.at(sums["traded"], catalog.balance_of_flow, np.abs(flows).sum(axis=0))
        margin = (rates * (flow_prices + paid_by_flow)) @ self._sum_by_site - risk * self._costs[at]
        if self._series_weights[at].any():
            margin -= risk * self._series_weights[at] * hourly.cost_series()
        for name, total in (("activity", ""), ("discharge", "sales"), ("charge", "purchases")):
            items, values = catalog.items(name), variable(name)
            sums["limit_revenue"][items] += paid[catalog.families[name]] * values.sum(axis=0)
            if total:
                sums[total][items] = np.einsum("ts,ts->s", values, prices[:, catalog.balance_of_storage[items]])
                np.add.at(sums["traded"], catalog.balance_of_storage[items], values.sum(axis=0))
            if name != "charge":
                margin[:, items] += paid[catalog.families[name]]
        margin[:, catalog.items("discharge")] += prices[:, catalog.balance_of_storage[catalog.items("discharge")]]

        upper, must_run = hourly.availability(processes), catalog.floored("activity")
        sums["available"][processes] = upper.sum(axis=0)
        sums["price_taking"][processes] = np.einsum("ts,ts->s", upper, np.maximum(margin[:, processes], 0))
        losses = hourly.of_sites("minimum_output", must_run) * np.minimum(margin[:, must_run], 0)
        sums["price_taking"][must_run] += losses.sum(axis=0)
        sums["price_taking"][sites : 2 * sites] = np.nan

        for name, key, start in (
            ("forward", "availability", 0),
            ("backward", "backward_availability", 1),
            ("flow", "", 0),
        ):
            if len(lines := catalog.items(name)):
                ends, sent = catalog.balances_of_line[lines], variable(name)
                arriving = study.lines.efficiency.to_numpy()[lines] if key else 1
                spread = arriving * prices[:, ends[:, 1 - start]] - prices[:, ends[:, start]]
                sums["rents"][lines] += np.einsum("tl,tl->l", sent, spread)
                sums["sent"][lines] += (volume := np.abs(sent).sum(axis=0))
                np.add.at(sums["traded"], ends, volume[:, None])
                if key:
                    gain = np.maximum(spread - risk * study.lines.variable_cost.to_numpy()[lines], 0)
                    sums["price_taking"][catalog.first_line + lines] += (hourly.of_lines(key, lines) * gain).sum(axis=0)
        sums["traded"] += variable("unserved").sum(axis=0) @ selection(catalog.items("unserved"), len(catalog.balances))
        return sums, margin

    def _value_committed(self, dispatch: ScenarioDispatch, margins: dict[int, Floats], values: Floats) -> None:
        """Put in `values` what one MW of each committed site earns, as far as the budget of steps goes."""
        study, node, scenario = self._study, dispatch.node, dispatch.scenario
        sites = list(margins)[: self._committed_steps // study.steps]
        self._committed_steps -= len(sites) * study.steps
        self.notes |= {(node, site): _TOO_LONG for site in list(margins)[len(sites) :]}
        if new := [site for site in sites if (scenario, site) not in self._programmes]:
            built = site_programmes(study, np.array(new), scenario)
            self._programmes |= zip(((scenario, site) for site in new), built, strict=True)
        for site in sites:
            earnings = {"activity": study.step_hours * margins[site]}
            values[site] = self._programmes[scenario, site].profit(earnings, self.risk_factors[node, scenario])

    def _value_linked(
        self, dispatch: ScenarioDispatch, site: int, margin: Floats, paid: Floats, weight: float, values: Floats
    ) -> None:
        """Put in `values` what one unit earns at a site whose steps are linked. A storage to be sized is kept."""
        study, node = self._study, dispatch.node
        row, one, hourly = study.sites.iloc[site], np.array([site]), Hourly.of_scenario(study, dispatch.scenario)
        cycle = int(cycle_steps(study, np.array([row.cycle_hours]))[0])
        risk = self.risk_factors[node, dispatch.scenario]
        if not row.stores:
            bounds = hourly.of_sites("minimum_output", one)[:, 0], hourly.availability(one)[:, 0]
            values[site] = ramping_profit(study.step_hours * margin, *bounds, row.ramp_limit * study.step_hours, cycle)
            return
        if row.inflow or (cycle == study.steps and len(foresight_steps(study))):
            if not self.in_service[node, site]:
                self.notes[node, site] = _INFLOW if row.inflow else _FORESIGHT
            return
        catalog, energy = self._formulation.catalog, len(study.sites) + site
        buying = dispatch.prices[:, catalog.balance_of_storage[site]] + risk * row.charge_cost
        buying = buying - paid[catalog.families["charge"]][catalog.items("charge") == site].sum()
        keys = {key: row[key] for key in _STORAGE_KEYS.split()}
        least = hourly.of_sites("minimum_level", one)[:, 0]
        storage = Storage(margin.copy(), buying, least, study.step_hours, cycle, **keys)
        shortest, longest = storage.useful_durations
        if np.isfinite(row.duration):
            values[site] = storage.profit(1, row.duration)
        elif self._sizeable[node, site]:
            values[energy] = storage.profit(1 / shortest, 1)
        elif not self._sizeable[node, energy]:
            self.storages[node, site].append((weight, storage))
        elif not self.in_service[node, site]:
            values[site] = replace(storage, minimum_level=0 * least, initial_level=np.nan).profit(1, longest)
