"""The keys of a resource plan: each fault has a remedy, each doubt a warning, and `capex check` shows what was read."""

import pytest
from click.testing import CliRunner
from study.sample import DEMAND, SUN, assert_says, series
from support.utility import KEYS, random_utility_study

from capex.cli.check import check
from capex.study.warnings.inputs import input_warnings

TREE = "tree={stages: [{year: 2030, duration: 10}, {year: 2040, duration: 10}]}"
SCHEDULE = "region,technology,year,capacity,energy\n"
INTERFACES = "interface,line,minimum,maximum\n"


@pytest.mark.parametrize(
    ("override", "parts"),
    [
        ("technologies.gas={first_year: 2040, last_year: 2030}", ["gas.first_year", "Swap"]),
        ("technologies.gas.investment_credit={2030: 30}", ["investment_credit.2030", "less than or equal to 1"]),
        ("technologies.gas.credit_years=40", ["credit_years", "`lifetime` of at least"]),
        ("technologies.solar.credit_years=10", ["credit_years", "`lifetime`"]),
        ("technologies.gas.retrofit_yield=0.9", ["no retrofit", "`retrofit_of`"]),
        ("technologies.solar.retrofit_of=gaz", ["sites.csv", "'gaz'", "Write 'gas'"]),
        ("technologies.solar.retrofit_of=gas", ["sites.csv", "Give gas `retirable: true`"]),
        ("technologies.solar.retrofit_of=battery", ["no site in NA"]),
        ("technologies.gas.vintages.2040.capital_cost=1", ["vintages.2040", "cannot set", "by year"]),
        ("technologies.battery.vintages.2040.emissions=1", ["vintages.2040.emissions", "a storage has no"]),
        ("technologies.gas.vintages.2040.credit_years=50", ["vintages.2040.credit_years", "`lifetime`"]),
        ("technologies.solar.vintages.2040.profile=sunn", ["'sunn' that is missing", "write 'sun'"]),
        ("technologies.gas.colour=gren", ["not a colour", "Write 'green'"]),
        ("technologies.gas.shift_hours=4", ["a key of a shift", "a process"]),
        ("technologies.gas.minimum_up_hours=1e9", ["more than a year", "`minimum_output`"]),
        ("technologies.ev={shifts: electricity}", ["shift_hours", "missing"]),
        ("technologies.ev={shifts: electricity, shift_hours: 1e9}", ["more than a year"]),
        ("technologies.gas.shifts=electricity", ["both `flows` and `shifts`"]),
        ("reserves=[{providers: {gas: 1}}]", ["asks for nothing", "`constant`"]),
        ("reserves=[{constant: 5, providers: {gaz: 1}}]", ["reserves.0.providers", "Write 'gas'"]),
        ("reserves=[{constant: 5, providers: {gas: 30}}]", ["providers.gas", "less than or equal to 1"]),
        ("reserves=[{constant: 5, providers: {gas: 1}, direction: upward}]", ["down, up"]),
        ("reserves=[{constant: 5, providers: {gas: 1}, regions: [XX]}]", ["no region 'XX'"]),
        (
            "reserves=[{name: a, demand: 0.1, providers: {gas: 1}}, {name: a, demand: 0.1, providers: {gas: 1}}]",
            ["twice"],
        ),
        ("reserve_margins=[{margin: 0.1, hourly: true, imports: 5}]", ["hourly margin has no `imports`"]),
        ("reserve_margins=[{margin: 0.1, elcc: [[{sollar: 0.3}]]}]", ["reserve_margins.0.elcc", "Write 'solar'"]),
        ("reserve_margins=[{margin: 0.1, elcc: [{solar: 0.3}]}]", ["elcc.0", "list of lists"]),
        ("reserves=[{constant: 5, providers: [gas]}]", ["reserves.0.providers", "{ccgt: 0.3"]),
        ("technologies.gas.production_credit={2030: 20}", ["production_credit", "`vintages`"]),
        ("reserve_margins=[{margin: 0.1, peak: -1}]", ["at least 0"]),
        ("elastic_demand={electricity: [{share: 0.6, cost: 1}, {share: 0.6, cost: 2}]}", ["sum to 1.2"]),
        ("elastic_demand={electricty: [{share: 0.1, cost: 1}]}", ["no demand for", "Write 'electricity'"]),
        ("limits=[{quantity: emissions, maximum: 1, over: each_hour}]", ["cannot hold in each hour"]),
        ("limits=[{quantity: net_imports, maximum: 1, technologies: [gas]}]", ["has no `technologies`"]),
    ],
)
def test_a_faulty_key(sample, override, parts):
    assert_says(sample.fault(TREE, override), *parts)


def test_a_provider_needs_electricity(sample):
    sample.add("technologies.yaml", "boiler: {flows: {heat: 1}}")
    faults = sample.faults("reserves=[{output: {boiler: 0.1}, providers: {boiler: 1}}]")
    assert_says("\n".join(faults), "no process with a flow of electricity", "makes no electricity")


@pytest.mark.parametrize(
    "override",
    [
        "emission_price={2030: 1, 2040: 2}",
        "technologies.gas.first_year=2040",
        "technologies.gas.vintages={2040: {emissions: 0.3}}",
        "technologies.gas.capacity_credit={2030: 1, 2040: 0.5}",
        "reserve_margins=[{margin: 0, peak: {2030: 1}}]",
        "scenarios={a: {variable_cost: {gas: {2030: 1}}}}",
    ],
)
def test_what_needs_a_year(sample, override):
    assert_says(sample.fault(override), "has no year", "`year`, or a `tree`")


@pytest.mark.parametrize(
    ("name", "rows", "parts"),
    [
        ("additions.csv", "NO,solar,2040,5,", ["sites.csv has no solar in NO"]),
        ("additions.csv", "NA,solar,2030,2000,\nNA,solar,2040,1500,", ["line 3", "3500 MW", "maximum of 3000"]),
        ("additions.csv", "NO,battery,2040,5,20", ["column energy", "no energy capacity of its own"]),
        ("interfaces.csv", "west,lnk,,5", ["line 2", "Write 'link'"]),
        ("interfaces.csv", "west,link,6,5", ["above the maximum", "negative minimum"]),
        ("interfaces.csv", "west,link,,5\nwest,other,,6", ["line 3", "6 differs from the 5"]),
    ],
)
def test_a_faulty_row(sample, name, rows, parts):
    sample.add("lines.csv", "other,electricity,NO,NA,1,1,")
    sample.write(name, (INTERFACES if name == "interfaces.csv" else SCHEDULE) + rows)
    assert_says(sample.fault(TREE), *parts)


def test_an_addition_may_retire_but_not_before_it_is_there(sample):
    sample.write("additions.csv", SCHEDULE + "NA,solar,2035,100,")
    sample.write("retirements.csv", SCHEDULE + "NA,solar,2040,100,")
    assert len(sample.load(TREE).additions) == 1
    sample.edit("retirements.csv", "2040", "2030")
    assert_says(sample.fault(TREE), "100 MW of solar retire in NA, where 0 exist")


def by_year(sample, name, first, second):
    sample.path(f"series/{name}.csv").unlink()
    sample.write(f"series/{name}.2030.csv", series(first))
    sample.write(f"series/{name}.2040.csv", series(second))


def test_a_series_by_year_needs_a_year_and_no_plain_file(sample):
    by_year(sample, "sun", SUN, SUN)
    assert_says(sample.fault(), "has no year", "the series sun")
    sample.write("series/sun.csv", series(SUN))
    assert_says(sample.fault(TREE), "sun.2030.csv gives the same series by year")


def test_a_name_with_a_year_is_still_a_series_of_its_own(sample):
    sample.write("series/sun.2010.csv", series(SUN))
    study = sample.load("technologies.gas.profile=sun.2010", "technologies.solar.profile=sun", "regions=[NA]")
    assert {"sun", "sun.2010"} < set(study.series)


def test_what_an_unlimited_capacity_cannot_have(sample):
    sample.edit("sites.csv", "NA,solar,,3000", "NA,solar,inf,")
    by_year(sample, "sun", SUN, {"NA": lambda row: 1})
    assert_says(sample.fault(TREE), "sites.csv", "sun varies by year", "finite capacity")
    limit = "limits=[{quantity: activity, over: each_hour, maximum: 5, years: [2040]}]"
    assert_says(
        sample.fault(TREE, limit, "technologies.solar.profile=null"), "limits.0.years", "solar, which is unlimited"
    )


def test_a_retrofit_of_a_removed_host_is_not_built(sample):
    sites = sample.load("technologies.gas=null", "technologies.solar.retrofit_of=gas").sites
    assert not sites.buildable[sites.technology == "solar"].any()


def test_a_long_chain_of_configs_is_refused(sample):
    for number in range(150):
        sample.write(f"system/{number}.yaml", f"extends: {number + 1}.yaml")
    sample.write("config.yaml", "extends: system/0.yaml")
    assert_says(sample.fault(), "config.yaml", "more than 100 configs")


def test_a_tree_of_thousands_of_stages_is_refused(sample):
    stages = ", ".join(f"{{year: {2000 + number}, duration: 1}}" for number in range(300))
    assert_says(sample.fault(f"tree={{stages: [{stages}]}}"), "300 stages", "at most 200")
    rows = "".join(f"{number + 1},{number or ''},1,{2000 + number},1\n" for number in range(3000))
    sample.write("tree.csv", "node,parent,probability,year,duration\n" + rows)
    assert_says(sample.fault("tree=system/tree.csv"), "3,000 stages")


def warnings_of(sample, *overrides):
    return "\n".join(input_warnings(sample.load(*overrides)))


@pytest.mark.parametrize(
    ("overrides", "parts"),
    [
        (["technologies.gas={availability: 0.5, minimum_load: 0.6}"], ["minimum_load of gas", "never run"]),
        (["technologies.solar.minimum_load=0.3"], ["minimum_load of solar", "in some steps"]),
        ([TREE, "tree.stages.0.duration=5"], ["No stage stands for 2035 to 2039"]),
        ([TREE, "limits=[{quantity: emissions, maximum: {2040: 0}}]"], ["from 2030 on", "`years`"]),
        (["year=2030", "limits=[{quantity: capacity, minimum: {2040: 9}}]"], ["from 2030 on", "`years`"]),
        ([TREE, "technologies.gas.vintages={2060: {emissions: 0}}"], ["gas offers from 2060", "last year is 2040"]),
        (["technologies.gas.retirable=true", "technologies.solar={retrofit_of: gas, retrofit_yield: 88}"], ["percent"]),
        (["reserve_margins=[{margin: 0, peak: 3.1, elcc: [[{solar: 35}]]}]"], ["slope of 35", "peak of 3.1 MW"]),
        (["limits=[{quantity: net_imports, regions: [NO], per: demand, maximum: 5}]"], ["5 times the demand"]),
        (["technologies.battery={stores: null, duration: null, shifts: heat, shift_hours: 2}"], ["no demand to defer"]),
        (["technologies.gas.credit_years=10"], ["no `production_credit`"]),
        (["reserves=[{constant: 5, providers: {solar: 1}, regions: [NO]}]"], ["Nothing can hold the reserve"]),
        (["reserves=[{constant: 5, providers: {gas: 1}, penalty: 2e4}]"], ["above the value_of_lost_load"]),
        (["limits=[{quantity: net_imports, maximum: 0}]"], ["covers all regions"]),
        (["limits=[{quantity: emissions, maximum: 0, technologies: [solar]}]"], ["solar has none"]),
    ],
)
def test_a_doubtful_key(sample, overrides, parts):
    assert_says(warnings_of(sample, *overrides), *parts)


def test_no_warning_where_a_target_has_its_years_and_the_stages_meet(sample):
    tree = "tree={stages: [{year: 2020, duration: 0}, {year: 2030, duration: 10}, {year: 2040, duration: 10}]}"
    found = warnings_of(sample, tree, "limits=[{quantity: emissions, maximum: {2040: 0}, years: [2040]}]")
    assert "No stage" not in found
    assert "`years`" not in found


def test_a_site_s_cost_that_replaces_a_trajectory(sample):
    sample.write("sites.csv", "region,technology,capital_cost\nNO,gas,900000\nNA,gas,\n")
    found = warnings_of(sample, TREE, "technologies.gas.capital_cost={2030: 8e5, 2040: 6e5}")
    assert_says(found, "capital_cost of gas in NO in sites.csv", "`capital_cost_factor`")


def test_doubtful_files(sample):
    by_year(sample, "demand_electricity", DEMAND, {"NO": DEMAND["NO"]})
    sample.path("series/sun.csv").rename(sample.path("series/sun.2030.csv"))
    sample.write("series/demand_electricity_2050.csv", series(DEMAND))
    sample.write("additions.csv", SCHEDULE + "NO,battery,2035,5,")
    sample.add("lines.csv", "other,electricity,NO,NA,1,1,")
    sample.write("interfaces.csv", INTERFACES + "West export,link,,5\nWest exprot,other,,")
    assert_says(
        warnings_of(sample, TREE, "technologies.battery.duration=null"),
        "demand_electricity.2040.csv has no column NA",
        "sun.2030.csv is that series' only year",
        "named as in demand_electricity.2050.csv",
        "battery added in 2035 loses 5 years",
        "brings power and no energy",
        "misspelling of West export",
    )
    assert_says(warnings_of(sample, "year=2040"), "Only a study with a tree reads additions.csv")


def test_the_check_shows_each_key(tmp_path):
    config = random_utility_study(tmp_path, 3, tree=True, keys=KEYS, detail=["lines"], relax_integers=True)
    shown = CliRunner().invoke(check, [str(config), "--set", "technologies.gas.label=Gas"])
    assert shown.exit_code == 0, shown.output
    assert_says(
        shown.output,
        *("Series by year", "Elastic electricity", "Emission price", "relaxed", "vintages", "additions", "closable"),
        *("retrofit_of", "investment_credit", "production_credit", "capital_cost_factor", "shift_hours", "label"),
        *("ELCC of battery, wind", "in each hour", "reserve up", "reserve down", "net_imports", "widened by"),
    )
