"""Whether each plant and line pays, and why an option is not built: economics.csv and congestion.csv."""

import numpy as np
import pandas as pd

from capex.methods.method import Solution
from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.economics.earnings import NO_MARKET, Earnings
from capex.results.economics.investment_values import InvestmentValues
from capex.results.tables.frames import at_each
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.yearly import Yearly
from capex.study.study import HOURS_A_YEAR

_IN_UNITS = "it comes in units, which the price of one more MW does not value"


class Economics:
    """A reader of each node's and scenario's dispatch, which then gives the tables of the economics."""

    def __init__(self, formulation: Formulation, solution: Solution) -> None:
        assert solution.plan is not None
        self._formulation, self._solution, investment = formulation, solution, formulation.investment
        plan, nodes = investment.plan(solution.plan.decisions), len(investment.nodes)
        self._new, self._total = (plan[name].to_numpy().reshape(nodes, -1) for name in ("new", "total"))
        self._owned = (plan.capital_cost + plan.fixed_cost).to_numpy().reshape(nodes, -1)
        self._operated = investment.nodes.index.get_indexer(formulation.operated.index)
        self._earnings = Earnings(formulation, solution, self._total[self._operated])

    def add(self, dispatch: ScenarioDispatch) -> None:
        self._earnings.add(dispatch)

    def tables(self, yearly: Yearly) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows. A node that is not operated has rows only for what it could build."""
        formulation, earnings, study = self._formulation, self._earnings, self._formulation.study
        values = InvestmentValues(formulation, self._solution, earnings, self._new, self._total)
        sites, nodes = len(study.sites), formulation.investment.nodes
        power, energy, lines = slice(0, sites), slice(sites, 2 * sites), slice(2 * sites, None)
        finite = np.where(np.isfinite(self._total), self._total, 0)
        capacity = np.where((self._total > 0) & np.isfinite(self._total), self._total, np.nan)

        factors = np.nan_to_num(earnings.risk_factors, nan=1.0)
        running = self._at_nodes(yearly.expected(factors[..., None] * yearly.running_costs()))
        market = {name: self._at_nodes(amounts) for name, amounts in self._market(yearly).items()}
        output, sent = self._at_nodes(yearly.expected(yearly.output())), self._at_nodes(earnings.sent)
        from_limits = self._by_owner(np.where(finite > 0, values.paid * finite, 0))
        from_limits[:, :sites] += self._at_nodes(earnings.limit_revenue) + values.firm_revenue()
        revenue = np.hstack([market["sales"], self._at_nodes(earnings.rents)]) + from_limits
        tolls = study.lines.variable_cost.to_numpy(float)
        operating = np.hstack([running + market["purchases"], np.where(tolls != 0, tolls * sent, 0)])
        cost = operating + self._by_owner(self._owned)
        recovery = self._recovery(values, revenue, operating, cost)
        overnight, entry = values.entry_costs()
        stores = (study.sites.stores != "").to_numpy()

        economics = at_each(
            nodes.index,
            study.sites[["region", "technology"]].assign(carrier=self._products()[1]),
            capacity=self._total[:, power],
            output=output,
            capacity_factor=output / (HOURS_A_YEAR * capacity[:, power]),
            curtailment=self._curtailment(yearly, output),
            capture_price=_ratio(market["product_sales"], market["product"]),
            levelised_cost=_ratio(cost[:, :sites], market["product"]),
            revenue=revenue[:, :sites],
            limit_revenue=from_limits[:, :sites],
            annual_cost=cost[:, :sites],
            input_cost=market["purchases"],
            cost_recovery=recovery[:, :sites],
            overnight_cost=overnight[:, power],
            entry_capital_cost=entry[:, power],
            overnight_energy_cost=np.where(stores, overnight[:, energy], np.nan),
            entry_energy_capital_cost=entry[:, energy],
            value_of_maximum=values.of_maximum[:, power],
            value_of_maximum_energy=values.of_maximum[:, energy],
            cost_of_minimum=values.of_minimum[:, power],
            cost_of_minimum_energy=values.of_minimum[:, energy],
            note=self._notes(),
        )
        congestion = at_each(
            nodes.index,
            study.lines[["line", "carrier", "from", "to"]],
            capacity=self._total[:, lines],
            sent=sent,
            utilisation=sent / (HOURS_A_YEAR * capacity[:, lines]),
            congestion_rent=revenue[:, sites:],
            annual_cost=cost[:, sites:],
            cost_recovery=recovery[:, sites:],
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
        return main, carriers.fillna(study.sites.stores)

    def _market(self, yearly: Yearly) -> dict[str, Floats]:
        """Return each site's sales and purchases, and the MWh and sales of its main product, by operated node."""
        earnings, flows = self._earnings, self._formulation.study.flows
        stores = (self._formulation.study.sites.stores != "").to_numpy()
        sales, purchases = (np.where(stores, amounts, 0) for amounts in (earnings.sales, earnings.purchases))
        product, product_sales = yearly.expected(yearly.output()), sales.copy()
        made, sites = (flows.coefficient > 0).to_numpy(), flows.site.to_numpy(int)
        np.add.at(sales.T, sites[made], earnings.flow_values.T[made])
        np.add.at(purchases.T, sites[~made], -earnings.flow_values.T[~made])
        main, _ = self._products()
        product[:, main.index] = yearly.expected(yearly.flows)[:, main]
        product_sales[:, ~stores] = np.nan
        product_sales[:, main.index] = earnings.flow_values[:, main]
        product = np.where(product > 1e-3 * earnings.noise * HOURS_A_YEAR, product, np.nan)
        return {"sales": sales, "purchases": purchases, "product": product, "product_sales": product_sales}

    def _curtailment(self, yearly: Yearly, output: Floats) -> Floats:
        """What a plant with a profile could have run and did not, and what a storage spills."""
        sites, catalog = self._formulation.study.sites, self._formulation.catalog
        capacity = self._total[:, : len(sites)]
        possible = self._at_nodes(self._earnings.available) * np.where(np.isfinite(capacity), capacity, np.nan)
        curtailed = np.where(sites.profile != "", np.maximum(possible - output, 0), 0 * output)
        curtailed[:, catalog.items("spill")] = self._at_nodes(yearly.expected(yearly.variable("spill")))
        return curtailed

    def _recovery(self, values: InvestmentValues, revenue: Floats, operating: Floats, cost: Floats) -> Floats:
        """Return revenue over cost: of what a node builds over its life, or else of the year's capacity."""
        sites, fixed = len(self._formulation.study.sites), self._formulation.investment.fixed_costs
        new = np.where(self._new > self._earnings.noise, self._new, 0)
        total = np.where(np.isfinite(self._total) & (self._total > 0), self._total, np.nan)
        # A site's revenue and operating cost are shared by its MW, or by its MWh where it has no limit on power.
        by_energy = np.isinf(self._total[:, :sites])
        carries = np.hstack([~by_energy, by_energy, np.ones(self._total[:, 2 * sites :].shape, bool)])

        def of_the_new(yearly: Floats) -> Floats:
            per_unit = np.hstack([yearly[:, :sites], yearly]) / total
            return self._by_owner(np.where(carries & (new > 0), new * values.summed(per_unit), 0))

        spent = of_the_new(operating) + self._by_owner(new * (values.summed(fixed) + values.annuities * values.years))
        earned = of_the_new(revenue) + self._by_owner(np.where(new > 0, new * values.paid_once, 0))
        # The gain from the prices alone is the same at an optimum, and is free of an interior dispatch's noise. It also
        # holds for a storage that adds power and energy in another ratio than it has.
        gain = self._by_owner(np.where(new > 0, new * values.gain, 0))
        earned = np.where(np.isfinite(gain), spent + gain, earned)
        in_service = self._by_owner((self._total > self._earnings.noise).astype(float)) > 0
        return np.where(
            self._by_owner(new) > 0, _ratio(earned, spent), np.where(in_service, _ratio(revenue, cost), np.nan)
        )

    def _notes(self) -> np.ndarray:
        """Why an option that is not built has no cost of entry."""
        earnings, sites = self._earnings, self._formulation.study.sites
        notes = np.full((len(self._total), len(sites)), "", object)
        open_to = sites.buildable.to_numpy(bool) & (sites.maximum > sites.existing).to_numpy()
        unbuilt = (~earnings.in_service[:, : len(sites)]) & open_to
        notes[self._operated] = np.where(earnings.without_market()[:, : len(sites)] & unbuilt, NO_MARKET, "")
        for (position, site), note in earnings.notes.items():
            notes[self._operated[position], site] = note
        notes[(self._new[:, : len(sites)] == 0) & open_to & sites.unit_size.notna().to_numpy()] = _IN_UNITS
        return notes


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.nan)
