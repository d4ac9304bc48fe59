"""capex against an independent program: the same study, translated to PyPSA."""

import pytest
from support.detail import random_detailed_study
from support.marks import quick_among
from support.solving import assert_brackets, solve_study
from support.systems import random_study

from capex.errors import InputError
from capex.examples import write_example
from capex.study.assembly import load_study

pytest.importorskip("pypsa")
from baselines.peer import highs_options
from baselines.translation import refuse_untranslated, solve_in_pypsa

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def assert_same_optimum(config, *overrides):
    peer = solve_in_pypsa(load_study(config, overrides), highs_options("simplex", 0))
    run, _ = solve_study(config, *overrides, "solve.method=monolithic")
    assert_brackets(run, peer["objective"])


# Few seeds are quick: PyPSA takes seconds to build even a tiny model.
@pytest.mark.parametrize("seed", quick_among(range(3), [0]))
def test_random_studies(tmp_path, seed):
    assert_same_optimum(random_study(tmp_path, seed))


@pytest.mark.parametrize("seed", quick_among(range(3, 6), [3]))
def test_random_studies_with_limits(tmp_path, seed):
    assert_same_optimum(random_study(tmp_path, seed, limits=True), "limits.2=null")


def test_a_study_in_which_no_surplus_pays(tmp_path):
    """Here storage becomes PyPSA's storage units, which cannot spill what they were charged with."""
    changes = ["technologies.coal=null", "technologies.wind.variable_cost=1", "technologies.tank.cycle_hours=6"]
    assert_same_optimum(
        random_study(tmp_path, 0, step_hours=2), *changes, "technologies.battery.cycle_hours=8", "foresight_hours=8"
    )


@pytest.mark.parametrize("name", ["power", "energy"])
def test_examples(tmp_path, name):
    config = write_example(tmp_path, name, regions=2, years=1)
    assert_same_optimum(config, "horizon={start: 2000, hours: 30}", "technologies.battery.cycle_hours=12")


def test_the_peer_ends_within_the_gap_that_it_is_allowed(tmp_path):
    config = random_study(tmp_path, 0)
    optimum = solve_study(config, "solve.method=monolithic")[0].objective
    peer = solve_in_pypsa(load_study(config), highs_options("hipo", 0.01))
    assert -2e-6 <= (peer["objective"] - optimum) / abs(optimum) <= 0.01


def test_what_is_not_translated_is_refused_by_name(tmp_path):
    study = load_study(random_study(tmp_path, 0, limits=True), ["technologies.gas.unit_size=10"])
    with pytest.raises(InputError) as refusal:
        refuse_untranslated(study)
    assert [fault.place for fault in refusal.value.faults] == ["unit_size", "renewable_share"]


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("site_values", "discount_rate of a site"),
        ("hourly_costs", "variable_cost of a site"),
        ("scenario_values", "a scenario's prices"),
        ("commitment", "start_cost of a site"),
        ("lines", "backward_availability of a line"),
        ("risk", "risk"),
    ],
)
def test_detailed_keys_are_refused_by_name(tmp_path, key, name):
    with pytest.raises(InputError) as refusal:
        refuse_untranslated(load_study(random_detailed_study(tmp_path, 2, keys=[key])))
    assert name in [fault.place for fault in refusal.value.faults]


def test_a_resource_plan_is_refused_by_name(tmp_path):
    with pytest.raises(InputError) as refusal:
        refuse_untranslated(load_study(write_example(tmp_path, "utility")))
    assert {"reserves", "shifts", "values by year"} <= {fault.place for fault in refusal.value.faults}
