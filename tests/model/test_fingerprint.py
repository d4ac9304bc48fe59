"""Which changes make another problem, and what a checkpoint of the first release is still good for."""

import json
import zipfile
from pathlib import Path

import pytest
from support.town import town

from capex.run.fingerprint import differences, fingerprint, still_valid
from capex.study.assembly import load_study

STORED = Path(__file__).parents[1] / "stored" / "format-1"
EARLIER_MODEL = [f"technologies.{name}.free_spill=true" for name in ("battery", "tank", "reservoir")]
EARLIER_MODEL += ["technologies.coal.buildable=true"]


@pytest.fixture(scope="module")
def saved():
    with zipfile.ZipFile(STORED / "results/checkpoint.npz") as archive:
        return json.loads(archive.read("header.json"))["fingerprint"]


@pytest.mark.parametrize(
    ("overrides", "valid"), [([], "lower_bounds"), (EARLIER_MODEL[1:], "lower_bounds"), (EARLIER_MODEL, "everything")]
)
def test_the_first_releases_fingerprint_matches(saved, overrides, valid):
    study = load_study(STORED / "config.yaml", overrides)
    assert differences(saved, fingerprint(study)) == []
    assert still_valid(saved, study) == valid
    assert still_valid(fingerprint(study), study) == "everything"


def test_a_later_key_is_a_difference_from_the_first_release(saved):
    study = load_study(STORED / "config.yaml", ["technologies.gas.start_cost=5"])
    assert differences(saved, fingerprint(study)) == ["start_cost of gas is new"]


def test_nothing_holds_where_a_sum_has_another_meaning(saved):
    assert (
        still_valid(saved, load_study(STORED / "config.yaml", ["limits=[{quantity: renewable_share, minimum: 0.5}]"]))
        == "nothing"
    )


@pytest.mark.parametrize(
    ("override", "differs"),
    [
        ("title=Mine", False),
        ("currency=EUR", False),
        ("technologies.gas.forced_outage_rate=0.1", False),
        ("technologies.gas.buildable=false", True),
        ("technologies.gas.variable_cost=wind", True),
        ("technologies.gas.fixed_cost={2030: 0, 2040: 5}", True),
        ("risk={alpha: 0.5, weight: 0.5}", True),
        ("myopic=true", True),
        ("technologies.gas={label: Gas, group: fossil, colour: grey}", False),
        ("technologies.gas.vintages={2040: {emissions: 0.1}}", True),
        ("technologies.gas.investment_credit={2030: 0, 2040: 0.5}", True),
        ("reserves=[{constant: 1, providers: {gas: 1}}]", True),
        ("elastic_demand={electricity: [{share: 0.1, cost: 5}]}", True),
        ("relax_integers=true", True),
        ("resample_hours=2", True),
        ("value_of_lost_load={electricity: .inf}", True),
        ("limits.0.cumulative=true", True),
        ("limits.0.years=2040", True),
        ("scenarios={wet: {probability: 0.25, emission_price: 9}, dry: 0.75}", True),
        ("scenarios={wet: {probability: 0.25, demand_scale: 2}, dry: 0.75}", True),
    ],
)
def test_what_makes_another_problem(tmp_path, override, differs):
    stages = [{"year": year, "duration": 10} for year in (2030, 2040)]
    config = town(tmp_path, tree={"stages": stages}, limits=[{"quantity": "emissions", "maximum": 1e9}])
    assert bool(differences(fingerprint(load_study(config)), fingerprint(load_study(config, [override])))) == differs


@pytest.mark.parametrize(
    "overrides",
    [
        ["limits=[{quantity: renewable_share, minimum: 0.5}]"],
        ["resample_hours=2", "reserve_margins=[{margin: 0.1}]"],
        ["resample_hours=2", "technologies.gas.minimum_level=wind"],
    ],
)
def test_nothing_holds_of_a_problem_that_has_since_been_redefined(tmp_path, overrides):
    storage = "technologies.gas={flows: null, emissions: null, stores: electricity}"
    study = load_study(town(tmp_path), [storage, *overrides])
    now = fingerprint(study)
    earlier = {name: value for name, value in now.items() if not name.startswith("the definition of")}
    assert differences(earlier, now) == []
    assert (still_valid(earlier, study), still_valid(now, study)) == ("nothing", "everything")
