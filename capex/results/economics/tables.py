"""Whether each plant and line pays, and why an option is not built: economics.csv and congestion.csv."""

import numpy as np
import pandas as pd

from capex.methods.method import Solution
from capex.model.formulation import Formulation
from capex.problem.lp import Flags, Floats, Ints
from capex.results.economics.earnings import NO_MARKET, Earnings
from capex.results.economics.investment_values import InvestmentValues
from capex.results.operation.payments import Payments
from capex.results.tables.frames import at_each, by_site
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.yearly import Yearly
from capex.study.study import HOURS_A_YEAR

_NOTHING = 1e-3
_IDLE = 1e-5
"""Under this capacity factor, a plant has no figures per MWh."""
_IN_UNITS = "it comes in units, which the price of one more MW does not value"


class Economics:
    """A reader of each node's and scenario's dispatch, which then gives the tables of the economics."""

    def __init__(self, formulation: Formulation, solution: Solution, payments: Payments) -> None:
        assert solution.plan is not None
        self._formulation, self._solution, investment = formulation, solution, formulation.investment
        plan, nodes = investment.plan(solution.plan.decisions), len(investment.nodes)
        self._new, self._total, self._credits = (
            plan[name].to_numpy().reshape(nodes, -1) for name in ("new", "total", "investment_credit")
        )
        self._owned = (plan.capital_cost + plan.fixed_cost).to_numpy().reshape(nodes, -1) + self._credits
        self._operated = investment.nodes.index.get_indexer(formulation.operated.index)
        self._risk_factors = np.nan_to_num(payments.risk_factors, nan=1.0)[..., None]
        self._earnings = Earnings(formulation, payments, self._total[self._operated])

    def add(self, dispatch: ScenarioDispatch) -> None:
        self._earnings.add(dispatch)

    def tables(self, yearly: Yearly, curtailment: Floats) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows. A node that is not operated has rows only for what it could build."""
        formulation, earnings, study = self._formulation, self._earnings, self._formulation.study
        values = InvestmentValues(formulation, self._solution, earnings, self._new, self._total)
        sites, nodes = len(study.sites), formulation.investment.nodes
        finite = np.where(np.isfinite(self._total), self._total, 0)

        def expected(costs: Floats) -> Floats:
            return self._at_nodes(yearly.expected(self._risk_factors * costs))

        def for_capacity(rates: Floats) -> Floats:
            return self._by_owner(np.where(finite > 0, rates * finite, 0))

        market = {name: self._at_nodes(amounts) for name, amounts in self._market(yearly).items()}
        from_margins = for_capacity(values.paid_by_margins) + self._at_nodes(earnings.margin)
        from_margins[:, :sites] += values.firm_revenue() + self._at_nodes(earnings.firm) * finite[:, :sites]
        from_limits = for_capacity(values.paid) + self._at_nodes(earnings.limit) + from_margins
        from_reserves = self._at_nodes(earnings.reserve)
        revenue = np.hstack([market["sales"], self._at_nodes(earnings.rents)]) + from_limits + from_reserves
        operating = np.hstack([expected(yearly.running_costs()) + market["purchases"], expected(yearly.line_costs())])
        cost = operating + self._by_owner(self._owned)
        recovery, (overnight, entry) = self._recovery(values, revenue, operating, cost), values.entry_costs()

        def summed(amounts: Floats) -> Floats:
            return by_site(study, amounts[:, :sites])

        def of_vintage(amounts: np.ndarray) -> np.ndarray:
            return np.take_along_axis(amounts, self._vintages_built(), 1)

        own_rows, stores = np.unique(study.sites.base), (study.sites.stores != "").to_numpy()
        capacity, output = summed(self._total), summed(self._at_nodes(yearly.expected(yearly.output())))
        product = summed(market["product"])
        least = np.maximum(1e-3 * earnings.noise, _IDLE * summed(finite))
        product = np.where(product > least * HOURS_A_YEAR, product, np.nan)
        economics = at_each(
            nodes.index,
            study.sites[["region", "technology"]].assign(carrier=self._products()[1]).iloc[own_rows],
            capacity=capacity,
            output=output,
            capacity_factor=_use(output, capacity),
            curtailment=summed(self._at_nodes(curtailment)),
            capture_price=summed(market["product_sales"]) / product,
            levelised_cost=summed(cost) / product,
            revenue=summed(revenue),
            limit_revenue=summed(from_limits),
            annual_cost=summed(cost),
            input_cost=summed(market["purchases"]),
            cost_recovery=recovery[:, : len(own_rows)],
            overnight_cost=of_vintage(overnight),
            entry_capital_cost=of_vintage(entry),
            overnight_energy_cost=of_vintage(np.where(stores, overnight[:, sites : 2 * sites], np.nan)),
            entry_energy_capital_cost=of_vintage(entry[:, sites:]),
            value_of_maximum=values.of_maximum[:, own_rows],
            value_of_maximum_energy=values.of_maximum[:, sites + own_rows],
            cost_of_minimum=values.of_minimum[:, own_rows],
            cost_of_minimum_energy=values.of_minimum[:, sites + own_rows],
            note=of_vintage(self._notes(values.divisible[:sites])),
            margin_revenue=summed(from_margins),
            reserve_revenue=summed(from_reserves),
            credits=summed(expected(yearly.production_credits())) + summed(self._by_owner(self._credits)),
        )
        lines, sent = slice(2 * sites, None), self._at_nodes(earnings.sent)
        congestion = at_each(
            nodes.index,
            study.lines[["line", "carrier", "from", "to"]],
            capacity=self._total[:, lines],
            sent=sent,
            utilisation=_use(sent, self._total[:, lines]),
            congestion_rent=revenue[:, sites:],
            annual_cost=cost[:, sites:],
            cost_recovery=recovery[:, len(own_rows) :],
            overnight_cost=overnight[:, lines],
            entry_capital_cost=entry[:, lines],
            value_of_maximum=values.of_maximum[:, lines],
            cost_of_minimum=values.of_minimum[:, lines],
        )
        tables = {"economics": economics, "congestion": congestion}
        for name, table in tables.items():
            decided = table.filter(regex="^entry_|recovery").notna().any(axis=1)
            tables[name] = table[table.node.isin(formulation.operated.index) | decided]
        return {name: table for name, table in tables.items() if len(table)}

    def _vintages_built(self) -> Ints:
        """Return the row of the vintage that each node would build at each site."""
        sites, years = self._formulation.study.sites, self._formulation.investment.nodes.year.to_numpy()
        begun = np.where(sites.vintage.to_numpy() <= years[:, None], sites.index, sites.base)
        return np.maximum.reduceat(begun, np.unique(sites.base), axis=1) if len(sites) else begun

    def _at_nodes(self, operated: Floats) -> Floats:
        """Spread values from the operated nodes to all nodes, with NaN at the others."""
        values = np.full((len(self._total), operated.shape[1]), np.nan)
        values[self._operated] = operated
        return values

    def _by_owner(self, of_assets: Floats) -> Floats:
        """Add up the values of the assets by their owners: the sites (power and energy), and then the lines."""
        sites = len(self._formulation.study.sites)
        return np.hstack([of_assets[:, :sites] + of_assets[:, sites : 2 * sites], of_assets[:, 2 * sites :]])

    def _products(self) -> tuple[pd.Series, pd.Series]:
        """Return the flow that each process makes most of, and the carrier that each site makes or stores."""
        study = self._formulation.study
        main = study.flows[study.flows.coefficient > 0].groupby("site").coefficient.idxmax()
        carriers = pd.Series(study.flows.carrier[main].to_numpy(), main.index, object).reindex(study.sites.index)
        return main, carriers.fillna(study.sites.stores + study.sites.shifts)

    def _market(self, yearly: Yearly) -> dict[str, Floats]:
        """Return each site's sales and purchases, and the MWh and sales of its main product, by operated node."""
        earnings, flows = self._earnings, self._formulation.study.flows
        stores = (self._formulation.study.sites.stores + self._formulation.study.sites.shifts != "").to_numpy()
        sales, purchases = (np.where(stores, amounts, 0) for amounts in (earnings.sales, earnings.purchases))
        product, product_sales = yearly.expected(yearly.output()), sales.copy()
        made, sites = (flows.coefficient > 0).to_numpy(), flows.site.to_numpy(int)
        np.add.at(sales.T, sites[made], earnings.flow_values.T[made])
        np.add.at(purchases.T, sites[~made], -earnings.flow_values.T[~made])
        main, _ = self._products()
        product[:, main.index] = yearly.expected(yearly.flows)[:, main]
        product_sales[:, ~stores] = np.nan
        product_sales[:, main.index] = earnings.flow_values[:, main]
        return {"sales": sales, "purchases": purchases, "product": product, "product_sales": product_sales}

    def _recovery(self, values: InvestmentValues, revenue: Floats, operating: Floats, cost: Floats) -> Floats:
        """Return revenue over cost: of what a node builds over its life, or else of the year's capacity."""
        sites, fixed = len(self._formulation.study.sites), self._formulation.investment.fixed_costs
        new = np.where(self._new > self._earnings.noise, self._new, 0)
        total = np.where(np.isfinite(self._total) & (self._total > 0), self._total, np.nan)
        # A site's revenue and operating cost are shared by its MW, or by its MWh where it has no limit on power.
        by_energy = np.isinf(self._total[:, :sites])
        carries = np.hstack([~by_energy, by_energy, np.ones(self._total[:, 2 * sites :].shape, bool)])

        def of_the_new(yearly: Floats) -> Floats:
            per_unit = np.where(self._total > 0, np.hstack([yearly[:, :sites], yearly]) / total, 0)
            return self._by_owner(np.where(carries & (new > 0), new * values.summed(per_unit), 0))

        owned = self._by_owner(new * (values.summed(fixed) + values.annuities * values.years))
        spent = of_the_new(operating) + owned
        spent[spent < _NOTHING * owned] = 0  # credits pay for all of it, so there is no cost to recover
        earned = of_the_new(revenue) + self._by_owner(np.where(new > 0, new * values.paid_once, 0))
        # The gain from the prices alone is the same at an optimum, and is free of an interior dispatch's noise. It also
        # holds for a storage that adds power and energy in another ratio than it has.
        gain = self._by_owner(np.where(new > 0, new * values.gain, 0))
        earned = np.where(np.isfinite(gain), spent + gain, earned)

        def summed(amounts: Floats) -> Floats:
            return np.hstack([by_site(self._formulation.study, amounts[:, :sites]), amounts[:, sites:]])

        builds = self._by_owner(new) > 0
        in_service = summed(self._by_owner((self._total > self._earnings.noise).astype(float))) > 0
        of_new = _ratio(summed(np.where(builds, earned, 0)), summed(np.where(builds, spent, 0)))
        of_all = np.where(in_service, _ratio(summed(revenue), summed(cost)), np.nan)
        return np.where(summed(builds.astype(float)) > 0, of_new, of_all)

    def _notes(self, divisible: Flags) -> np.ndarray:
        """Why an option that is not built has no cost of entry."""
        earnings, sites = self._earnings, self._formulation.study.sites
        notes = np.full((len(self._total), len(sites)), "", object)
        open_to = sites.buildable.to_numpy(bool) & (sites.maximum > sites.existing).to_numpy()
        unbuilt = (~earnings.in_service[:, : len(sites)]) & open_to
        notes[self._operated] = np.where(earnings.without_market()[:, : len(sites)] & unbuilt, NO_MARKET, "")
        for (position, site), note in earnings.notes.items():
            notes[self._operated[position], site] = note
        notes[(self._new[:, : len(sites)] == 0) & open_to & ~divisible] = _IN_UNITS
        return notes


def _use(energy: Floats, capacity: Floats) -> Floats:
    """Return the share of a year for which a limited capacity would have to run to deliver some energy."""
    return _ratio(energy, HOURS_A_YEAR * np.where(np.isfinite(capacity), capacity, 0))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.nan)
