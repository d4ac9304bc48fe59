"""The keys of the detailed model: what is refused, with which remedy, what is warned of, and what `check` shows."""

import pytest
from study.sample import DEMAND, TREE, assert_says, series, stamps
from study.test_check import run

from capex.study.warnings.inputs import input_warnings

STAGES = "tree={stages: [{year: 2030, duration: 10}, {year: 2040, duration: 10}]}"
SITES = "region,technology,existing,maximum,{}\nNO,gas,1500,12500,{}\nNA,gas,250,,\nNO,battery,10,,{}\n"
LINES = "line,carrier,from,to,existing,maximum,{}\nlink,electricity,NO,NA,400,400,{}\n"


def limit(keys):
    return f"limits=[{{{keys}}}]"


@pytest.mark.parametrize(
    ("overrides", "parts"),
    [
        (
            ["technologies.gas.capital_cost={2030: 1, 2040: 2}"],
            ["year", "capital_cost of gas", "Give the config a `year`"],
        ),
        (["technologies.gas.capital_cost={soon: 1}"], ["capital_cost", "soon"]),
        (["technologies.solar.capital_cost={2030: 5}", "year=2030"], ["needs a `lifetime`"]),
        (["technologies.gas.variable_cost=12 EUR"], ["variable_cost", "plain number"]),
        (["technologies.gas.variable_cost=sunn"], ["gas names a series 'sunn'", "'sun'"]),
        (["technologies.gas.minimum_output=40"], ["minimum_output", "less than or equal to 1"]),
        (["technologies.gas.start_cost=-1"], ["start_cost", "greater than or equal to 0"]),
        (["technologies.battery.start_cost=1"], ["key of a process"]),
        (["technologies.battery.minimum_duration=1"], ["`duration` already fixes"]),
        (
            ["technologies.battery={duration: null, minimum_duration: 3, maximum_duration: 2}"],
            ["above the maximum_duration"],
        ),
        (["technologies.battery.final_level=0.5"], ["Add `initial_level`"]),
        (["technologies.battery.renewable=true"], ["with an `inflow`"]),
        (["value_of_lost_load={electricty: 5}"], ["no carrier 'electricty'", "'electricity'"]),
        (["value_of_lost_load={electricity: -5}"], ["value_of_lost_load.electricity"]),
        (["resample_hours=1.5"], ["resample_hours", "multiple of step_hours"]),
        (["resample_hours=3", "horizon.hours=10"], ["horizon.hours", "multiple of resample_hours"]),
        (["resample_hours=16"], ["cycle_hours", "multiple of resample_hours"]),
        (["risk={alpha: 1, weight: 0.5}"], ["risk.alpha", "less than 1"]),
        (["scenarios={a: {probability: 0.5}, b: {demand_scale: 2}}"], ["'b' has no probability"]),
        (["scenarios={a: {demand_scal: 2}}"], ["'demand_scale'"]),
        (["scenarios={a: {variable_cost: {gaz: 2}}}"], ["no technology 'gaz'", "'gas'"]),
        (["scenarios={a: {series: wet}}"], ["no folder 'wet'"]),
        (
            ["scenarios={a: {emission_price: 2}}", STAGES, "tree.stages.1.emission_price=5"],
            ["the tree sets emission_price too"],
        ),
        ([STAGES, "tree.stages.1.demand_scale:heet=2"], ["no carrier 'heet'"]),
        ([STAGES, "tree.stages.1.demand_scale:electricity:SE=2"], ["no region 'SE'"]),
        ([STAGES, "tree.stages.1.demand_scale:electricity=-2"], ["-2 is negative"]),
        ([limit("quantity: capacity, technologies: [solr], minimum: 1")], ["no technology 'solr'", "'solar'"]),
        ([limit("quantity: capacity")], ["needs a `minimum` or a `maximum`"]),
        ([limit("quantity: capacity, minimum: 5, maximum: 2")], ["above the maximum"]),
        ([limit("quantity: capacity, minimum: 5, per: demand")], ["has no `per`"]),
        ([limit("quantity: energy_capacity, technologies: gas, minimum: 5")], ["'gas' is not a storage"]),
        ([limit("quantity: new_capacity, maximum: 5, penalty: 1")], ["has no `penalty`"]),
        (
            [limit("quantity: emissions, maximum: 5, cumulative: true, penalty: 1")],
            ["cumulative limit has no `penalty`"],
        ),
        ([limit("quantity: emissions, maximum: {2030: 5}, cumulative: true")], ["one bound for all its years"]),
        ([limit("quantity: emissions, maximum: 5, years: 2030")], ["limits.0.years", "`year`"]),
        (["myopic=true"], ["no tree"]),
        (["myopic=true", STAGES, "technologies.gas.lead_time=2"], ["myopic", "gas", "lead_time"]),
        (["myopic=true", STAGES, "tree.stages.0.duration=0"], ["myopic", "root", "`duration`"]),
        (
            ["myopic=true", STAGES, limit("quantity: emissions, maximum: 5, cumulative: true")],
            ["myopic", "`cumulative`"],
        ),
    ],
)
def test_a_faulty_config(sample, overrides, parts):
    assert_says(sample.fault(*overrides), *parts)


@pytest.mark.parametrize(
    ("column", "gas", "battery", "parts"),
    [
        ("minimum", "20000", "", ["line 2, column minimum", "above the maximum"]),
        ("minimum_energy", "5", "", ["not a storage"]),
        ("availability", "-1", "", ["line 2, column availability", "greater than or equal to 0"]),
        ("availability", "", "0.5", ["line 4, column availability", "a storage, which has no such key"]),
        ("retirable", "maybe", "", ["line 2, column retirable", "true or false"]),
        ("capital_cost", "", "5", ["line 4, column capital_cost", "needs a `lifetime`"]),
        ("capitol_cost", "5", "", ["'capital_cost'"]),
        ("flows:electricty", "2", "", ["carrier 'electricty'", "'electricity'"]),
        ("variable_cost", "n/a", "", ["line 2, column variable_cost"]),
    ],
)
def test_a_faulty_site(sample, column, gas, battery, parts):
    sample.write("sites.csv", SITES.format(column, gas, battery))
    assert_says(sample.fault(), "sites.csv", *parts)


def test_a_site_takes_numbers_flags_and_series(sample):
    sample.write("sites.csv", "region;technology;variable_cost;Retirable;profile\nNO;gas;7,5;TRUE;\nNA;gas;sun;;sun\n")
    sites = sample.load().sites[["variable_cost", "variable_cost_series", "retirable", "profile"]]
    assert sites.to_numpy().tolist() == [[0, "sun", False, "sun"], [7.5, "", True, ""]]


def test_a_share_of_an_unlimited_capacity_is_refused(sample):
    sample.edit("sites.csv", "NA,gas,250.25,", "NA,gas,inf,")
    assert_says(sample.fault("technologies.gas.minimum_load=0.5"), "line 3", "`minimum_load`", "finite capacity")


def test_a_series_of_shares_stays_under_one(sample):
    sample.write("series/schedule.csv", series({"all": lambda row: 40}))
    assert_says(sample.faults("technologies.gas.minimum_output=schedule")[0], "schedule.csv, line 2", "40 is above 1")


@pytest.mark.parametrize(
    ("columns", "cells", "parts"),
    [
        ("minimum", "500", ["above the maximum"]),
        ("availability", "-1", ["out of range"]),
        ("availability", "sun", ["sun.csv", "no column for 'link'"]),
        ("reactance,variable_cost", "1,-2", ["not be convex"]),
    ],
)
def test_a_faulty_line(sample, columns, cells, parts):
    sample.write("lines.csv", LINES.format(columns, cells))
    assert_says(sample.fault(), *parts)


def test_only_a_storage_of_its_own_energy_retires_energy(sample):
    sample.write("retirements.csv", "region,technology,year,capacity,energy\nNO,battery,2040,5,9\n")
    assert_says(sample.fault(STAGES), "column energy", "no energy capacity of its own")
    assert_says(sample.fault(STAGES, "technologies.battery.duration=null"), "9 MWh", "0 exist")


def test_an_empty_cell_of_a_tree_leaves_each_site_its_own_cost(sample):
    sample.write("sites.csv", SITES.format("variable_cost", "7", ""))
    sample.write(
        "tree.csv", TREE.replace("duration", "duration,variable_cost:gas").replace("0.75,2030,5", "0.75,2030,5,90")
    )
    assert sample.load("tree=system/tree.csv").tree["variable_cost:gas"].fillna(-1).to_dict() == {
        "root": -1,
        "low": -1,
        "high": 90,
    }


def test_the_calendar_follows_the_horizon_and_the_resampling(sample):
    assert sample.load().calendar is None
    sample.write_series(stamps("2019-03-01"))
    study = sample.load("horizon={start: 24, hours: 12}", "resample_hours=6")
    assert study.calendar["base"].astype(str).tolist() == ["2019-03-02 00:00:00", "2019-03-02 06:00:00"]
    assert study.series.demand_electricity.sel(region="NA").values.tolist() == [[2026.5, 2032.5]]


@pytest.mark.parametrize(
    ("overrides", "parts"),
    [
        ([STAGES, "technologies.gas.lifetime=11"], ["lifetime", "gas built in 2030 gains 9 years"]),
        ([STAGES, "technologies.gas.lead_time=3"], ["lead time", "gas built in 2030 loses 7 years"]),
        (["technologies.solar.minimum_output=0.1"], ["minimum_output of solar in NA"]),
        ([limit("quantity: capacity, technologies: solar, regions: NO, maximum: 5")], ["counts nothing"]),
        (["year=2030", limit("quantity: emissions, maximum: 5, years: 2040")], ["never holds"]),
        (["technologies.battery={duration: null, buildable: false}"], ["battery has no energy capacity"]),
        ([STAGES], None),
    ],
)
def test_warnings(sample, overrides, parts):
    warnings = input_warnings(sample.load(*overrides))
    assert len(warnings) == bool(parts)
    assert_says(" ".join(warnings), *parts or ())


def test_a_retirement_inside_a_stage_is_warned_of(sample):
    sample.write("retirements.csv", "region,technology,year,capacity\nNO,gas,2031,500\nNO,gas,2040,500\n")
    (warning,) = input_warnings(sample.load(STAGES))
    assert_says(warning, "gas retired in 2031 gains 9 years")
    assert "2040" not in warning


def test_a_margin_that_leaves_out_a_process_is_warned_of(sample):
    sample.add("technologies.yaml", "heat_pump: {flows: {electricity: -1, heat: 3}, fixed_cost: 1}")
    sample.add("sites.csv", "NO,heat_pump,,")
    sample.write("series/demand_heat.csv", series({"NO": DEMAND["NO"]}))
    assert input_warnings(sample.load("reserve_margins=[{margin: 0.1, regions: NA}]")) == []
    assert_says(*input_warnings(sample.load("reserve_margins=[{margin: 0.1}]")), "leaves out what heat_pump draws")


def test_plants_without_demand_or_lines_are_warned_of(sample):
    sample.write("series/demand_electricity.csv", series({"NO": DEMAND["NO"]}))
    assert "neither" not in " ".join(input_warnings(sample.load()))
    sample.path("lines.csv").unlink()
    assert_says(" ".join(input_warnings(sample.load())), "plants in NA, but neither demand nor lines")


def test_check_shows_the_detail(sample):
    overrides = [
        "technologies.gas={minimum_load: 0.4, fixed_cost: {2030: 5, 2040: 9}}",
        "scenarios={calm: {demand_scale: 1}, cold: {demand_scale: 1.2}}",
        "risk={alpha: 0.5, weight: 0.25}",
        limit("name: land, quantity: capacity, technologies: {solar: 0.02}, maximum: {2030: 1500, 2040: 2000}"),
        STAGES,
    ]
    assert_says(
        run(*(part for override in overrides for part in ("--set", override))),
        "minimum_load gas: 0.4",
        "fixed_cost gas: by year, 2030 to 2040",
        "In cold demand_scale 1.2",
        "0.25 on the CVaR at 0.5",
        "land capacity of 0.02 x solar: at most 1,500 in 2030 to 2,000 in 2040",
    )
