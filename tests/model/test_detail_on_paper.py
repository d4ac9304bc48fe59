"""One small study for each key of the detailed model, with its optimum worked out on paper.

A horizon of n steps stands for a year, so each step counts 8760 / n times. No cost is discounted unless it says so.
"""

import pytest
from support.paper import INF, METHODS, POWER, built, fixed, line, paper_study, plant, site, store
from support.trees import node

import capex
from capex.errors import InfeasibleError


@pytest.fixture(params=METHODS)
def solve(request, tmp_path):
    def solved(optimum, *parts, retirements=None, **config):
        path = paper_study(tmp_path, *parts, tables={"retirements": retirements} if retirements else {}, **config)
        result = capex.solve(path, [request.param])
        assert (result.status, result.summary["solved_by"]) == ("optimal", result.summary["settings"]["method"])
        assert result.objective == pytest.approx(optimum, rel=3e-6)
        assert result.lower_bound <= optimum + 1e-7 * abs(optimum)
        assert result.costs.total[result.costs.kind != "unallocated"].sum() == pytest.approx(optimum, rel=5e-6)
        return result

    return solved


def limit(result, name):
    (row,) = result.limits[result.limits["limit"] == name].itertuples()
    return row


def near(value):
    return pytest.approx(value, rel=2e-3, abs=1e-3)


TWO_STAGES = [node("early", year=2030, duration=10), node("late", "early", 2040, 10)]


def test_a_site_overrides_its_technology(solve):
    """A burns 2 MWh of gas at 10 for a MWh. B burns 3, pays 5 more, and needs 20 MW for 10."""
    technologies = {
        "gas": {"flows": {"gas": 1}, "variable_cost": 10},
        "plant": built(100) | {"flows": POWER | {"gas": -2}},
    }
    own = {"flows:gas": -3, "variable_cost": 5, "availability": 0.5, "capital_cost": 2000}
    sites = [site("gas", name, existing=INF) for name in "AB"] + [site("plant"), site("plant", "B", **own)]
    solve(10 * 100 + 20 * 200 + 8760 * 10 * (20 + 35), technologies, sites, {"A": [10, 10], "B": [10, 10]})


def test_a_cost_by_hour_with_a_column_for_all(solve):
    technologies = {"market": plant("price"), "own": plant(30)}
    sites = [site(name, region, existing=INF) for name in technologies for region in "AB"]
    prices = {"price": {"all": [10, 50], "B": [-4, 20]}}
    solve(4380 * 10 * (10 + 30 - 4 + 20), technologies, sites, {"A": [10, 10], "B": [10, 10]}, prices)


def test_a_scenario_has_its_own_demand_and_prices(solve):
    crisis = {"probability": 0.25, "demand_scale": 2, "emission_price": 100, "variable_cost": {"gas": 70}}
    scenarios = {"calm": {"probability": 0.75}, "crisis": crisis}
    optimum = 8760 * (0.75 * 10 * (20 + 5) + 0.25 * 20 * (70 + 50))
    sites = [site("gas", existing=INF, variable_cost=20)]
    solve(optimum, {"gas": plant(1, emissions=0.5)}, sites, [10, 10], scenarios=scenarios, emission_price=10)


def test_costs_are_read_at_the_year_and_a_technology_has_its_own_rate(solve):
    gas = plant({2030: 10, 2040: 20}, capital_cost={2020: 500, 2030: 1000}, lifetime=10, discount_rate=0.1)
    solve(10 * 162.745395 + 8760 * 10 * 12, {"gas": gas}, [site("gas")], [10, 10], year=2032)


def test_capital_is_paid_at_the_price_of_the_year_that_builds_and_the_rest_at_that_of_each_year(solve):
    gas = plant({2030: 1, 2040: 2}, capital_cost={2030: 3000, 2040: 1500}, fixed_cost={2030: 50, 2040: 70}, lifetime=30)
    tree = [TWO_STAGES[0], TWO_STAGES[1] | {"demand_scale": 2}]
    early, late = 10 * (100 + 50 + 8760), 10 * 100 + 10 * 50 + 20 * (70 + 2 * 8760)
    solve(10 * (early + late), {"gas": gas}, [site("gas")], [10, 10], tree=tree)


def test_demand_scales_are_multiplied(solve):
    technologies = {"power": plant(1), "heat": {"flows": {"heat": 1}, "variable_cost": 1}}
    sites = [site(name, region, existing=INF) for name in technologies for region in "AB"]
    stage = {"year": 2030, "duration": 1, "demand_scale": 2, "demand_scale:heat": 3, "demand_scale:heat:B": 5}
    each = {"A": [1, 1], "B": [1, 1]}
    solve(8760 * (2 + 2 + 6 + 30), technologies, sites, each, {"demand_heat": each}, tree={"stages": [stage]})


def test_a_node_replaces_a_series_only_where_it_sets_a_cost(solve):
    tree = [TWO_STAGES[0], TWO_STAGES[1] | {"variable_cost:gas": 7}]
    prices = {"price": {"A": [-2, 30]}}
    solve(10 * 4380 * (-2 + 60 + 21), {"gas": plant("price")}, [site("gas", existing=INF)], [1, 2], prices, tree=tree)


def test_a_scenario_replaces_a_cost_by_year(solve):
    scenarios = {"calm": {"probability": 0.5}, "crisis": {"probability": 0.5, "variable_cost": {"gas": 100}}}
    technologies = {"gas": plant({2030: 30, 2040: 10})}
    solve(
        10 * 8760 * (65 + 55), technologies, [site("gas", existing=INF)], [1, 1], tree=TWO_STAGES, scenarios=scenarios
    )


def test_lost_load_by_carrier(solve):
    """Electricity is served at any cost, heat is shed, and gas has the default."""
    technologies = {"gas": plant(50_000), "boiler": {"flows": {"heat": 1}, "variable_cost": 40}}
    series = {"demand_heat": {"A": [2, 2]}, "demand_gas": {"A": [3, 3]}}
    sites, values = [site(name, existing=INF) for name in technologies], {"electricity": INF, "heat": 30}
    solve(8760 * (50_000 + 2 * 30 + 3 * 10_000), technologies, sites, [1, 1], series, value_of_lost_load=values)


def test_resampling_plans_on_the_means(solve):
    solve(20 * 100 + 8760 * 15, {"gas": built(100, cost=1)}, [site("gas")], [0, 20, 10, 30], resample_hours=2)


def test_minimum_capacities(solve):
    technologies = {"gas": built(100), "battery": store(energy_fixed_cost=3, fixed_cost=1)}
    sites = [site("gas", minimum=25), site("battery", minimum_energy=7)]
    lines = [line("AB", "A", "B", 1, maximum=9, minimum=4, fixed_cost=11)]
    solve(25 * 100 + 7 * 3 + 4 * 11, technologies, sites, [10, 10], lines=lines)


def test_a_minimum_that_cannot_be_built_is_named(solve):
    with pytest.raises(InfeasibleError, match="gas in A cannot meet its minimum"):
        solve(0, {"gas": built(100, buildable=False)}, [site("gas", minimum=25)], [10, 10])


@pytest.mark.parametrize(("least", "energy"), [(0.4, 8), ("schedule", 9)])
def test_must_run(solve, least, energy):
    technologies = {"waste": plant(70, minimum_output=least), "wind": plant()}
    sites = [fixed("waste", 10), fixed("wind", 10)]
    solve(4380 * 70 * energy, technologies, sites, [10, 10], {"schedule": {"A": [0, 0.9]}})


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        # 4 MW stay online for a load of 2, so 6 MW are started for each peak.
        ({"minimum_load": 0.5, "start_cost": 3}, 2 * 6 * 3),
        # What starts for a peak is still online in the next step, where a load of 2 allows 4 MW: 4 + 4 serve it.
        ({"minimum_load": 0.5, "minimum_up_hours": 2}, 2 * 2 * 100),
        # What stops after the peak is not back for the next one, so only 4 + 3 MW are online in each.
        ({"minimum_load": 0.5, "minimum_down_hours": 4}, 100 * 6),
    ],
    ids=["start cost", "up time", "down time"],
)
def test_commitment(solve, keys, cost):
    """Two peaks of 10 MW, with a load of 2 between them. The backup costs 100 a MWh."""
    technologies, sites = (
        {"coal": plant(**keys), "backup": plant(100)},
        [fixed("coal", 10), site("backup", existing=INF)],
    )
    solve(1460 * cost, technologies, sites, [10, 2, 2, 10, 2, 2])


def test_a_start_is_paid_by_the_megawatt_whatever_the_step(solve):
    technologies = {"coal": plant(minimum_load=1, start_cost=3)}
    solve(8760 / 6 * 8 * 3, technologies, [fixed("coal", 10)], [10, 2], step_hours=3)


@pytest.mark.parametrize(
    ("keys", "shifted", "paid"),
    [({"minimum_level": 0.25}, 6, 0), ({"minimum_level": "kept"}, 4, 0), ({"charge_cost": 5}, 8, 40)],
)
def test_a_storage_shifts_what_its_levels_allow(solve, keys, shifted, paid):
    technologies = {"sun": plant(profile="sun"), "gas": plant(100), "battery": store(**keys)}
    sites = [site("sun", existing=INF), site("gas", existing=INF), fixed("battery", 10, existing_energy=8)]
    series = {"sun": {"A": [1, 0]}, "kept": {"A": [0, 0.5]}}
    solve(4380 * (100 * (10 - shifted) + paid), technologies, sites, [0, 10], series)


@pytest.mark.parametrize(
    ("keys", "free"), [({}, 0), ({"final_level": 0.1}, 4), ({"final_level": 0.1, "cycle_hours": 2}, 8)]
)
def test_initial_and_final_levels(solve, keys, free):
    technologies = {"gas": plant(100), "lake": store(initial_level=0.5, duration=1, **keys)}
    solve(2190 * 100 * (40 - free), technologies, [site("gas", existing=INF), fixed("lake", 10)], [10] * 4)


@pytest.mark.parametrize(
    ("keys", "power", "energy"), [({"minimum_duration": 3}, 10, 30), ({"maximum_duration": 0.5}, 20, 10)]
)
def test_bounds_on_duration(solve, keys, power, energy):
    technologies = {"sun": plant(profile="sun"), "battery": store(fixed_cost=700, energy_fixed_cost=200, **keys)}
    sites = [site("sun", existing=INF), site("battery")]
    solve(700 * power + 200 * energy, technologies, sites, [0, 10], {"sun": {"A": [1, 0]}})


def test_a_line_has_an_availability_each_way_and_a_cost(solve):
    """The wind is in A and then in B. 3 and then 5 MW are sent, at 2 a MWh."""
    technologies = {"wind": plant(profile="wind"), "gas": plant(100)}
    sites = [site(name, region, existing=INF) for name in technologies for region in "AB"]
    lines = [line("AB", "A", "B", 10, availability="outage", backward_availability=0.5, variable_cost=2)]
    series = {"wind": {"A": [1, 0], "B": [0, 1]}, "outage": {"AB": [0.3, 1]}}
    solve(4380 * (8 * 2 + 12 * 100), technologies, sites, {"A": [10, 10], "B": [10, 10]}, series, lines)


def test_an_ac_line_grows_and_keeps_its_reactance(solve):
    """Parallel lines share 30 MW as 1 to 2. The first must carry 10 MW at half its capacity."""
    grows = line("a", "A", "B", 4, maximum=99, reactance=2, availability=0.5, capital_cost=1000, lifetime=10)
    lines = [grows, line("b", "A", "B", 50, reactance=1)]
    solve(16 * 100, {"wind": plant()}, [site("wind", existing=INF)], {"B": [30, 30]}, lines=lines)


def test_a_weighted_limit_on_capacity(solve):
    technologies = {"sun": built(100), "wind": built(200), "gas": built(1000)}
    land = {"name": "land", "quantity": "capacity", "technologies": {"sun": 3, "wind": 1}, "maximum": 16}
    row = limit(solve(3 * 100 + 7 * 200, technologies, list(map(site, technologies)), [10, 10], limits=[land]), "land")
    assert (row.allowed, row.amount, row.price, row.unit) == (16, near(16), near(50), "MW")


def test_a_target_for_storage_is_missed_at_its_penalty(solve):
    technologies = {
        "gas": plant(1),
        "tank": store(duration=2, fixed_cost=10),
        "battery": store(energy_fixed_cost=90, fixed_cost=1),
    }
    sites = [site("gas", existing=INF), site("tank", maximum=5), site("battery")]
    target = {"name": "target", "quantity": "energy_capacity", "minimum": 25, "penalty": 40}
    row = limit(solve(8760 + 50 + 15 * 40, technologies, sites, [1, 1], limits=[target]), "target")
    assert (row.amount, row.missed, row.penalty_cost) == (pytest.approx(10, abs=0.01), near(15), near(600))


@pytest.mark.parametrize(
    ("keys", "coal"),
    [
        ({"quantity": "activity", "technologies": ["coal"], "per": "demand", "maximum": 0.3}, 3),
        ({"quantity": "activity", "technologies": ["gas"], "minimum": 2 * 8760, "maximum": 9 * 8760}, 8),
        ({"quantity": "emissions", "per": "demand", "maximum": {2030: 1, 2040: 0.6}}, 6),
        ({"quantity": "emissions", "maximum": 0, "years": [2030, 2040]}, 10),
    ],
)
def test_limits_on_operation(solve, keys, coal):
    technologies = {"coal": plant(10, emissions=1), "gas": plant(50, emissions=0.5)}
    sites = [site(name, existing=INF) for name in technologies]
    solve(8760 * (10 * coal + 50 * (10 - coal)), technologies, sites, [10, 10], limits=[keys], year=2035)


def test_a_build_rate_holds_at_a_node_that_is_not_operated(solve):
    tree = [node("early", year=2030, duration=0), node("late", "early", 2035, 1)]
    rate = {"quantity": "new_capacity", "technologies": ["wind"], "maximum": {2030: 2, 2035: 5}}
    technologies = {"wind": built(100), "gas": plant(1)}
    solve(
        7 * 100 + 3 * 8760, technologies, [site("wind"), site("gas", existing=INF)], [10, 10], tree=tree, limits=[rate]
    )


def test_a_carbon_budget_holds_on_each_path(solve):
    """Coal saves 30 a MWh at first, and then 10 or 40. The budget allows it for 15 of the 20 years."""
    tree = [node("early", year=2030, duration=10, **{"variable_cost:gas": 40})]
    tree += [
        node(name, "early", 2040, 10, 0.5, **{"variable_cost:gas": cost}) for name, cost in (("low", 20), ("high", 50))
    ]
    technologies = {"coal": plant(10, emissions=1), "gas": plant()}
    budget = {"name": "budget", "quantity": "emissions", "cumulative": True, "maximum": 15 * 8760}
    sites = [site(name, existing=INF) for name in technologies]
    result = solve(8760 * (150 + 5 * 35), technologies, sites, [1, 1], tree=tree, limits=[budget])
    rows = result.limits.set_index("node")
    assert rows.amount.to_dict() == {"low": near(15 * 8760), "high": near(15 * 8760)}
    assert rows.price.to_dict() == {"low": near(10), "high": near(40)}


@pytest.mark.parametrize(("myopic", "optimum"), [(False, 10 * 2 * 30_000), (True, 10 * (27_520 + 10_000 + 30_000))])
def test_a_myopic_node_builds_what_the_next_one_regrets(solve, myopic, optimum):
    technologies = {"coal": built(10_000, 20, cost=2, emissions=1), "wind": built(30_000, 20)}
    ban = {"quantity": "emissions", "maximum": 0, "years": 2040}
    result = solve(
        optimum, technologies, list(map(site, technologies)), [1, 1], tree=TWO_STAGES, limits=[ban], myopic=myopic
    )
    assert result.capacities.query("technology == 'coal'").total.tolist() == [near(myopic * 1.0)] * 2


def test_what_a_myopic_node_closes_stays_closed(solve):
    tree = [TWO_STAGES[0], TWO_STAGES[1] | {"demand_scale": 2}]
    technologies = {"coal": plant(fixed_cost=100, retirable=True), "gas": plant(1)}
    sites = [fixed("coal", 20), site("gas", existing=INF)]
    solve(10 * (2 * 10 * 100 + 10 * 8760), technologies, sites, [10, 10], tree=tree, myopic=True)


@pytest.mark.parametrize("weight", [0.5, 1])
def test_risk_weighs_the_most_expensive_scenarios(solve, weight):
    """The worst fifth is the crisis and as much of the calm: a CVaR of 60 a MWh, against a mean of 20."""
    scenarios = {"calm": {"probability": 0.9}, "crisis": {"probability": 0.1, "variable_cost": {"gas": 110}}}
    price, risk = 20 + 40 * weight, {"alpha": 0.8, "weight": weight}
    result = solve(
        8760 * 10 * price, {"gas": plant(10)}, [site("gas", existing=INF)], [10, 10], scenarios=scenarios, risk=risk
    )
    assert result.costs.set_index("kind").total["risk"] == near(8760 * 10 * 40 * weight)
    assert result.prices["mean"].tolist() == [near(price)]


def test_risk_takes_each_nodes_own_prices(solve):
    scenarios = {"calm": {"probability": 0.5}, "cold": {"probability": 0.5, "demand_scale": 3}}
    tree = [TWO_STAGES[0], TWO_STAGES[1] | {"variable_cost:gas": 4}]
    sites, risk = [site("gas", existing=INF)], {"alpha": 0.5, "weight": 0.5}
    solve(10 * 8760 * 2.5 * (10 + 4), {"gas": plant(10)}, sites, [1, 1], tree=tree, scenarios=scenarios, risk=risk)


@pytest.mark.parametrize(("keys", "cost"), [({}, 50), ({"free_spill": True}, -10)])
def test_only_a_free_spill_dumps_what_was_charged(solve, keys, cost):
    """The plant earns 10 for each MWh, but makes heat that nobody wants."""
    technologies = {"chp": {"flows": POWER | {"heat": 1}, "variable_cost": -10}, "gas": plant(50)}
    technologies["tank"] = {"stores": "heat", "duration": 1, **keys}
    solve(8760 * cost, technologies, [fixed(name, 5) for name in technologies], [1, 1])


def test_a_reservoir_spills_its_inflow_and_counts_as_renewable(solve):
    technologies = {"lake": store(duration=1, inflow="rain", renewable=True, variable_cost=9), "gas": plant(1)}
    share = {"name": "share", "quantity": "renewable_share", "minimum": 0.6}
    sites = [fixed("lake", 10), fixed("gas", 10)]
    result = solve(8760 * (6 * 9 + 4), technologies, sites, [10, 10], {"rain": {"A": [50, 50]}}, limits=[share])
    assert (limit(result, "share").amount, limit(result, "share").price) == (near(0.6), near(8))


def test_a_renewable_share_covers_the_losses_of_storage(solve):
    """A share of 1 leaves no room for gas: the sun makes 20 MWh for the 10 of the night."""
    technologies = {
        "sun": plant(30, profile="sun", renewable=True),
        "gas": plant(1),
        "battery": store(duration=1, charge_efficiency=0.5),
    }
    share = {"name": "share", "quantity": "renewable_share", "minimum": 1}
    result = solve(
        4380 * 20 * 30,
        technologies,
        [fixed(name, 99) for name in technologies],
        [0, 10],
        {"sun": {"A": [1, 0]}},
        limits=[share],
    )
    assert limit(result, "share").amount == near(1)


@pytest.mark.parametrize(("keys", "late"), [({}, 100), ({"buildable": True}, 10)])
def test_what_retires_stays_gone_unless_it_is_buildable(solve, caplog, keys, late):
    technologies = {"coal": plant(10, **keys), "gas": plant(100)}
    gone = [{"region": "A", "technology": "coal", "year": 2040, "capacity": 5}]
    solve(
        10 * 8760 * (10 + late),
        technologies,
        [fixed(name, 5) for name in technologies],
        [1, 1],
        tree=TWO_STAGES,
        retirements=gone,
    )
    assert ("coal can be built again" in caplog.text) == bool(keys)


@pytest.mark.parametrize(("energy", "left"), [(None, 4), (6, 2)])
def test_a_storages_energy_retires_with_its_power(solve, energy, left):
    technologies = {"gas": plant(), "battery": store(energy_fixed_cost=100)}
    gone = [{"region": "A", "technology": "battery", "year": 2040, "capacity": 5, "energy": energy}]
    sites = [fixed("gas", 5), fixed("battery", 10, existing_energy=8)]
    solve(10 * 100 * (8 + left), technologies, sites, [1, 1], tree=TWO_STAGES, retirements=gone)


@pytest.mark.parametrize(("keys", "a_megawatt"), [({}, (10 + 4 * 20) / 0.5), ({"duration": 2}, (10 + 2 * 20) / 0.25)])
def test_a_storage_needs_energy_to_be_firm(solve, keys, a_megawatt):
    battery = store(fixed_cost=10, energy_fixed_cost=20, capacity_credit=0.5, **keys)
    margin = {"name": "margin", "margin": {2030: 0.1, 2040: 0.3}, "storage_hours": 4}
    sites = [fixed("gas", 10), site("battery")]
    result = solve(
        2 * a_megawatt, {"gas": plant(), "battery": battery}, sites, [10, 10], reserve_margins=[margin], year=2035
    )
    assert (limit(result, "margin").amount, limit(result, "margin").price) == (near(12), near(a_megawatt))


def test_a_storage_that_dumps_by_its_losses_is_named(solve):
    """Each MWh earns 10. The battery takes 4 MW and gives 1 back."""
    technologies = {"wind": plant(-10), "battery": store(duration=1, charge_efficiency=0.25, cycle_hours=1)}
    result = solve(-8760 * 10 * 4, technologies, [fixed("wind", 9), fixed("battery", 4)], [1, 1])
    (warning,) = result.summary["warnings"]
    assert "battery in A charges and discharges at once, which destroys 26,280 MWh" in warning


def test_a_line_that_dumps_by_its_losses_is_named(solve):
    """A sends 4 MW. B sends back the 2 that arrive, of which 1 arrives."""
    lines = [line("AB", "A", "B", 4, efficiency=0.5)]
    result = solve(-8760 * 10 * 4, {"wind": plant(-10)}, [fixed("wind", 9)], [1, 1], lines=lines)
    (warning,) = result.summary["warnings"]
    assert "AB sends both ways at once, which destroys 26,280 MWh" in warning


def test_losses_that_gain_nothing_get_no_warning(solve):
    technologies = {"wind": plant(fixed_cost=1), "battery": store(duration=1, charge_efficiency=0.25)}
    assert solve(9, technologies, [fixed("wind", 9), fixed("battery", 4)], [1, 1]).summary["warnings"] == []
