"""On random systems that draw the detailed keys, every method and split brackets the whole problem's optimum."""

import pytest
from support.detail import random_detailed_study
from support.marks import quick_among
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study

import capex
from capex.errors import InputError


def optimum(config):
    return solve_study(config, "solve.method=monolithic")[0].objective


CASES = [(method, seed) for method in ("interior-point", "benders") for seed in range(12)]
QUICK = [
    ("interior-point", 0),
    ("interior-point", 1),
    ("interior-point", 4),
    ("interior-point", 5),
    ("benders", 4),
    ("benders", 5),
]


@pytest.mark.parametrize(("method", "seed"), quick_among(CASES, QUICK))
def test_a_method_agrees_with_the_whole_problem(tmp_path, method, seed):
    config = random_detailed_study(tmp_path, seed, tree=seed % 2 == 1)
    run, _ = solve_study(config, f"solve={{method: {method}, periods: {1 + seed % 5}, prices: false}}")
    assert_brackets(run, optimum(config))
    assert run.solved_by == method


@pytest.mark.parametrize("seed", quick_among(range(4), [0]))
def test_joining_the_periods_again_changes_nothing(tmp_path, seed):
    config = random_detailed_study(tmp_path, seed, tree=seed % 2 == 1)
    assert solve_study(config, "solve={method: monolithic, periods: 7}")[0].objective == pytest.approx(
        optimum(config), rel=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["interior-point", "benders"])
def test_on_dask(tmp_path, method):
    config = random_detailed_study(tmp_path, 3, tree=True)
    result = capex.solve(config, {"solve": {"method": method, "periods": 3}, "cluster": {"workers": 2}})
    assert (result.status, result.summary["solved_by"]) == ("optimal", method)
    assert result.lower_bound <= optimum(config) * (1 + 2e-6) <= result.objective * (1 + 4e-6)


def test_a_myopic_plan_is_one_of_the_tree_and_costs_no_less_than_foresight(tmp_path):
    keys = ["by_year", "node_demand", "build_rate", "margin", "risk", "group_limits", "durations"]
    config = random_detailed_study(tmp_path, 1, tree=True, keys=keys)
    result = capex.solve(config, {"myopic": True, "solve": {"method": "monolithic"}})
    assert result.objective >= optimum(config) * (1 - 1e-9)
    assert "unallocated" not in set(result.costs.kind)
    assert result.costs.total.sum() == pytest.approx(result.objective)
    assert (result.limits.query("penalty_cost == 0").missed == 0).all()


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        (["must_run"], "minimum_output"),
        (["levels"], "initial_level"),
        (["risk"], "risk"),
        (["budget"], "cumulative"),
        (["lost_load"], "value_of_lost_load"),
        (["hourly_costs", "node_costs"], "variable_cost"),
    ],
)
def test_adaptive_refuses_by_name(tmp_path, keys, name):
    with pytest.raises(InputError, match=f"adaptive cannot prove bounds here: .*`{name}`"):
        capex.solve(random_detailed_study(tmp_path, 2, tree=True, keys=keys), {"solve": {"method": "adaptive"}})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monolithic", "interior-point", "benders"])
@pytest.mark.parametrize("name", ["detail-week", "detail-pathway", "detail-budget", "detail-risk"])
def test_the_shared_cases(name, method):
    run, _ = solve_study(shared_case(name), f"solve.method={method}")
    assert_agrees(name, run)
    assert run.solved_by == method


@pytest.mark.parametrize("method", ["subgradient", "level-dual", "dantzig-wolfe", "dantzig-wolfe-nac"])
def test_the_lagrangian_methods_refuse_by_name(tmp_path, method):
    with pytest.raises(InputError, match=f"{method} cannot prove bounds here: .*`risk`.*\n.*`cumulative`"):
        capex.solve(
            random_detailed_study(tmp_path, 2, tree=True, keys=["risk", "budget"]), {"solve": {"method": method}}
        )
