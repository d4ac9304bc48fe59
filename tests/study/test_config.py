import math
import subprocess
import sys
from pathlib import Path

import pytest
from study.sample import assert_says

from capex.errors import InputError
from capex.settings.base import Section
from capex.study.loading import _with_absolute_paths, load_config


def test_no_and_na_are_names_in_yaml_options_and_tables(sample):
    assert list(sample.load().regions.index) == ["NA", "NO"]
    assert list(sample.load("regions=[NA]").sites.region) == ["NA", "NA"]
    assert list(sample.load("regions=NO").regions.index) == ["NO"]
    sample.add("config.yaml", "regions: [NO]")
    assert sample.load().series.demand_electricity.sel(region="NO")[0, 2] == 1001


@pytest.mark.parametrize(("text", "number"), [("1e6", 1e6), ("5.0e7", 5e7), ("1_000", 1000), ("010", 10), ("'12'", 12)])
def test_numbers_in_yaml(sample, text, number):
    sample.add("config.yaml", f"emission_price: {text}")
    assert load_config(sample.config).emission_price == number


@pytest.mark.parametrize("text", ["inf", ".inf", "Inf"])
def test_infinity_in_yaml(sample, text):
    sample.edit("technologies.yaml", "lifetime: 30", f"lifetime: {text}")
    assert sample.load().sites.lifetime[0] == math.inf


def test_names_that_look_like_numbers_keep_their_spelling(sample):
    assert load_config(sample.config, ["scenarios=[007, 1985, 2020-01-01]"]).scenarios == ("007", "1985", "2020-01-01")


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("emission_price: 1\nemission_price: 2", ["line 3", "'emission_price' is given twice, first on line 2"]),
        ("discount_rat: 0.1", ["discount_rat", "'discount_rate'"]),
        ("discount_rate: 5", ["discount_rate", "less than 1"]),
        ("discount_rate: 5%", ["'5%'", "plain number"]),
        ("discount_rate:", ["line 2", "has no value"]),
        ("emission_price: true", ["true is not a number"]),
        ("emission_price: .nan", ["emission_price"]),
        ("emission_price: nan", ["finite"]),
        ("solve: {gapp: 0.1}", ["solve.gapp", "'gap'"]),
        ("solve.gap: 0.1", ["solve: {gap: ...}"]),
        ("solve: {method: bender}", ["'benders'"]),
        ("solve: {regularizer: levl}", ["solve.regularizer", "'level'"]),
        ("solve: {regularizer: {name: in-out, stp: 1}}", ["solve.regularizer.stp", "'step'"]),
        ("regions: [NO, NO]", ["'NO' is listed twice"]),
        ("regions: []", ["at least one"]),
        ("regions: [No]", ["no region 'No'", "'NO'"]),
        ("carriers: [electricity, electricty]", ["no carrier 'electricty'", "'electricity'"]),
        ("scenarios: {a: 0.5, b: 0.6}", ["sum to 1.1"]),
        ("scenarios: [1985]", ["no folder '1985'"]),
        ("horizon: {start: 40, hours: 10}", ["reaches hour 50", "end at hour 48"]),
        ("horizon: {start: 48}", ["end at hour 48"]),
        ("horizon: {hours: 2.5}", ["horizon.hours", "whole number of steps"]),
        ("foresight_hours: 0.5", ["whole number of steps"]),
        ("limits: [{quantity: emissions}]", ["limits.0", "needs a `maximum`"]),
        ("limits: [{quantity: emissions, maximum: 5,000}]", ["'000' has no value", "without commas"]),
        ("limits: [{quantity: renewable_share, maximum: 1}]", ["has no `maximum`"]),
        ("limits: [{quantity: emission, maximum: 1}]", ["limits.0.quantity", "'emissions'"]),
        ("limits: [{quantity: emissions, maximum: 1, regions: [SE]}]", ["limits.0.regions", "no region 'SE'"]),
        ("regions: [NO]\nreserve_margins: [{margin: 0.1, regions: [NA]}]", ["'NA' is left out"]),
        ("reserve_margins: [{margin: 0, name: a}, {margin: 0, name: a}]", ["'a' is used twice"]),
        ("technologies: {batery: {duration: 2}}", ["technologies.batery", "'battery'"]),
        ("technologies: {battery: {cycle_hour: null}}", ["config.yaml", "'cycle_hours'"]),
        ("technologies: {gas: {flows: {heat: null}}}", ["no 'heat' to remove"]),
        ("technologies: {battery: }", ["'battery' has no value"]),
        ("solve:\n\tgap: 0.1", ["line 3", "spaces, not tabs"]),
    ],
)
def test_a_config_fault_names_its_cause(sample, line, parts):
    sample.add("config.yaml", line)
    assert_says(sample.fault(), "config.yaml", *parts)


def test_a_section_may_be_blank(sample):
    sample.add("config.yaml", "limits:\n#  - {quantity: emissions, maximum: 0}\nsolve:")
    assert load_config(sample.config).limits == ()


def test_exactly_one_of_system_and_pypsa(sample):
    (sample.folder / "network.nc").touch()
    assert_says(sample.fault("system=null"), "nothing to plan")
    assert_says(sample.fault("pypsa=network.nc"), "`system` does not go with `pypsa`")
    sample.write("config.yaml", "pypsa: network.nc\nsolve: {periods: 2}\n")
    assert load_config(sample.config).pypsa == (sample.folder / "network.nc").resolve()
    assert_says(sample.fault("discount_rate=0"), "--set", "`discount_rate` does not go with `pypsa`")


def test_paths_follow_the_config_at_any_depth(sample, monkeypatch):
    class Inner(Section):
        logs: Path
        more: tuple[Path, ...] = ()

    class Outer(Section):
        inner: Inner

    monkeypatch.chdir(sample.folder / "system")
    root = sample.folder.resolve()
    assert load_config("../config.yaml").system == root / "system"
    inner = _with_absolute_paths(Outer(inner=Inner(logs="a", more=["b\\c"])), root).inner
    assert (inner.logs, inner.more) == (root / "a", (root / "b" / "c",))


def test_dotted_and_nested_overrides_all_take_effect(sample):
    sample.add("config.yaml", "solve: {time_limit: 5, periods: 2}")
    solve = load_config(sample.config, ["solve.gap=0.01", "solve={periods: 4}", "solve.max_iterations=3"]).solve
    assert (solve.time_limit, solve.gap, solve.periods, solve.max_iterations) == (5, 0.01, 4, 3)


@pytest.mark.parametrize(
    ("in_file", "overrides"),
    [
        ("level", ["solve.regularizer.beta=0.2"]),
        ("none", ["solve.regularizer=level", "solve.regularizer.beta=0.2"]),
        ("none", ["solve.regularizer.beta=0.2", "solve.regularizer=level"]),
        ("{name: in-out, step: 0.5}", ["solve.regularizer={name: level, beta: 0.2}"]),
        ("{name: level, beta: 0.2}", ["solve.regularizer=level"]),
    ],
)
def test_a_parameter_may_be_set_on_a_bare_regularizer(sample, in_file, overrides):
    sample.add("config.yaml", f"solve: {{regularizer: {in_file}}}")
    regularizer = load_config(sample.config, overrides).solve.regularizer
    assert (regularizer.name, regularizer.beta) == ("level", 0.2)


def test_overrides_reach_into_lists_reset_keys_and_replace_probabilities(sample):
    sample.add(
        "config.yaml", "limits: [{quantity: emissions, maximum: 1}]\ndiscount_rate: 0\nscenarios: {a: .5, b: .5}"
    )
    config = load_config(sample.config, ["limits.0.maximum=7", "discount_rate=null", "scenarios={a: 1}"])
    assert (config.limits[0].maximum, config.discount_rate, config.scenarios) == (7, 0.05, {"a": 1})


@pytest.mark.parametrize(
    ("override", "part"),
    [
        ("gap", "dotted.key=value"),
        ("solve.gap=[", "not valid YAML"),
        ("solve.gapp=1", "'gap'"),
        ("sovle.gap=null", "'solve'"),
    ],
)
def test_a_faulty_override_is_laid_at_the_option(sample, override, part):
    assert_says(sample.fault(override), "--set", part)


def test_technologies_are_overlaid_key_by_key(sample):
    study = sample.load(
        "technologies={solar: null, battery: {cycle_hours: null}}", "technologies.gas.flows.heat=0.5", "regions=NO"
    )
    assert list(study.sites.technology) == ["battery", "gas"]
    assert (study.sites.cycle_hours[0], study.sites.duration[0]) == (math.inf, 4)
    assert study.flows[["carrier", "coefficient"]].to_numpy().tolist() == [["electricity", 1], ["heat", 0.5]]


def test_an_alias_is_a_copy_and_may_be_merged(sample):
    sample.edit("technologies.yaml", "gas: {", "gas: &gas {")
    sample.add("technologies.yaml", "oil: {<<: *gas, variable_cost: 90}")
    sample.add("sites.csv", "NO,oil,,")
    oil = sample.load("technologies.gas.lifetime=5").sites.set_index("technology").loc["oil"]
    assert (oil.variable_cost, oil.lifetime) == (90, 30)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "part"),
    [
        (BOMB, "aliases written out"),
        ("a: &a [*a]", "levels deep"),
        ("a: " + "[" * 500, "levels deep"),
        ("#" * 2**21, "more than 1 MiB"),
        ("", "it is empty"),
        ("- a", "not a mapping"),
        ("system: !!python/object/apply:os.getcwd []", "not valid here"),
    ],
    ids=["bomb", "recursive", "deep", "large", "empty", "list", "tag"],
)
def test_unreasonable_yaml_is_refused(sample, text, part):
    sample.write("config.yaml", text)
    assert_says(sample.fault(), "config.yaml", part)


def test_a_missing_config_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_config(tmp_path / "absent.yaml")


def test_every_fault_comes_in_one_run_and_without_pandas(sample):
    sample.add("config.yaml", "discount_rat: 0")
    sample.edit("technologies.yaml", "capital_cost", "capitol_cost")
    sample.edit("sites.csv", "250.25", "-1")
    sample.edit("lines.csv", "NO,NA", "NO,SE")
    sample.edit("series/sun.csv", "\n3,0.09375", "\n3,")
    files = [fault.split(",")[0].rpartition("/")[2] for fault in sample.faults()]
    assert files == ["config.yaml", "technologies.yaml", "sites.csv", "lines.csv", "sun.csv"]
    script = (
        "import sys\nfrom capex.study.assembly import load_study\n"
        "try: load_study('config.yaml')\n"
        "except Exception as error: print(len(error.faults), {'pandas', 'xarray', 'linopy', 'dask'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "5 set()\n"
