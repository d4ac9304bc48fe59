"""Optima worked out on paper, by every method that solves trees."""

import pytest
from support.solving import assert_brackets, solve_study
from support.trees import GAS, node, tree_study

FUEL = 100 * 8760 * 10
ANNUITY = 1e6 / 20
TWO = [node("now"), node("later", "now", 2025)]


@pytest.fixture(params=["monolithic", "benders", "adaptive"])
def check(request):
    def solved(config, optimum):
        run, formulation = solve_study(config, f"solve={{method: {request.param}, gap: 1e-6, periods: 1}}")
        assert_brackets(run, optimum)
        plan = formulation.investment.plan(run.solution.plan.decisions)
        return plan[plan.kind == "power"], run

    return solved


def test_nothing_serves_before_its_lead_time(tmp_path, check):
    config = tree_study(tmp_path, TWO, {"gas": GAS | {"lead_time": 5}})
    plan, _ = check(config, 5 * 100 * 8760 * 1000 + 5 * (100 * ANNUITY + FUEL))
    assert plan.new.tolist() == pytest.approx([100, 0], abs=0.1)
    assert plan.total.tolist() == pytest.approx([0, 100], abs=0.1)


def test_what_has_reached_its_lifetime_is_built_again_at_the_later_price(tmp_path, check):
    nodes = [node("now"), node("later", "now", 2025, **{"capital_cost:gas": 5e5})]
    plan, _ = check(tree_study(tmp_path, nodes, {"gas": GAS | {"lifetime": 5}}), 5 * 100 * (2e5 + 1e5) + 10 * FUEL)
    assert plan.new.tolist() == pytest.approx([100, 100], abs=0.01)


def test_a_plant_keeps_paying_the_annuity_of_the_node_that_built_it(tmp_path, check):
    nodes = [node("now"), node("later", "now", 2025, demand_scale=1.5, **{"capital_cost:gas": 4e5})]
    check(tree_study(tmp_path, nodes, {"gas": GAS}), 10 * 100 * ANNUITY + 5 * 50 * 2e4 + 5 * 2.5 * FUEL)


def test_scheduled_retirements_are_replaced(tmp_path, check):
    config = tree_study(tmp_path, TWO, {"gas": GAS | {"fixed_cost": 1000}}, {"gas": {"existing": 100}})
    (tmp_path / "system" / "retirements.csv").write_text("region,technology,year,capacity\nA,gas,2025,40\n")
    plan, _ = check(config, 10 * (100 * 1000 + FUEL) + 5 * 40 * ANNUITY)
    assert plan.retired.tolist() == pytest.approx([0, 40])


def test_what_is_closed_stays_closed(tmp_path, check):
    nodes = [node("a"), node("b", "a", 2025, demand_scale=0.5), node("c", "b", 2030, demand_scale=0.8)]
    gas = GAS | {"fixed_cost": 1e5, "retirable": True, "capital_cost": 1e8}
    config = tree_study(tmp_path, nodes, {"gas": gas}, {"gas": {"existing": 100}})
    plan, _ = check(config, 5 * (1e5 * (100 + 80 + 80) + 2.3 * FUEL))
    assert plan.total.tolist() == pytest.approx([100, 80, 80], abs=0.01)


def test_each_year_is_discounted_to_the_root(tmp_path, check):
    nodes = [node("now", duration=0), node("later", "now", 2022, duration=2)]
    annuity = 1e6 * 0.1 / (1 - 1.1**-20)
    check(tree_study(tmp_path, nodes, {"gas": GAS}, discount_rate=0.1), (1.1**-2 + 1.1**-3) * (100 * annuity + FUEL))


def test_each_node_has_its_own_prices_and_limit(tmp_path, check):
    nodes = [
        node("now", duration=0),
        node("taxed", "now", 2025, probability=0.25, emission_price=50),
        node("capped", "now", 2025, probability=0.75, emission_limit=50 * 8760, **{"variable_cost:gas": 25}),
    ]
    technologies = {
        "coal": {"flows": {"electricity": 1}, "variable_cost": 10, "emissions": 1},
        "gas": {"flows": {"electricity": 1}, "variable_cost": 30},
    }
    sites = {name: {"existing": 100, "maximum": 100} for name in technologies}
    _, run = check(tree_study(tmp_path, nodes, technologies, sites), 5 * 876000 * (0.25 * 30 + 0.75 * 17.5))
    assert run.solution.coupling_prices == pytest.approx([5 * 0.75 * (25 - 10)], rel=1e-3)


def test_half_hour_steps_leave_durations_in_hours(tmp_path, check):
    technologies = {
        "solar": {"flows": {"electricity": 1}, "profile": "sun", "variable_cost": 2},
        "battery": {"stores": "electricity", "duration": 0.25, "capital_cost": 1e6, "lifetime": 20},
    }
    series = {"demand_electricity": {"A": [0, 100]}, "sun": {"A": [1, 0]}}
    sites = {"solar": {"existing": 100, "maximum": 100}}
    # 50 MWh are moved in each hour, which takes 200 MW of a quarter of an hour.
    check(tree_study(tmp_path, TWO, technologies, sites, series, step_hours=0.5), 10 * (200 * ANNUITY + 8760 * 50 * 2))


def test_units_are_built_whole(tmp_path, check):
    nodes = [node("now"), node("later", "now", 2025, demand_scale=1.3)]
    plan, _ = check(tree_study(tmp_path, nodes, {"gas": GAS | {"unit_size": 60}}), 5 * (300 * ANNUITY + 2.3 * FUEL))
    assert plan.new.tolist() == [120, 60]


def test_a_surplus_that_must_be_absorbed_forces_a_build(tmp_path, check):
    nodes = [node("now"), node("later", "now", 2025, demand_scale=2)]
    sink = {"flows": {"electricity": -1}, "capital_cost": 1e6, "lifetime": 20}
    config = tree_study(tmp_path, nodes, {"sink": sink}, series={"demand_electricity": {"A": [-30, -10]}})
    check(config, 5 * (30 + 60) * ANNUITY)


def test_more_demand_may_cost_less(tmp_path, check):
    nodes = [node("now", demand_scale=0.5), node("later", "now", 2025)]
    paid = {"flows": {"electricity": 1}, "variable_cost": -10}
    check(tree_study(tmp_path, nodes, {"paid": paid}, {"paid": {"existing": 200, "maximum": 200}}), -5 * 1.5 * FUEL)
