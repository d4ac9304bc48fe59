"""One small study for each key of a resource plan or a grid study, with its optimum worked out on paper.

A horizon of n steps stands for a year, so a cost is 8760 times its mean over the steps. Nothing is discounted unless
it says so, and each stage of `stages` lasts one year.
"""

import numpy as np
import pytest
from support.paper import INF, METHODS, POWER, built, fixed, line, paper_study, plant, site, store
from support.solving import solve_study
from support.trees import node

import capex
from capex.errors import InfeasibleError

YEAR = 8760


def stages(*years):
    return {"stages": [{"year": year, "duration": 1} for year in years]}


TWO, THREE = stages(2030, 2040), stages(2030, 2040, 2050)


@pytest.fixture(params=METHODS)
def solve(request, tmp_path):
    def solved(optimum, *parts, **config):
        run, formulation = solve_study(paper_study(tmp_path, *parts, **config), request.param)
        assert run.status == "optimal"
        assert run.objective == pytest.approx(optimum, rel=3e-6)
        assert run.solution.lower_bound <= optimum + 1e-7 * abs(optimum)
        return Solved(run, formulation)

    return solved


class Solved:
    def __init__(self, run, formulation):
        self.run, self.formulation = run, formulation
        self.assets = formulation.investment.plan(run.solution.plan.decisions)

    def power(self, technology, column):
        """A column of the plan, node after node and vintage after vintage."""
        rows = self.assets[self.assets.kind == "power"]
        own = self.formulation.study.sites.technology.to_numpy()[rows.item] == technology
        return pytest.approx(rows[column][own].tolist(), abs=0.05, rel=1e-4)

    def prices(self, name):
        """The duals of the first node's rows of one kind, step after step."""
        rows, found = self.formulation.catalog.rows[name], []
        for block in self.run.solution.operations(0, 0):
            found += block.duals[(block.rows.family >= rows.start) & (block.rows.family < rows.stop)].tolist()
        return pytest.approx(found, abs=0.01)


def change(technology, year, capacity, **columns):
    return {"region": "A", "technology": technology, "year": year, "capacity": capacity, **columns}


def by_year(name, place="A", **values):
    return {f"{name}.{year[1:]}": {place: steps} for year, steps in values.items()}


GAS, UNLIMITED_GAS = {"gas": plant(50)}, [fixed("gas", INF)]


class TestValuesByYear:
    def test_demand_changes_its_shape(self, solve):
        """2040 is halfway, at 150 and 50, and 2060 is as 2050. Each node builds for its own peak."""
        series = by_year("demand_electricity", y2030=[100, 100], y2050=[200, 0])
        technologies, tree = {"gas": built(1000, lifetime=5)}, stages(2020, 2040, 2060)
        solve(1000 * (100 + 150 + 200), technologies, [site("gas")], None, series, tree=tree)

    def test_only_the_interpolated_demand_may_go_unserved(self, solve):
        """The demand of 2040 is 20, although it lies between -60 and 100."""
        series = by_year("demand_electricity", y2030=[-60], y2050=[100])
        technologies = {"sale": {"flows": {"electricity": -1}, "variable_cost": -1500}}
        solve(YEAR * (-1500 * 60 + 1000 * (20 + 100)), technologies, [fixed("sale", 500)], None, series, tree=THREE)

    def test_one_year_is_read_without_a_tree(self, solve):
        series = by_year("demand_electricity", y2030=[100], y2050=[200])
        solve(YEAR * 50 * 125, GAS, UNLIMITED_GAS, None, series, year=2035)

    def test_a_scenario_has_its_own_years(self, solve):
        series = by_year("a/demand_electricity", y2030=[100], y2040=[200]) | {"b/demand_electricity": {"A": [10]}}
        solve(YEAR * 50 * (300 + 20) / 2, GAS, UNLIMITED_GAS, None, series, tree=TWO)

    @pytest.mark.parametrize("keys", [{}, {"minimum_load": 0.1}], ids=["free", "committed"])
    def test_a_profile(self, solve, keys):
        """Gas makes up 80 and 50 MW in 2030, and then 20 and 0."""
        technologies, sites = GAS | {"wind": plant(profile="wind", **keys)}, [*UNLIMITED_GAS, fixed("wind", 100)]
        series = by_year("wind", y2030=[0.2, 0.5], y2040=[0.8, 1])
        solve(YEAR * 50 * (65 + 10), technologies, sites, [100, 100], series, tree=TWO)

    def test_a_price_that_falls_and_crosses_another(self, solve):
        """The cheaper of the series and 50 is 50 and 10, then 50 and 20, then 20 and 30."""
        technologies, sites = GAS | {"market": plant("price")}, [*UNLIMITED_GAS, fixed("market", INF)]
        series = by_year("price", y2030=[100, 10], y2050=[20, 30])
        solved = solve(YEAR * 100 * (30 + 35 + 25), technologies, sites, [100, 100], series, tree=THREE)
        assert len(solved.formulation.catalog.items("repriced")) == 1

    def test_a_flow_profile(self, solve):
        """100 MW of heat take 50 and then 25 MW of electricity."""
        pump = {"flows": {"heat": 1, "electricity": -1}, "flow_profiles": {"electricity": "input"}}
        series = by_year("input", y2030=[0.5], y2040=[0.25]) | {"demand_heat": {"A": [100]}}
        solve(YEAR * 50 * 75, GAS | {"pump": pump}, [*UNLIMITED_GAS, fixed("pump", 100)], None, series, tree=TWO)

    def test_an_inflow(self, solve):
        technologies = GAS | {"dam": store(inflow="river", charge_ratio=0, duration=10)}
        series = by_year("river", y2030=[60, 0], y2040=[0, 160])
        solve(YEAR * 50 * (70 + 20), technologies, [*UNLIMITED_GAS, fixed("dam", 100)], [100, 100], series, tree=TWO)

    def test_a_must_run_schedule(self, solve):
        technologies = GAS | {"coal": plant(80, minimum_output="schedule")}
        series, sites = by_year("schedule", y2030=[0.6], y2040=[0.1]), [*UNLIMITED_GAS, fixed("coal", 100)]
        solve(YEAR * (50 * 200 + 30 * 70), technologies, sites, [100], series, tree=TWO)

    def test_a_minimum_level(self, solve):
        """The battery moves 100 MWh of free power, and then only 40."""
        technologies = GAS | {"sun": plant(profile="sun"), "battery": store(duration=1, minimum_level="floor")}
        series = by_year("floor", y2030=[0, 0], y2040=[0.6, 0.6]) | {"sun": {"A": [1, 0]}}
        sites = [*UNLIMITED_GAS, fixed("sun", 100), fixed("battery", 100)]
        solve(YEAR * 50 * 60 / 2, technologies, sites, [0, 100], series, tree=TWO)

    @pytest.mark.parametrize("keys", [{}, {"reactance": 0.1}], ids=["transport", "reactance"])
    def test_a_line(self, solve, keys):
        lines, sites = (
            [line("BA", "B", "A", 100, availability="rating", **keys)],
            [*UNLIMITED_GAS, fixed("sun", 100, "B")],
        )
        series = by_year("rating", "BA", y2030=[0.3], y2040=[0.9])
        solve(YEAR * 50 * (70 + 10), GAS | {"sun": plant()}, sites, [100], series, lines, tree=TWO)

    def test_the_emission_price(self, solve):
        """The tree's own price in 2040 replaces the config's 60."""
        tree = [node("a", "", 2030, 1), node("b", "a", 2040, 1, emission_price=0), node("c", "b", 2045, 1)]
        prices = {2030: 20, 2050: 100}
        solve(YEAR * (20 + 80), {"gas": plant(emissions=1)}, UNLIMITED_GAS, [1], tree=tree, emission_price=prices)

    def test_the_prices_of_a_scenario(self, solve):
        """Gas costs 50 + 10 and 50 + 30 in one scenario, and 70 + 0 and 40 + 100 in the other."""
        own = {"variable_cost": {"gas": {2030: 70, 2040: 40}}, "emission_price": {2030: 0, 2040: 100}}
        config = {"scenarios": {"plain": {}, "other": own}, "emission_price": {2030: 10, 2040: 30}}
        solve(YEAR * (140 + 210) / 2, {"gas": plant(50, emissions=1)}, UNLIMITED_GAS, [1], tree=TWO, **config)

    def test_a_capacity_credit(self, solve):
        technologies = {"sun": built(1000, lifetime=5, capacity_credit={2030: 0.5, 2040: 0.1})}
        solve(1000 * (200 + 1000), technologies, [site("sun")], [100], tree=TWO, reserve_margins=[{"margin": 0}])


class TestTheFleet:
    def test_first_and_last_year(self, solve):
        """Only 2040 may build, and what it builds lasts until 2045."""
        technologies = GAS | {"new": built(1000, lifetime=5, first_year=2035, last_year=2040)}
        solve(YEAR * 50 * 200 + 1000 * 100, technologies, [*UNLIMITED_GAS, site("new")], [100], tree=THREE)

    def test_a_capital_cost_factor_keeps_the_trajectory(self, solve):
        technologies = {"sun": plant(capital_cost={2030: 5000, 2040: 2500}, lifetime=5)}
        solve(100 * 1.2 * (1000 + 500), technologies, [site("sun", capital_cost_factor=1.2)], [100], tree=TWO)

    def test_an_investment_credit_is_read_where_it_is_built(self, solve):
        technologies = {"sun": built(1000, lifetime=20, investment_credit={2030: 0.3, 2040: 0})}
        solved = solve(2 * 700 * 100, technologies, [site("sun")], [100], tree=TWO)
        assert solved.power("sun", "capital_cost") == [100_000] * 2
        assert solved.power("sun", "investment_credit") == [-30_000] * 2

    def test_the_factor_and_the_credit_cover_a_storage_s_energy(self, solve):
        battery = store(
            capital_cost=1000, energy_capital_cost=500, lifetime=1, capital_cost_factor=2, investment_credit=0.25
        )
        sites = [fixed("sun", 100), site("battery")]
        solve(
            1.5 * 1500 * 100, {"sun": plant(profile="sun"), "battery": battery}, sites, [0, 100], {"sun": {"A": [1, 0]}}
        )

    @pytest.mark.parametrize(
        ("keys", "credit"),
        [
            ({}, 20),
            ({"credit_years": 5}, 5),
            ({"credit_years": 5, "discount_rate": 0.1}, 20 * (1 - 1.1**-5) / (1 - 1.1**-20)),
        ],
    )
    def test_a_production_credit(self, solve, keys, credit):
        technologies = {"wind": plant(30, production_credit=20, lifetime=20, **keys)}
        solve(YEAR * (30 - credit) * 100, technologies, [fixed("wind", 100)], [100])

    def test_closing_saves_the_fixed_cost_and_stays_closed(self, solve):
        """Demand dips to 40 MW and returns to 70. Keeping 30 MW for a year is cheaper than building them again."""
        technologies = {"gas": built(1000, lifetime=30, fixed_cost=500, closable=True)}
        tree = [
            node("a", "", 2030, 1),
            node("b", "a", 2035, 1, demand_scale=0.4),
            node("c", "b", 2040, 1, demand_scale=0.7),
        ]
        solved = solve(3 * 1000 * 100 + 500 * (100 + 70 + 70), technologies, [site("gas")], [100], tree=tree)
        assert solved.power("gas", "closed") == [0, 30, 30]
        assert solved.power("gas", "retired") == [0, 30, 30]
        investment, assets = solved.formulation.investment, solved.assets
        again = investment.plan(investment.decisions_of(assets.new.to_numpy(), assets.total.to_numpy()))
        assert np.allclose(again.total, assets.total)

    def test_what_a_node_without_a_duration_orders_may_close_once_it_serves(self, solve):
        technologies = {"gas": built(1000, lifetime=30, fixed_cost=500, closable=True, lead_time=10)}
        tree = [node("a", "", 2020, 0), node("b", "a", 2030, 1), node("c", "b", 2035, 0)]
        tree += [node("low", "c", 2040, 1, 0.5, demand_scale=0.2), node("high", "c", 2040, 1, 0.5)]
        solve(2 * 1000 * 100 + 500 * (100 + 60), technologies, [site("gas")], [100], tree=tree)

    def test_a_retrofit_takes_the_place_of_its_host(self, solve):
        """From 2040, 100 MW of coal become 80 of biomass. The retirement of 2050 leaves room for 40."""
        technologies = GAS | {
            "coal": plant({2030: 10, 2040: 90}, retirable=True),
            "biomass": built(1000, lifetime=30, variable_cost=20, retrofit_of="coal", retrofit_yield=0.8),
        }
        sites, tables = (
            [*UNLIMITED_GAS, fixed("coal", 100), site("biomass")],
            {"retirements": [change("coal", 2050, 50)]},
        )
        optimum = YEAR * (100 * 10 + 80 * 20 + 20 * 50 + 40 * 20 + 60 * 50) + 2 * 80 * 1000
        solved = solve(optimum, technologies, sites, [100], tree=THREE, tables=tables)
        assert solved.power("biomass", "total") == [0, 80, 40]

    def test_a_closed_host_cannot_be_retrofitted_later(self, solve):
        """Coal never runs, and is kept through 2030 only to be converted in 2040."""
        technologies = GAS | {
            "coal": plant(90, retirable=True, fixed_cost=7000),
            "biomass": built(1000, retrofit_of="coal", first_year=2040),
        }
        sites = [*UNLIMITED_GAS, fixed("coal", 100), site("biomass")]
        solve(100 * (YEAR * 50 + 7000 + 1000), technologies, sites, [100], tree=TWO)

    def test_an_addition_may_follow_a_closure(self, solve):
        """The old 100 MW close at once. The 60 MW of 2040 are kept, since coal is then worth its fixed cost."""
        technologies = GAS | {"coal": plant({2030: 50, 2040: 40}, retirable=True, fixed_cost=50_000, buildable=False)}
        sites, tables = [*UNLIMITED_GAS, site("coal", existing=100)], {"additions": [change("coal", 2035, 60)]}
        optimum = YEAR * (100 * 50 + 60 * 40 + 40 * 50) + 60 * 50_000
        solved = solve(optimum, technologies, sites, [100], tree=TWO, tables=tables)
        assert solved.power("coal", "existing") == [100, 160]
        assert solved.power("coal", "total") == [0, 60]

    def test_an_added_storage_brings_its_energy_and_retires_with_it(self, solve):
        """It moves 0, 30 and then 15 MWh."""
        technologies = GAS | {"sun": plant(profile="sun"), "battery": store()}
        sites = [*UNLIMITED_GAS, fixed("sun", 100), site("battery", maximum=100)]
        tables = {"additions": [change("battery", 2040, 100, energy=30)], "retirements": [change("battery", 2050, 50)]}
        series = {"sun": {"A": [1, 0]}}
        solve(YEAR * 50 * (100 + 70 + 85) / 2, technologies, sites, [0, 100], series, tree=THREE, tables=tables)

    def test_each_vintage_keeps_its_own_keys(self, solve):
        """The existing 20 MW burn 3, the 30 MW of 2030 burn 2, and the 50 MW of 2040 burn 1 and cost 5 a MWh."""
        vintages = {2030: {"flows": {"gas": -2}}, 2040: {"flows": {"gas": -1}, "variable_cost": 5}}
        ccgt = built(1e6, lifetime=30, flows=POWER | {"gas": -3}, vintages=vintages)
        technologies = {"ccgt": ccgt, "well": {"flows": {"gas": 1}, "variable_cost": 10}}
        tree = [node("a", "", 2030, 1, demand_scale=0.5), node("b", "a", 2040, 1)]
        optimum = YEAR * (2 * (20 * 30 + 30 * 20) + 50 * 15) + 1e6 * (2 * 30 + 50)
        solved = solve(optimum, technologies, [site("ccgt", existing=20), fixed("well", INF)], [100], tree=tree)
        assert solved.power("ccgt", "total") == [20, 30, 0, 20, 30, 50]

    @pytest.mark.parametrize(
        ("columns", "optimum"),
        [
            ({"maximum": 60}, 2 * (40 * 1000 + YEAR * 50 * 40)),
            ({"maximum_activity": 60 * YEAR}, 2 * (40 * 1000 + YEAR * 50 * 40)),
            ({"minimum": 150}, 2 * 130 * 1000),
        ],
    )
    def test_a_site_s_bounds_hold_for_the_sum_of_its_vintages(self, solve, columns, optimum):
        technologies = GAS | {"wind": built(1000, lifetime=30, vintages={2040: {"emissions": 0.1}})}
        solve(optimum, technologies, [*UNLIMITED_GAS, site("wind", existing=20, **columns)], [100], tree=TWO)

    def test_an_empty_cell_of_the_tree_leaves_a_vintage_its_own_cost(self, solve):
        technologies = {"gas": built(1000, lifetime=5, variable_cost=50, vintages={2040: {"variable_cost": 30}})}
        tree = [node("a", "", 2030, 1, **{"variable_cost:gas": 70}), node("b", "a", 2040, 1)]
        solve(100 * (2000 + YEAR * 100), technologies, [site("gas")], [100], tree=tree)


class TestFirmCapacity:
    def test_a_peak_and_imports(self, solve):
        margin = {"margin": 0.1, "peak": {2030: 200, 2040: 300}, "imports": {2030: 20, 2040: 0}}
        solve(
            1000 * (200 + 330),
            {"gas": built(1000, lifetime=5)},
            [site("gas")],
            [100],
            tree=TWO,
            reserve_margins=[margin],
        )

    def test_a_shortfall_is_paid_where_that_is_cheaper(self, solve):
        margins = [{"margin": 0.5, "penalty": 400}]
        solve(1000 * 100 + 400 * 50, {"gas": built(1000)}, [site("gas")], [100], reserve_margins=margins)

    def test_a_surface_is_worth_its_least_facet(self, solve):
        """Solar counts 0.5 up to 100 MW, and 0.05 beyond, where gas is cheaper. Its own credit does not count."""
        technologies = {"gas": built(1000), "sun": built(100, capacity_credit=1)}
        margins = [{"margin": 0, "peak": 200, "elcc": [[{"sun": 0.5}, {"constant": 45, "sun": 0.05}]]}]
        solved = solve(100 * 100 + 1000 * 150, technologies, [site("gas"), site("sun")], [100], reserve_margins=margins)
        (limit,) = solved.formulation.plan_limits
        assert limit.amount(solved.formulation.study, solved.assets) == pytest.approx(200, rel=1e-4)

    def test_an_hourly_margin_counts_what_could_be_made(self, solve):
        """In the second hour wind could make 100 * 0.2 * 0.5, so gas at 80% must cover 110 of the 120 MW."""
        technologies = {"gas": built(1000, availability=0.8), "wind": plant(profile="wind", capacity_credit=0.5)}
        sites, margins = [site("gas"), fixed("wind", 100)], [{"margin": 0.2, "hourly": True}]
        solve(1000 * 110 / 0.8, technologies, sites, [110, 100], {"wind": {"A": [1, 0.2]}}, reserve_margins=margins)

    def test_an_hourly_margin_counts_what_storage_and_lines_do(self, solve):
        """The line brings 20 MW and the battery 30, so gas covers 100 of the peak's 150."""
        technologies = {"gas": built(1000), "hydro": plant(), "battery": store(duration=1)}
        sites = [site("gas"), fixed("battery", 30), fixed("hydro", 500, "B")]
        margins = [{"margin": 0.5, "hourly": True, "regions": ["A"]}]
        solve(1000 * 100, technologies, sites, [20, 100], lines=[line("BA", "B", "A", 20)], reserve_margins=margins)

    def test_an_hourly_margin_by_year(self, solve):
        """Gas covers 110 - 100 * 0.5 * 0.8, and then 150 - 100 * 1 * 0.2."""
        wind = plant(profile="wind", capacity_credit={2030: 0.8, 2040: 0.2})
        technologies, sites = {"gas": built(1000, lifetime=5), "wind": wind}, [site("gas"), fixed("wind", 100)]
        margins, series = [{"margin": {2030: 0.1, 2040: 0.5}, "hourly": True}], by_year("wind", y2030=[0.5], y2040=[1])
        solve(1000 * (70 + 130), technologies, sites, [100], series, tree=TWO, reserve_margins=margins)

    def test_an_unlimited_plant_meets_an_hourly_margin_while_it_can_run(self, solve):
        technologies, sites = {"gas": built(1000), "sun": plant(profile="sun")}, [site("gas"), fixed("sun", INF)]
        margins = [{"margin": 0.2, "hourly": True}]
        solve(1000 * 60, technologies, sites, [100, 50], {"sun": {"A": [0.1, 0]}}, reserve_margins=margins)


def reserve(providers, **keys):
    return {"reserves": [{"providers": providers, **keys}]}


class TestOperatingReserves:
    CHEAP, SITES = GAS | {"coal": plant(20)}, (*UNLIMITED_GAS, fixed("coal", 100))

    def test_headroom_costs_the_output_that_it_displaces(self, solve):
        """Coal holds 10 + 0.1 * 100 MW, which gas makes instead."""
        keys = reserve({"coal": 1}, constant=10, demand=0.1, cost=2)
        solve(YEAR * (80 * 20 + 20 * 50 + 20 * 2), self.CHEAP, self.SITES, [100], **keys)

    def test_a_provider_holds_only_its_share_and_the_rest_is_a_shortfall(self, solve):
        keys = reserve({"coal": 0.05}, constant=20, penalty=100)
        solve(YEAR * (95 * 20 + 5 * 50 + 15 * 100), self.CHEAP, self.SITES, [100], **keys)

    def test_output_raises_the_requirement(self, solve):
        """Wind's 40 MW need 20 held, so coal makes only 30 of its 50."""
        technologies, sites = self.CHEAP | {"wind": plant()}, [*UNLIMITED_GAS, fixed("coal", 50), fixed("wind", 40)]
        solve(YEAR * (30 * 20 + 30 * 50), technologies, sites, [100], **reserve({"coal": 1}, output={"wind": 0.5}))

    def test_two_reserves_share_the_headroom_and_keep_to_their_regions(self, solve):
        reserves = [{"providers": {"coal": 1}, "constant": size, "regions": ["A"]} for size in (10, 15)]
        sites = [*self.SITES, fixed("coal", 100, "B")]
        solve(YEAR * (75 * 20 + 25 * 50), self.CHEAP, sites, [100], reserves=reserves)

    def test_an_unlimited_provider_holds_nothing_while_it_cannot_run(self, solve):
        technologies, sites = GAS | {"sun": plant(profile="sun")}, [*UNLIMITED_GAS, fixed("sun", INF)]
        keys = reserve({"sun": 0.5}, constant=10, penalty=100)
        solve(YEAR * (100 * 50 + 10 * 100) / 2, technologies, sites, [100, 100], {"sun": {"A": [1, 0]}}, **keys)

    def test_a_committed_plant_must_be_online(self, solve):
        """Holding 10 MW takes 50 online, of which 20 must run."""
        technologies = {"coal": plant(20), "ccgt": plant(50, minimum_load=0.4)}
        sites = [fixed("coal", 100), fixed("ccgt", 100)]
        solve(YEAR * (80 * 20 + 20 * 50), technologies, sites, [100], **reserve({"ccgt": 0.2}, constant=10))

    @pytest.mark.parametrize(
        ("keys", "running"), [({}, 10), ({"minimum_output": 0.3}, 40), ({"minimum_load": 0.4}, 0.4 * 20 + 10)]
    )
    def test_a_downward_reserve_needs_output_above_the_minimum(self, solve, keys, running):
        technologies, sites = {"coal": plant(20), "ccgt": plant(50, **keys)}, [fixed("coal", 100), fixed("ccgt", 100)]
        down = reserve({"ccgt": 0.5}, constant=10, direction="down")
        solve(YEAR * (100 * 20 + running * 30), technologies, sites, [100], **down)

    def test_a_process_that_draws_holds_an_upward_reserve_by_running(self, solve):
        """5 MW of activity draw the 10 MW that it must be able to give up, and in 2040 2.5 MW do."""
        heater = {"flows": {"electricity": -2}, "flow_profiles": {"electricity": "draw"}, "variable_cost": 4}
        series, sites = by_year("draw", y2030=[1], y2040=[2]), [*UNLIMITED_GAS, fixed("heater", 100)]
        keys = reserve({"heater": 1}, constant=10)
        solve(YEAR * (2 * 110 * 50 + 7.5 * 4), GAS | {"heater": heater}, sites, [100], series, tree=TWO, **keys)

    @pytest.mark.parametrize(
        ("direction", "power", "energy"), [("up", 10, 10 * 2 / 0.8 / 0.5), ("down", 40, 10 * 2 * 0.9 / 0.5)]
    )
    def test_a_storage_needs_power_and_energy(self, solve, direction, power, energy):
        """Half of its energy capacity lies under the minimum level. It charges at a quarter of its power."""
        keys = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "minimum_level": 0.5, "charge_ratio": 0.25}
        battery = store(capital_cost=100, energy_capital_cost=10, lifetime=1, charge_cost=500, **keys)
        held = reserve({"battery": 1}, constant=10, hours=2, direction=direction)
        optimum = YEAR * 50 * 0.01 + 100 * power + 10 * energy
        solve(optimum, GAS | {"battery": battery}, [*UNLIMITED_GAS, site("battery")], [0.01], **held)


class TestFlexibleDemand:
    @pytest.mark.parametrize(("hours", "keys", "moved"), [(1, {}, 0), (2, {}, 30), (2, {"charge_ratio": 0.5}, 15)])
    def test_a_shift_reaches_only_so_far(self, solve, hours, keys, moved):
        """Only the first hour's demand can be deferred, and free power comes two hours later."""
        shift = {"shifts": "electricity", "shift_hours": hours, "variable_cost": 5, "profile": "flexible", **keys}
        technologies = GAS | {"sun": plant(profile="sun"), "shift": shift}
        series = {"sun": {"A": [0, 0, 1, 0]}, "flexible": {"A": [1, 0, 0, 0]}}
        sites = [*UNLIMITED_GAS, fixed("sun", 100), fixed("shift", 30)]
        solve(YEAR * (50 * 100 - 45 * moved) / 4, technologies, sites, [100, 0, 0, 0], series)

    def test_tiers_are_curtailed_where_they_are_cheaper(self, solve):
        tiers = {"electricity": [{"share": 0.1, "cost": 30}, {"share": 0.2, "cost": 300}]}
        optimum = YEAR * (10 * 30 + 60 * 50 + 20 * 300 + 10 * 1000)
        solve(optimum, GAS, [fixed("gas", 60)], [100], elastic_demand=tiers)

    def test_no_more_is_given_up_than_the_demand(self, solve):
        """Otherwise deferred, curtailed and unserved demand would all be sold at 2000 in the first hour."""
        sale = {"flows": {"electricity": -1}, "variable_cost": -2000, "profile": "open"}
        technologies = {"sale": sale, "sun": plant(profile="sun"), "shift": {"shifts": "electricity", "shift_hours": 1}}
        sites = [fixed("sale", 100), fixed("sun", 100), fixed("shift", 4)]
        series, tiers = {"open": {"A": [1, 0]}, "sun": {"A": [0, 1]}}, {"electricity": [{"share": 0.5, "cost": 30}]}
        solve(YEAR * (5 * 30 + 1 * 1000) / 2, technologies, sites, [10, 0], series, elastic_demand=tiers)


def limit(quantity, **keys):
    return {"limits": [{"quantity": quantity, **keys}]}


class TestMoreLimits:
    MIX, SITES = GAS | {"sun": plant()}, (fixed("gas", 200), fixed("sun", 200))

    @pytest.mark.parametrize(
        ("keys", "mean_cost"),
        [
            ({"technologies": ["gas"], "minimum": 30}, 50 * 30),
            ({"technologies": ["sun"], "maximum": 60}, 50 * 40 / 2),
            ({"technologies": ["gas"], "minimum": 0.2, "maximum": 0.9, "per": "demand"}, 50 * (20 + 8) / 2),
            ({"technologies": ["gas"], "minimum": 50, "penalty": 70}, (50 * 50 + 40 * 50 + 10 * 70) / 2),
        ],
    )
    def test_activity_in_each_hour(self, solve, keys, mean_cost):
        solve(YEAR * mean_cost, self.MIX, self.SITES, [100, 40], **limit("activity", over="each_hour", **keys))

    def test_an_hourly_limit_in_some_years(self, solve):
        """Gas makes 0, 20 and 60 MW."""
        keys = {"technologies": ["sun"], "per": "demand", "maximum": {2030: 1.2, 2050: 0.4}, "years": [2040, 2050]}
        solve(YEAR * 50 * 80, self.MIX, self.SITES, [100], tree=THREE, **limit("activity", over="each_hour", **keys))

    def test_an_hourly_minimum_in_one_year_on_an_unlimited_plant(self, solve):
        keys = limit("activity", over="each_hour", technologies=["gas"], minimum=30, years=[2030])
        solve(YEAR * 50 * 30, self.MIX, [*UNLIMITED_GAS, fixed("sun", 200)], [100], tree=TWO, **keys)

    def test_emissions_of_some_technologies(self, solve):
        technologies = {"coal": plant(20, emissions=1), "gas": plant(50, emissions=0.5)}
        keys = limit("emissions", technologies=["coal"], maximum=30 * YEAR)
        solve(YEAR * (30 * 20 + 70 * 50), technologies, [*UNLIMITED_GAS, fixed("coal", 100)], [100], **keys)

    @pytest.mark.parametrize(
        ("keys", "line_keys", "by_gas"),
        [
            ({"maximum": 0.25, "per": "demand"}, {"efficiency": 0.8}, 75 * 2),
            ({"maximum": 30 * YEAR}, {"reactance": 0.1}, 70 * 2),
            ({"maximum": 30, "over": "each_hour"}, {}, 150 * 2 / 2),
            ({"maximum": 30, "over": "each_hour", "years": [2040]}, {"reactance": 0.1}, 150 / 2),
        ],
    )
    def test_net_imports(self, solve, keys, line_keys, by_gas):
        sites, lines = [fixed("gas", 200), fixed("sun", 300, "B")], [line("AB", "A", "B", 300, **line_keys)]
        keys = limit("net_imports", regions=["A"], **keys)
        solve(YEAR * 50 * by_gas, self.MIX, sites, [180, 20], lines=lines, tree=TWO, **keys)


class TestTheGrid:
    MIX, SITES = GAS | {"sun": plant()}, (*UNLIMITED_GAS, fixed("sun", 300, "B"))

    def test_an_interface_limits_lines_of_both_kinds(self, solve):
        lines = [line("dc", "B", "A", 50), line("ac", "A", "B", 50, reactance=0.1)]
        rows = [{"interface": "in", "line": "dc", "maximum": 70}, {"interface": "in", "line": "ac", "coefficient": -1}]
        solve(YEAR * 50 * 30, self.MIX, self.SITES, [100], lines=lines, tables={"interfaces": rows})

    def test_building_widens_an_interface(self, solve):
        """To take 100 MW in place of 40, 120 MW are built."""
        lines = [line("AB", "A", "B", 50, capital_cost=1000, lifetime=1) | {"maximum": 500}]
        rows = [{"interface": "out", "line": "AB", "minimum": -40, "uprating": 0.5}]
        solve(1000 * 120, self.MIX, self.SITES, [100], lines=lines, tables={"interfaces": rows})

    def test_a_line_that_is_left_out_leaves_its_interface(self, solve):
        lines = [line("BA", "B", "A", 100), line("CA", "C", "A", 100)]
        rows = [{"interface": "in", "line": "CA", "maximum": 70}, {"interface": "in", "line": "BA"}]
        rows.append({"interface": "forced", "line": "CA", "minimum": 10})
        solve(YEAR * 50 * 30, self.MIX, self.SITES, [100], lines=lines, tables={"interfaces": rows}, regions=["A", "B"])

    @pytest.mark.parametrize(("reactance", "flows"), [(0.3, 75 * 2 + 25 * 4), (-0.3, 150 * 2 + 50 * 4)])
    def test_a_cost_on_the_size_of_a_flow(self, solve, reactance, flows):
        """Beside a series capacitor, 150 MW go one way and 50 come back."""
        lines = [line("BA", "B", "A", 200, reactance=0.1, variable_cost=2)]
        lines.append(line("AB", "A", "B", 200, reactance=reactance, variable_cost=4))
        solve(YEAR * flows, self.MIX, self.SITES, [100], lines=lines)

    def test_relaxed_integers(self, solve):
        """Whole units would be 160 MW of solar, and a line of 150."""
        candidate = line("BA", "B", "A", 0, reactance=0.1, unit_size=150, capital_cost=1000, lifetime=1)
        technologies, lines = {"sun": built(1000, unit_size=80)}, [candidate | {"maximum": 150}]
        solve(1000 * 200, technologies, [site("sun", "B")], [100], lines=lines, relax_integers=True)

    def test_relaxed_hours_of_lost_load(self, solve):
        """A quarter of an hour in two is allowed, which is a quarter of the peak."""
        keys = limit("loss_of_load_hours", maximum=YEAR / 8) | {"value_of_lost_load": 0, "relax_integers": True}
        solve(1000 * 75, {"gas": built(1000)}, [site("gas")], [100, 10], **keys)


def test_the_prices_of_a_reserve_an_hourly_limit_and_an_interface(tmp_path):
    """Each displaces something cheaper than gas at 50: coal at 20, sun at 0, and hydro at 5."""
    technologies = GAS | {"coal": plant(20), "sun": plant(), "hydro": plant(5)}
    sites = [*UNLIMITED_GAS, fixed("coal", 30), fixed("sun", 50), fixed("hydro", 90, "B")]
    keys = reserve({"coal": 1}, constant=10) | limit("activity", over="each_hour", technologies=["sun"], maximum=15)
    keys["tables"] = {"interfaces": [{"interface": "out", "line": "AB", "minimum": -25}]}
    path = paper_study(tmp_path, technologies, sites, [100], lines=[line("AB", "A", "B", 80)], **keys)
    solved = Solved(*solve_study(path, "solve.method=monolithic"))
    assert [solved.prices(name) for name in ("balance", "reserve", "hourly_limit", "interface")] == [
        [50, 5],
        [30],
        [50],
        [-45],
    ]


def test_the_price_of_a_capacity_whose_profile_varies_by_year(tmp_path):
    technologies, sites = GAS | {"wind": plant(profile="wind")}, [*UNLIMITED_GAS, fixed("wind", 100)]
    path = paper_study(tmp_path, technologies, sites, [100], by_year("wind", y2030=[0.2], y2040=[0.8]), tree=TWO)
    run, formulation = solve_study(path, "solve.method=monolithic")
    prices = formulation.catalog.capacity_prices(run.solution.input_prices)
    assert prices[:, 1] == pytest.approx([-YEAR * 50 * 0.2, -YEAR * 50 * 0.8])


class TestWhatARenewableShareCounts:
    """The sun could make all that is needed in the first hour, and there is demand only in the second."""

    SHARE, SUN = limit("renewable_share", minimum=0.5, penalty=10), {"sun": {"all": [1, 0]}}
    MIX = GAS | {"sun": plant(profile="sun", renewable=True)}
    MISSED = YEAR * (50 * 100 + 10 * 50) / 2

    def test_not_what_a_storage_burns(self, solve):
        technologies = self.MIX | {"battery": store(charge_efficiency=0.5)}
        sites = [*UNLIMITED_GAS, fixed("sun", 500), fixed("battery", 500, maximum_energy=0)]
        solve(self.MISSED, technologies, sites, [0, 100], self.SUN, **self.SHARE)

    def test_not_what_is_dumped(self, solve):
        technologies = self.MIX | {"dump": {"flows": {"electricity": -1}}}
        sites = [*UNLIMITED_GAS, fixed("sun", 500), fixed("dump", INF)]
        solve(self.MISSED, technologies, sites, [0, 100], self.SUN, **self.SHARE)

    def test_not_what_a_line_loses(self, solve):
        lines = [line("AB", "A", "B", 500, efficiency=0.5)]
        solve(self.MISSED, self.MIX, [*UNLIMITED_GAS, fixed("sun", 500)], [0, 100], self.SUN, lines, **self.SHARE)


class TestResampling:
    def test_a_margin_is_on_the_peak_of_the_hours(self, solve):
        """Together the regions peak at 160 MW, and at 260 once A's demand has doubled."""
        demand, lines = {"A": [100, 0, 20], "B": [60, 90, 0]}, [line("AB", "A", "B", 500)]
        tree = [node("a", "", 2030, 1), node("b", "a", 2040, 1, **{"demand_scale:electricity:A": 2})]
        keys = {"resample_hours": 3, "reserve_margins": [{"margin": 0.1}], "tree": tree}
        solve(1100 * (160 + 260), {"gas": built(1000, lifetime=5)}, [site("gas")], demand, lines=lines, **keys)

    def test_a_step_s_minimum_level_is_the_highest_of_its_hours(self, solve):
        """Only a tenth of the 200 MWh can be drawn in the second step."""
        technologies = GAS | {"sun": plant(profile="sun"), "battery": store(duration=2, minimum_level="floor")}
        series = {"sun": {"A": [1, 1, 0, 0]}, "floor": {"A": [0, 0, 0.9, 0]}}
        sites = [*UNLIMITED_GAS, fixed("sun", 100), fixed("battery", 100)]
        solve(YEAR * 50 * 180 / 4, technologies, sites, [0, 0, 100, 100], series, resample_hours=2)


def test_an_infeasible_reserve_is_named(tmp_path):
    with pytest.raises(InfeasibleError, match="the reserves spinning, which have no `penalty`"):
        capex.solve(
            paper_study(tmp_path, GAS, [fixed("gas", 100)], [50], **reserve({"gas": 0.1}, constant=20, name="spinning"))
        )


@pytest.mark.slow
def test_a_credit_that_makes_a_study_unbounded_is_named(tmp_path):
    technologies = GAS | {"wind": built(1000, production_credit=20), "dump": {"flows": {"electricity": -1}}}
    path = paper_study(tmp_path, technologies, [fixed("gas", 100), site("wind"), fixed("dump", INF)], [50, 80])
    with pytest.raises(InfeasibleError, match=r"unbounded.* Give wind in A a maximum"):
        capex.solve(path, ["solve.method=interior-point"])
