import pytest
from study.sample import DEMAND, TREE, assert_says, series

from capex.study.overview import demand_table, profile_table
from capex.study.warnings.inputs import input_warnings


def only_warning(sample, *overrides):
    (warning,) = input_warnings(sample.load(*overrides))
    return warning


def test_a_sound_study_gets_no_warning(sample):
    assert input_warnings(sample.load()) == []


def test_the_overview_weights_scenarios_and_scales_to_a_year(sample):
    for name, level in (("a", 1), ("b", 2)):
        demand = {"NO": lambda row, level=level: 100 * level * (row % 2), "NA": lambda row: 30 * (1 - row % 2)}
        sample.write(f"series/{name}/demand_electricity.csv", series(demand))
        sample.write(f"series/{name}/sun.csv", series({"NA": lambda row, level=level: level / 4}))
    study = sample.load("scenarios={a: 0.75, b: 0.25}")
    assert demand_table(study).drop(columns="carrier").to_numpy().tolist() == [
        ["NA", 15 * 8760, 30],
        ["NO", 62.5 * 8760, 200],
        ["", 77.5 * 8760, 200],
    ]
    assert profile_table(study).to_numpy().tolist() == [["sun", "NA", 0.3125, 0.25, 0.5, 0.5]]


@pytest.mark.parametrize(
    ("file", "content", "part"),
    [
        ("series/sun.csv", series({"NA": lambda row: row}), "in percent"),
        ("series/sun.csv", series({"NA": lambda row: row * 50}), "in MW"),
        ("series/sun.csv", series({"NA": lambda row: 0}), "0 throughout"),
        ("series/demand_electricity.csv", series({"NO": lambda row: 1.2}), "in GW"),
        ("series/demand_electricity.csv", series({"NO": lambda row: 4e6}), "in kW"),
        ("series/demand_electricty.csv", series(DEMAND), "misspelling of electricity"),
        ("lines.csv", "line,carrier,from,to\n", "cut off from the others"),
        ("lines.csv", "line,carrier,from,to\na,electricity,NO,NA\n", "lines a is free and unlimited"),
    ],
    ids=lambda value: value[:25],
)
def test_doubts_about_files(sample, file, content, part):
    sample.write(file, content)
    assert_says(only_warning(sample), part)


@pytest.mark.parametrize(
    ("override", "part"),
    [
        ("technologies.gas.flows.methane=-2", "Nothing makes methane"),
        ("technologies.gas.flows.heat=1", "Nothing uses heat"),
        ("technologies.gas.capital_cost=0", "Capacity of gas is free and unlimited"),
        ("technologies.battery.duration=null", "Energy capacity of battery is free"),
        ("technologies.gas.capital_cost=800", "per kW"),
        ("value_of_lost_load=50", "beats running gas"),
        ("limits=[{quantity: renewable_share, minimum: 80}]", "in percent"),
        ("limits=[{quantity: renewable_share, minimum: 0.8, regions: NO}]", "renewable: true"),
        ("reserve_margins=[{margin: 15}]", "in percent"),
    ],
)
def test_doubts_about_keys(sample, override, part):
    assert_says(only_warning(sample, override), part)


def test_demand_in_gw_is_seen_without_existing_plants(sample):
    sample.write("sites.csv", "region,technology\nNO,gas\n")
    sample.write("series/demand_electricity.csv", series({"NO": lambda row: 55}))
    assert_says(only_warning(sample), "in GW")


def test_a_region_cut_off_from_supply(sample):
    sample.add("regions.csv", "SE,,,")
    sample.write("series/demand_electricity.csv", series(DEMAND | {"SE": lambda row: 5}))
    alone, unserved = input_warnings(sample.load())
    assert_says(alone, "No line reaches SE")
    assert_says(unserved, "in SE is cut off from all supply")


def test_one_scenario_in_another_unit(sample):
    sample.write("series/a/demand_electricity.csv", series(DEMAND))
    sample.write("series/b/demand_electricity.csv", series(DEMAND | {"NO": lambda row: 1}))
    assert_says(only_warning(sample), "in NO averages 1 MW in scenario b")


def test_years_that_count_twice(sample):
    sample.write("tree.csv", TREE.replace("2025,0", "2025,10"))
    assert_says(only_warning(sample, "tree=system/tree.csv"), "count twice")
