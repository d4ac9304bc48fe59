"""On random systems that draw the keys of a resource plan, each method brackets the optimum or refuses by name."""

import csv

import pandas as pd
import pytest
import yaml
from support.marks import quick_among
from support.shared_files import shared
from support.solving import assert_brackets, solve_study
from support.utility import KEYS, random_utility_study

import capex
from capex.errors import InputError


def optimum(config):
    return solve_study(config, "solve.method=monolithic")[0].objective


CASES = [("interior-point", seed) for seed in range(16)] + [("benders", seed) for seed in range(6)]


@pytest.mark.parametrize(("method", "seed"), quick_among(CASES, [("interior-point", 1), ("benders", 4)]))
def test_a_method_agrees_with_the_whole_problem(tmp_path, method, seed):
    config = random_utility_study(tmp_path, seed, tree=seed % 2 == 1)
    run, _ = solve_study(config, f"solve={{method: {method}, periods: {1 + seed % 5}, prices: false}}")
    assert_brackets(run, optimum(config))


@pytest.mark.parametrize("seed", quick_among(range(4), [1]))
def test_blocks_that_are_built_apart_join_to_the_same_problem(tmp_path, monkeypatch, seed):
    config = random_utility_study(tmp_path, seed, tree=seed % 2 == 1, keys=KEYS)
    whole = optimum(config)
    monkeypatch.setattr("capex.model.source._COLUMNS_A_BUILD", 1)
    assert solve_study(config, "solve={method: monolithic, periods: 5}")[0].objective == pytest.approx(whole, rel=1e-7)


@pytest.mark.parametrize("seed", quick_among(range(12), [1]))
def test_stages_that_share_nothing_cost_what_each_year_does_alone(tmp_path, seed):
    """A single year has its series and prices read in once, so it checks the terms by which a node picks its own."""
    keys = [key for key in KEYS if key not in ("vintages", "closing", "additions", "credits")]
    detail = ["hourly_costs", "scenario_values", "must_run", "commitment", "levels", "lines"]
    config, years = random_utility_study(tmp_path, seed, keys=keys, detail=detail, discount_rate=0), (2030, 2035, 2050)
    if (lines := tmp_path / "system/lines.csv").exists():
        pd.read_csv(lines).assign(lifetime=5).to_csv(lines, index=False)
    names = yaml.safe_load((tmp_path / "system/technologies.yaml").read_text())
    apart = ["solve.method=monolithic", *(f"technologies.{name}={{lifetime: 5, retirable: false}}" for name in names)]
    tree = {"stages": [{"year": year, "duration": 1} for year in years]}
    alone = sum(solve_study(config, *apart, f"year={year}")[0].objective for year in years)
    assert solve_study(config, *apart, f"tree={tree}")[0].objective == pytest.approx(alone, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monolithic", "interior-point", "benders"])
def test_on_dask(tmp_path, method):
    config = random_utility_study(tmp_path, 3, tree=True, keys=KEYS)
    result = capex.solve(config, {"solve": {"method": method, "periods": 3}, "cluster": {"workers": 2}})
    assert (result.status, result.summary["solved_by"]) == ("optimal", method)
    assert result.lower_bound <= optimum(config) * (1 + 2e-6) <= result.objective * (1 + 4e-6)


@pytest.mark.parametrize(
    ("keys", "overrides", "name"),
    [
        (["hourly_margin"], [], "`hourly`"),
        (["hourly_limits"], [], "each_hour"),
        (["reserves"], ["reserves.0.penalty=null"], "`reserves`"),
        (
            [],
            ["scenarios={a: {series: dry, emission_price: {2030: 0, 2040: 9}}, b: {series: wet}}"],
            "`emission_price`",
        ),
    ],
)
def test_adaptive_refuses_by_name(tmp_path, keys, overrides, name):
    config = random_utility_study(tmp_path, 2, tree=True, keys=keys, detail=[])
    stages = "tree={stages: [{year: 2030, duration: 10}, {year: 2040, duration: 10}]}"
    with pytest.raises(InputError, match=f"adaptive cannot prove bounds here: .*{name}"):
        solve_study(config, "solve.method=adaptive", stages, *overrides)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "level-dual", "dantzig-wolfe", "two-phase"])
def test_another_method_takes_the_keys(tmp_path, method):
    keys = [key for key in KEYS if method != "adaptive" or not key.startswith("hourly")]
    config = random_utility_study(tmp_path, 1, tree=method == "adaptive", keys=keys, detail=[])
    imports = "limits=[{quantity: net_imports, regions: [A], minimum: 1000, penalty: 50}]"
    overrides = [imports] if method == "adaptive" else []
    whole = solve_study(config, "solve.method=monolithic", *overrides)[0].objective
    assert_brackets(solve_study(config, f"solve={{method: {method}, gap: 0.005}}", *overrides)[0], whole)


@pytest.mark.slow
def test_a_myopic_plan_costs_no_less_than_foresight(tmp_path):
    config = random_utility_study(tmp_path, 1, tree=True, keys=KEYS, detail=[])
    result = capex.solve(config, {"myopic": True, "solve": {"method": "monolithic"}})
    assert result.status == "optimal"
    assert result.objective >= optimum(config) * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monolithic", "interior-point", "benders"])
@pytest.mark.parametrize("name", ["utility-fleet", "utility-reserves", "utility-plan"])
def test_the_shared_cases(name, method):
    with shared("cases/utility/expected.csv").open() as file:
        (row,) = (row for row in csv.DictReader(file) if row["case"] == name)
    run, _ = solve_study(shared(f"cases/utility/{name}.yaml"), f"solve.method={method}")
    assert_brackets(run, float(row["lowest"]), float(row["highest"]))
