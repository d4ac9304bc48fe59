import math
import random

import pytest
from study.sample import assert_same, assert_says, series

LINES = "line,carrier,from,to,existing,maximum,reactance,unit_size,efficiency,capital_cost\n"


def test_defaults_are_filled_in(sample):
    study = sample.load()
    sites = study.sites.set_index(["region", "technology"])
    solar, battery = sites.loc["NA", "solar"], sites.loc["NO", "battery"]
    assert (solar.existing, solar.maximum, solar.lifetime, solar.stores, solar.profile) == (
        0,
        3000,
        math.inf,
        "",
        "sun",
    )
    assert (battery.stores, battery.charge_ratio, battery.maximum) == ("electricity", 1, math.inf)
    assert math.isnan(solar.capacity_credit) and math.isnan(solar.duration) and math.isnan(study.lines.reactance[0])
    assert (study.carriers, study.steps, study.probabilities.to_dict()) == (("electricity",), 48, {"base": 1})


@pytest.mark.parametrize(
    ("file", "old", "new", "parts"),
    [
        ("technologies.yaml", "capital_cost", "capitol_cost", ["gas.capitol_cost", "'capital_cost'"]),
        ("technologies.yaml", "emissions", "standing_loss", ["gas.standing_loss", "key of a storage"]),
        ("technologies.yaml", "lifetime: 30", "lifetime: 0", ["gas.lifetime", "greater than 0"]),
        ("technologies.yaml", "lifetime: 30, ", "", ["needs a `lifetime`"]),
        ("technologies.yaml", "duration: 4", "energy_capital_cost: 4", ["battery", "needs a `lifetime`"]),
        ("technologies.yaml", "duration: 4", "charge_efficiency: 90", ["charge_efficiency", "equal to 1"]),
        ("technologies.yaml", "duration: 4", "capacity_credit: 2", ["capacity_credit"]),
        ("technologies.yaml", "duration: 4", "flows: {heat: 1}", ["both `flows` and `stores`"]),
        ("technologies.yaml", "stores: electricity, ", "", ["neither"]),
        ("technologies.yaml", "cycle_hours: 24", "cycle_hours: 1.5", ["whole number of steps"]),
        ("technologies.yaml", "emissions: 0.4", "flow_profiles: {heat: sun}", ["no flow of 'heat'"]),
        ("technologies.yaml", "55.5", "55,5", ["'5' has no value"]),
        ("technologies.yaml", "profile: sun", "profile: ", ["'profile' has no value"]),
        ("sites.csv", "maximum", "maximun", ["'maximun'", "'maximum'"]),
        ("sites.csv", "existing", "capacity", ["'capacity' is not a known column"]),
        ("sites.csv", "existing", "existing (GW)", ["'existing (GW)'"]),
        ("sites.csv", "existing", "Maximum", ["'maximum' is there twice"]),
        ("sites.csv", "NA,gas", "NO,gas", ["line 3", "second row", "line 2"]),
        ("sites.csv", "NA,gas", "NA,gaz", ["line 3, column technology", "'gas'"]),
        ("sites.csv", "NA,gas", "na,gas", ["line 3, column region", "'NA'"]),
        ("sites.csv", "NA,gas", ",gas", ["line 3, column region", "empty"]),
        ("sites.csv", "12500.5", "1000", ["line 2, column maximum", "below the 1500"]),
        ("sites.csv", "1500", "-5", ["'-5' is out of range"]),
        ("sites.csv", "1500", "nan", ["'nan' is not a number"]),
        ("regions.csv", "61.25", "161", ["column latitude"]),
        ("lines.csv", "NO,NA", "NO,NO", ["both ends"]),
        ("lines.csv", "0.975", "97.5%", ["0.95 for 95%"]),
        ("lines.csv", "electricity", "Electricity", ["'Electricity'", "Write 'electricity'"]),
        ("lines.csv", "electricity", "electrcity", ["'electrcity'", "Write 'electricity'"]),
        ("technologies.yaml", "stores: electricity", "stores: Electricity", ["battery", "gas spells"]),
    ],
)
def test_a_table_fault_names_its_cause(sample, file, old, new, parts):
    sample.edit(file, old, new)
    assert_says(sample.fault(), file, *parts)


@pytest.mark.parametrize(
    ("cells", "part"),
    [
        ("100,200,0.1,50,,", "either fixed or built whole"),
        ("0,,0.1,100,,", "either fixed or built whole"),
        ("0,200,0.1,100,,", "either fixed or built whole"),
        ("100,100,0.1,,0.9,", "lossless"),
        ("100,100,0,,,", "other than 0"),
        ("0,100,,,,5", "needs a lifetime"),
    ],
)
def test_faulty_lines(sample, cells, part):
    sample.write("lines.csv", f"{LINES}a,electricity,NO,NA,{cells}\n")
    assert_says(sample.fault(), "lines.csv, line 2", part)


def test_fixed_and_candidate_circuits(sample):
    sample.write("lines.csv", f"{LINES}b,electricity,NO,NA,0,50,0.2,50,,\na,electricity,NO,NA,9,9,0.1,,,\n")
    assert sample.load().lines[["line", "reactance"]].to_numpy().tolist() == [["a", 0.1], ["b", 0.2]]


def test_what_the_model_allows_is_not_refused(sample):
    sample.path("lines.csv").unlink()
    sample.write("sites.csv", "region,technology,existing\nNO,gas,inf\n")
    sample.write("series/demand_electricity.csv", series({"NO": lambda row: row - 5}))
    study = sample.load("technologies.gas={variable_cost: -3, emissions: -1, fixed_cost: -2}", "discount_rate=0")
    assert (study.sites.existing[0], study.sites.variable_cost[0], len(study.lines)) == (math.inf, -3, 0)
    assert study.series.demand_electricity[0, 0].to_numpy().tolist() == [0, -5]


def test_energy_columns_are_not_read_with_a_duration(sample):
    sample.write("sites.csv", "region,technology,existing_energy,maximum_energy\nNO,battery,9,5\n")
    assert sample.load().sites.maximum_energy[0] == math.inf
    assert_says(sample.fault("technologies.battery.duration=null"), "column maximum_energy")


def test_a_selection_leaves_out_what_touches_the_rest(sample):
    sample.add("technologies.yaml", "boiler: {flows: {heat: 1, electricity: -1}, profile: absent}")
    sample.add("sites.csv", "NO,boiler,,")
    sample.write("series/demand_heat.csv", "not read")
    study = sample.load("carriers=[electricity]", "regions=[NO]")
    assert list(study.sites.technology) == ["battery", "gas"]
    assert (len(study.lines), list(study.series)) == (0, ["demand_electricity"])


def test_the_order_of_rows_and_columns_does_not_matter(sample):
    clean, shuffler = sample.load(), random.Random(0)
    for path in sample.folder.rglob("*.csv"):
        header, *rows = (line.split(",")[::-1] for line in path.read_text(encoding="utf-8").splitlines())
        shuffler.shuffle(rows)
        path.write_text("\n".join(map(",".join, [header, *rows])), encoding="utf-8")
    sample.write("technologies.yaml", "\n".join(sample.read("technologies.yaml").splitlines()[::-1]))
    assert_same(sample.load("regions=[NO, NA]"), clean)


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("sites.csv", "site.csv", "rename site.csv"),
        ("lines.csv", "line.csv", "meant as lines.csv"),
        ("lines.csv", "lines.ods", "meant as lines.csv"),
        ("series/sun.csv", "series/sunn.csv", "write 'sunn'"),
        ("series/demand_electricity.csv", "series/demand.csv", "looks like a demand"),
        ("series/demand_electricity.csv", "series/demand_electricity.xls", "looks like a demand"),
        ("series", "weather", "folder is missing"),
    ],
)
def test_a_misnamed_file_is_not_taken_for_absent(sample, old, new, part):
    sample.path(old).rename(sample.path(new))
    assert_says(sample.fault(), part)


def test_two_files_for_one_table_are_refused(sample):
    sample.write("sites.tsv", sample.read("sites.csv"))
    assert_says(sample.fault(), "sites.csv, sites.tsv")


def test_a_long_list_of_faults_is_cut(sample):
    sample.add("sites.csv", "\n".join(f"R{number},gas,," for number in range(50)))
    faults = sample.faults()
    assert len(faults) == 21 and "30 more faults" in faults[-1]
