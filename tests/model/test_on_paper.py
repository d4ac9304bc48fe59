"""One small study for each family of constraints, with its optimum worked out by hand."""

import pytest
from support.solving import assert_brackets, solve_study
from support.systems import write_study

from capex.errors import InfeasibleError

POWER = {"electricity": 1}
METHODS = ["solve.method=monolithic", "solve={method: benders, periods: 2, gap: 1.0e-6}"]
pytestmark = pytest.mark.parametrize("method", METHODS)


def site(technology, region="A", **columns):
    return {"region": region, "technology": technology, **columns}


def fixed(technology, capacity, region="A", **columns):
    return site(technology, region, existing=capacity, maximum=capacity, **columns)


def demand(*values):
    return {"demand_electricity": {"A": values}}


def check(config, method, optimum):
    assert_brackets(solve_study(config, method)[0], optimum)


@pytest.mark.parametrize(("rate", "annuity"), [(0, 100), (0.1, 162.745395)])
def test_annuity_and_fixed_cost(tmp_path, method, rate, annuity):
    plant = {"flows": POWER, "capital_cost": 1000, "lifetime": 10, "fixed_cost": 7, "variable_cost": 2}
    config = write_study(tmp_path, {"plant": plant}, [site("plant", existing=4)], demand(10, 6), discount_rate=rate)
    check(config, method, 6 * annuity + 10 * 7 + 4380 * 16 * 2)


def test_retiring_saves_the_fixed_cost(tmp_path, method):
    plant = {"flows": POWER, "fixed_cost": 50, "retirable": True, "availability": 0.5}
    check(write_study(tmp_path, {"plant": plant}, [fixed("plant", 100)], demand(10, 6)), method, 20 * 50)


def test_a_ramp_goes_round_its_cycle(tmp_path, method):
    """From 0 the slow plant reaches 2, 4 and 2 before it must be back at 0."""
    plants = {"slow": {"flows": POWER, "ramp_limit": 0.2}, "fast": {"flows": POWER, "variable_cost": 10}}
    config = write_study(tmp_path, plants, [fixed("slow", 10), fixed("fast", 10)], demand(0, 10, 10, 10))
    check(config, method, 2190 * 22 * 10)


@pytest.mark.parametrize(
    ("cycle", "optimum"), [({}, 10 / 0.8 / 0.5 / 0.9 * 3), ({"cycle_hours": 1}, 10 * 10000 * 4380)]
)
def test_storage_losses_across_the_wrap(tmp_path, method, cycle, optimum):
    store = {"stores": "electricity", "charge_efficiency": 0.9, "discharge_efficiency": 0.8, "standing_loss": 0.5}
    plants = {"solar": {"flows": POWER, "profile": "sun", "fixed_cost": 3}, "store": store | cycle}
    sites = [site("solar"), fixed("store", 100, existing_energy=100, maximum_energy=100)]
    check(write_study(tmp_path, plants, sites, demand(10, 0) | {"sun": {"A": [0, 1]}}), method, optimum)


def test_a_full_reservoir_spills(tmp_path, method):
    plants = {"lake": {"stores": "electricity", "inflow": "rain", "charge_ratio": 0, "duration": 1}}
    series = demand(0, 5, 5) | {"rain": {"A": [30, 0, 0]}}
    check(write_study(tmp_path, plants, [fixed("lake", 6)], series, value_of_lost_load=100), method, 2920 * 4 * 100)


def test_a_lossy_line_is_sized_at_its_sending_end(tmp_path, method):
    line = {"line": "AB", "carrier": "electricity", "from": "A", "to": "B", "efficiency": 0.8, "fixed_cost": 9}
    plants = {"plant": {"flows": POWER, "variable_cost": 1}}
    config = write_study(tmp_path, plants, [site("plant", "B", existing="inf")], demand(8, 4), [line])
    check(config, method, 10 * 9 + 4380 * 15)


def test_negative_costs(tmp_path, method):
    plants = {"paid": {"flows": POWER, "variable_cost": -5, "fixed_cost": 100}, "dump": {"flows": {"electricity": -1}}}
    config = write_study(tmp_path, plants, [site("paid", maximum=20), site("dump", existing="inf")], demand(1, 2))
    check(config, method, 20 * (100 - 5 * 8760))


@pytest.mark.parametrize(("foresight", "unserved"), [({}, 0), ({"foresight_hours": 1}, 10)])
def test_limited_foresight(tmp_path, method, foresight, unserved):
    """One year needs the level to rise in the first hour, and the other needs it to fall. So it stays as it is."""
    plants = {"lake": {"stores": "electricity", "inflow": "rain", "charge_ratio": 0, "duration": 1}}
    series = {"a/rain": [10, 0], "a/demand_electricity": [0, 10], "b/rain": [0, 10], "b/demand_electricity": [10, 0]}
    series = {name: {"A": values} for name, values in series.items()}
    config = write_study(tmp_path, plants, [fixed("lake", 10)], series, value_of_lost_load=1, **foresight)
    check(config, method, 4380 * unserved)


@pytest.mark.parametrize(
    ("limit", "clean", "fine"),
    [({}, 5, 0), ({"over": "each_scenario"}, 7.5, 0), ({"penalty": 4}, 0, 5 * 4), ({"regions": ["B"]}, 0, 0)],
)
def test_emission_limit(tmp_path, method, limit, clean, fine):
    plants = {"dirty": {"flows": POWER, "emissions": 1}, "clean": {"flows": POWER, "variable_cost": 10}}
    sites = [site("dirty", existing="inf"), site("clean", existing="inf"), site("clean", "B", existing="inf")]
    series = {"low/demand_electricity": {"A": [5, 5]}, "high/demand_electricity": {"A": [30, 20]}}
    limits = [{"quantity": "emissions", "maximum": 10 * 8760, **limit}]
    check(write_study(tmp_path, plants, sites, series, limits=limits), method, 8760 * (10 * clean + fine))


def test_maximum_activity(tmp_path, method):
    plants = {"wood": {"flows": POWER}, "oil": {"flows": POWER, "variable_cost": 10}}
    sites = [site("wood", existing="inf", maximum_activity=3 * 8760), site("oil", existing="inf")]
    check(write_study(tmp_path, plants, sites, demand(2, 8)), method, 8760 * 2 * 10)


def test_an_impossible_limit_is_named(tmp_path, method):
    limits = [
        {"quantity": "emissions", "maximum": 1e9, "name": "easy"},
        {"quantity": "unserved_energy", "maximum": 0, "name": "lights on"},
    ]
    plants = {"plant": {"flows": POWER, "emissions": 1}}
    with pytest.raises(InfeasibleError, match=r"the limit lights on\."):
        solve_study(write_study(tmp_path, plants, [site("plant", maximum=5)], demand(2, 8), limits=limits), method)


def test_earning_without_limit_is_unbounded(tmp_path, method):
    plants = {"paid": {"flows": POWER, "variable_cost": -5, "fixed_cost": 100}, "dump": {"flows": {"electricity": -1}}}
    with pytest.raises(InfeasibleError, match="unbounded"):
        solve_study(write_study(tmp_path, plants, [site("paid"), site("dump", existing="inf")], demand(1, 2)), method)
