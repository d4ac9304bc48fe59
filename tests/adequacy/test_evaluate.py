import json
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner
from support.adequacy import HOURS_A_STEP, POWER, eens, lole, peaker_cost, peaker_study
from support.shared_files import shared
from support.systems import random_study, write_study

from capex import read_result
from capex.cli import main

SERIES = {"seen/demand_electricity": {"A": [100, 90, 60, 50]}, "cold/demand_electricity": {"A": [85, 70, 120, 110]}}


def capex(*arguments, workers=0):
    return CliRunner().invoke(main, [*map(str, arguments), "--quiet", "--set", f"cluster.workers={workers}"])


def solved(config, *overrides):
    done = capex("solve", config, "-o", config.parent / "plan", "--set", "output.report=false", *overrides)
    assert done.exit_code == 0, done.output
    return config.parent / "plan"


def evaluated(config, plan, output, *overrides, workers=0):
    done = capex("evaluate", config, "--plan", plan, "-o", output, *overrides, workers=workers)
    assert done.exit_code == 0, done.output
    return json.loads((output / "summary.json").read_text()), done.output


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """80 MW, planned for the year `seen`."""
    config = peaker_study(tmp_path_factory.mktemp("study"), [eens(30)], series=SERIES, scenarios=["seen"])
    return config, solved(config)


@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_a_year_that_the_plan_has_not_seen(planned, tmp_path, workers):
    limits = json.dumps([eens(30), lole(2, penalty=7)])
    overrides = ["--set", "scenarios=[seen, cold]", "--set", f"limits={limits}"]
    summary, printed = evaluated(*planned, tmp_path, *overrides, workers=workers)
    assert summary["cost"] == pytest.approx(peaker_cost(80, (270 + 310) / 2) + 7 * 0.5 * HOURS_A_STEP)
    assert "last resort" in printed

    years = pd.read_csv(tmp_path / "adequacy_by_scenario.csv", index_col="scenario")
    assert (years.eens / HOURS_A_STEP).to_dict() == pytest.approx({"seen": 30, "cold": 75})
    assert (years.lole / HOURS_A_STEP).to_dict() == pytest.approx({"seen": 2, "cold": 3})
    costs = pd.read_csv(tmp_path / "costs_by_scenario.csv", index_col="scenario")
    assert costs.total.to_dict() == pytest.approx({"seen": peaker_cost(80, 270), "cold": peaker_cost(80, 310)})
    assert (pd.read_csv(tmp_path / "limits.csv").missed / HOURS_A_STEP).tolist() == pytest.approx([22.5, 0.5])
    worst = pd.read_csv(tmp_path / "shortages.csv").round(4).to_numpy().tolist()
    assert worst == [["cold", "A", 2, 2, 70, 40], ["seen", "A", 0, 2, 30, 20], ["cold", "A", 0, 1, 5, 5]]


@pytest.mark.parametrize("tree", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_plan_costs_what_its_solve_said(tmp_path, tree):
    (tmp_path / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale\nnow,,1,2030,5,1\nlater,now,1,2035,5,1.4\n"
    )
    config = random_study(tmp_path, 1, **({"tree": "tree.csv"} if tree else {}))
    plan = solved(config, "--set", "solve.method=monolithic")
    summary, _ = evaluated(config, plan, tmp_path / "out", *([] if tree else ["--set", "solve.periods=2"]))
    assert summary["cost"] == pytest.approx(json.loads((plan / "summary.json").read_text())["objective"], rel=2e-5)


def test_a_region_does_not_go_short_for_its_neighbour(tmp_path):
    sites = [{"region": region, "technology": "gas", "existing": 100, "maximum": 100} for region in "AB"]
    line = {"line": "AB", "carrier": "electricity", "from": "A", "to": "B", "existing": 99, "maximum": 99}
    series = {"demand_electricity": {"A": [130, 90], "B": [90, 150]}}
    config = write_study(tmp_path, {"gas": {"flows": POWER}}, sites, series, [line])
    evaluated(config, solved(config), tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/adequacy.csv").eens.tolist() == pytest.approx([20 * 4380, 40 * 4380])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(technology="coal"), "A, coal: the plan has this, and the study does not"),
        (lambda table: table.assign(technology="coal"), "A, gas: the study has this, and the plan does not"),
        (lambda table: pd.concat([table, table]), "twice"),
        (lambda table: table.assign(total=95), "total is 95, where the study gives 80"),
        (lambda table: table.assign(new="lots"), "new is 'lots'"),
        (lambda table: table.drop(columns="total"), "no column total"),
        (lambda table: table.assign(node="now"), "the plan is for a tree"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(planned, tmp_path, change, message):
    config, plan = planned[0], shutil.copytree(planned[1], tmp_path / "plan")
    change(pd.read_csv(plan / "capacities.csv")).to_csv(plan / "capacities.csv", index=False)
    done = capex("evaluate", config, "--plan", plan, "-o", tmp_path / "out")
    assert done.exit_code == 2
    assert "capacities.csv" in done.output
    assert message in done.output
    assert not (tmp_path / "out").exists()


def test_the_plan_is_never_replaced_and_must_exist(planned, tmp_path):
    config, plan = planned
    assert capex("evaluate", config, "--plan", plan, "-o", plan).exit_code == 2
    assert (plan / "capacities.csv").exists()
    missing = capex("evaluate", config, "--plan", tmp_path / "none", "-o", tmp_path / "out")
    assert (missing.exit_code, "no such file" in missing.output) == (2, True)


@pytest.mark.parametrize("cumulative", [False, True])
def test_limits_are_enforced_on_request_and_the_folder_gives_a_report(tmp_path, cumulative):
    """Coal is cheaper, and the cap allows it half of the energy."""
    (tmp_path / "tree.csv").write_text("node,parent,probability,year,duration\na,,1,2030,1\nb,a,1,2031,1\n")
    technologies = {"coal": {"flows": POWER, "emissions": 1}, "gas": {"flows": POWER, "variable_cost": 50}}
    sites = [{"region": "A", "technology": name, "existing": 10, "maximum": 10} for name in technologies]
    limit = {"quantity": "emissions", "maximum": 5 * 8760 * (1 + cumulative), "cumulative": cumulative}
    series, tree = {"demand_electricity": {"A": [10, 10]}}, {"tree": "tree.csv"} if cumulative else {}
    config = write_study(tmp_path, technologies, sites, series, limits=[limit], **tree)
    plan, output = solved(config), tmp_path / "out"
    evaluated(config, plan, output, "--set", "output.report=false")
    assert pd.read_csv(output / "limits.csv").amount.tolist() == pytest.approx([2 * limit["maximum"]])
    summary, _ = evaluated(config, plan, output, "--enforce-limits", "--set", "output.dispatch=true")
    assert pd.read_csv(output / "limits.csv").amount.tolist() == pytest.approx([limit["maximum"]], rel=1e-4)
    assert summary["cost"] == pytest.approx(read_result(plan).objective, rel=1e-4)
    assert float(read_result(output).dispatch.activity.sum()) == pytest.approx(20 * (1 + cumulative))
    (output / "report.html").unlink()
    assert CliRunner().invoke(main, ["report", str(output)]).exit_code == 0
    assert "limits are enforced" in (output / "report.html").read_text(encoding="utf-8")


def test_an_interior_point_does_not_spread_a_shortage(tmp_path):
    """B is 20 MW short in two hours, of which its store covers one. A could go short for it at almost the same cost."""
    technologies = {"gas": {"flows": POWER, "variable_cost": 900}, "store": {"stores": "electricity", "duration": 1}}
    sites = [{"region": region, "technology": "gas", "existing": 100, "maximum": 100} for region in "AB"]
    sites.append({"region": "B", "technology": "store", "existing": 20, "maximum": 20})
    line = {"line": "AB", "carrier": "electricity", "from": "A", "to": "B", "existing": 99, "maximum": 99}
    series = {"demand_electricity": {"A": [100] * 8, "B": [50, 120, 120, 50, 50, 50, 50, 50]}}
    config = write_study(tmp_path, technologies, sites, series, [line])
    summary, _ = evaluated(config, solved(config), tmp_path / "out", "--set", "solve.periods=2", "--gap", "1e-6")
    adequacy = pd.read_csv(tmp_path / "out/adequacy.csv")
    assert summary["solved_by"] == "interior-point"
    assert adequacy.eens.tolist() == pytest.approx([0, 20 * 1095], rel=1e-3)
    assert adequacy.lole.tolist() == [0, 1095]


@pytest.mark.parametrize("draws", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_one_year_of_a_coarse_pathway_is_checked_hour_by_hour(tmp_path, draws):
    """Planned on the mean of 60 and 140 MW, doubled or not in 2040, so a seventh of the peak hour's load is lost."""
    (tmp_path / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale\n"
        "a,,1,2030,10,1\nlow,a,0.25,2040,10,1\nhigh,a,0.75,2040,10,2\nend,high,1,2050,10,3\nlast,low,1,2050,10,1\n"
    )
    gas = {"flows": POWER, "variable_cost": 10, "fixed_cost": 1000, "forced_outage_rate": 1e-12}
    budget = {"quantity": "activity", "cumulative": True, "maximum": 1e12}
    keys = {"tree": "tree.csv", "resample_hours": 2, "value_of_lost_load": 100, "limits": [budget]}
    series = {"demand_electricity": {"A": [60, 140]}}
    config = write_study(tmp_path, {"gas": gas}, [{"region": "A", "technology": "gas"}], series, **keys)
    plan, scale = solved(config, "--set", "solve.method=monolithic"), 0.25 + 0.75 * 2
    summary, printed = evaluated(config, plan, tmp_path / "out", "--year", 2040, "--draws", draws)
    assert (summary["eens"], summary["lole"]) == pytest.approx((scale * 40 * 4380, 4380))
    assert summary["cost"] == pytest.approx(scale * (100 * 1000 + 4380 * (160 * 10 + 40 * 100)))
    assert read_result(tmp_path / "out").capacities.total.tolist() == pytest.approx([100, 200])
    assert "Annual cost in 2040" in printed and "cumulative" in printed
    assert "Annual cost in 2040" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    refused = capex("evaluate", config, "--plan", plan, "-o", tmp_path / "out", "--year", 2045)
    assert (refused.exit_code, "2030, 2040" in refused.output) == (2, True)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        (
            "limits=[{name: cap, quantity: activity, maximum: 1000}]",
            "cap: 591,300 MWh a year against a maximum of 1,000",
        ),
        ("limits=[{name: size, quantity: capacity, minimum: 90}]", "size: 80 MW against a minimum of 90"),
        ("reserve_margins=[{name: firm, margin: 0.1}]", "firm: 80 MW against a minimum of 110"),
        ("limits=[{quantity: capacity, maximum: 80}]", ""),
    ],
)
def test_a_broken_limit_comes_first(planned, tmp_path, limit, words):
    summary, printed = evaluated(*planned, tmp_path, "--set", limit)
    top = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<header>")[2].partition("</header>")[0]
    assert summary["limits_met"] == (not words) == ('class="verdict"' in top)
    assert words in printed.strip().splitlines()[0] and words in top.partition("<dl>")[0]


@pytest.mark.parametrize("name", ["fleet", "plan", "reserves"])
@pytest.mark.slow
def test_a_utilitys_plan_is_read_back_and_costs_what_its_solve_said(tmp_path, name):
    config = shared(f"cases/utility/utility-{name}.yaml")
    short = ["--set", "horizon.hours=12", "--set", "output.report=false"]
    assert capex("solve", config, "-o", tmp_path / "plan", "--set", "solve.method=monolithic", *short).exit_code == 0
    summary, _ = evaluated(config, tmp_path / "plan", tmp_path / "out", "--enforce-limits", *short)
    assert summary["cost"] == pytest.approx(read_result(tmp_path / "plan").objective, rel=1e-4)


def test_vintages_retrofits_closing_additions_and_shifts_are_read_back(tmp_path):
    built = {"flows": POWER, "capital_cost": 1e5, "lifetime": 40, "fixed_cost": 1e4}
    technologies = {
        "coal": {"flows": POWER, "variable_cost": 90, "retirable": True, "buildable": False, "fixed_cost": 1e4},
        "wood": built | {"variable_cost": 10, "retrofit_of": "coal", "retrofit_yield": 0.5},
        "gas": built | {"variable_cost": 50, "closable": True, "vintages": {2040: {"variable_cost": 30}}},
        "flex": {"shifts": "electricity", "shift_hours": 1, "fixed_cost": 10, "variable_cost": 1},
    }
    extra = {"coal": {"existing": 40}, "flex": {"maximum": 5}}
    sites = [{"region": "A", "technology": name, **extra.get(name, {})} for name in technologies]
    tree = {"stages": [{"year": year, "duration": 10} for year in (2030, 2040)]}
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"A": [80, 100]}}, tree=tree)
    (tmp_path / "system/additions.csv").write_text("region,technology,year,capacity\nA,gas,2040,7\n")
    plan = read_result(solved(config, "--set", "solve.method=monolithic"))
    assert plan.tables["vintages"].total.tolist() == pytest.approx([75, 0, 7, 75])
    summary, _ = evaluated(config, plan.folder, tmp_path / "out", "--set", "output.report=false")
    assert summary["cost"] == pytest.approx(plan.objective, rel=1e-5)
    summary, _ = evaluated(config, plan.folder, tmp_path / "out", "--year", 2040)
    assert summary["cost"] == pytest.approx(plan.nodes.annual_cost.iloc[-1], rel=1e-5)


def test_reserves_yield_to_load_and_hourly_limits_are_reported(planned, tmp_path):
    """The 80 MW plant is full in two hours of four, and runs at 60 and 50 MW in the others."""
    reserves = "reserves=[{name: spin, constant: 10, providers: {gas: 1}}]"
    hourly = "limits=[{name: noise, quantity: activity, over: each_hour, maximum: 70}]"
    summary, printed = evaluated(*planned, tmp_path, "--set", reserves, "--set", hourly)
    assert summary["eens"] == pytest.approx(30 * HOURS_A_STEP)
    assert (
        "noise: 80 MW in the tightest hour against a maximum of 70" in printed
        and "spin: 5 MW short on average" in printed
    )
