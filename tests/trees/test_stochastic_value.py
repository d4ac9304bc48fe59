import pytest
from support.trees import GAS, node, tree_study

import capex
from capex.errors import InputError
from capex.model.mean_path import mean_path
from capex.study.assembly import load_study

HEDGE = [
    node("now", duration=0),
    node("low", "now", 2025, probability=0.5, demand_scale=0.5),
    node("high", "now", 2025, probability=0.5, demand_scale=1.5),
]
SLOW_GAS = {"gas": GAS | {"lead_time": 5}}


def value(config, method):
    result = capex.solve(config, [f"solve.method={method}", "cluster.workers=0", "output.report=false"])
    return result.summary["value_of_stochastic_solution"]


@pytest.mark.parametrize("method", ["monolithic", "adaptive"])
def test_building_for_the_mean_demand_loses_load_when_it_is_high(tmp_path, method):
    found = value(tree_study(tmp_path, HEDGE, SLOW_GAS, value_of_stochastic_solution=True), method)
    # 100 MW are built, not 150. That saves 50 annuities, and in one future of two 50 MW go unserved.
    expected = 5 * (0.5 * 50 * 8760 * (1000 - 10) - 50 * 1e6 / 20)
    assert found["lower_bound"] <= found["estimate"] <= found["upper_bound"]
    assert [found["lower_bound"], found["upper_bound"]] == pytest.approx([expected] * 2, rel=0.01)
    assert found["mean_path_objective"] == pytest.approx(5 * 100 * (1e6 / 20 + 8760 * 10), rel=1e-3)


def test_a_mean_plan_may_leave_the_tree_infeasible(tmp_path):
    limits = [{"quantity": "unserved_energy", "maximum": 0}]
    found = value(tree_study(tmp_path, HEDGE, SLOW_GAS, limits=limits, value_of_stochastic_solution=True), "monolithic")
    assert (found["status"], found["estimate"]) == ("infeasible", None)


def test_the_mean_is_weighted_by_path_and_follows_branches_that_go_on(tmp_path):
    nodes = [
        node("now"),
        node("a", "now", 2025, probability=0.25, emission_price=100, emission_limit=5),
        node("b", "now", 2025, probability=0.75, emission_price=20),
        node("a1", "a", 2030, probability=0.1, emission_limit=10),
        node("a2", "a", 2030, probability=0.9, emission_limit=20),
    ]
    path = mean_path(load_study(tree_study(tmp_path, nodes, SLOW_GAS), []))
    assert path.emission_price.tolist() == pytest.approx([0, 40, 0])
    assert path.emission_limit.tolist() == pytest.approx([float("inf"), float("inf"), 19])
    assert path.probability.tolist() == pytest.approx([1, 1, 0.25])


@pytest.mark.parametrize(
    ("nodes", "config", "message"),
    [(HEDGE, {"tree": None}, "has no tree"), ([*HEDGE[:2], HEDGE[2] | {"year": 2030}], {}, "differ in year")],
)
def test_a_study_without_a_mean_path_is_refused(tmp_path, nodes, config, message):
    with pytest.raises(InputError, match=message):
        value(tree_study(tmp_path, nodes, SLOW_GAS, value_of_stochastic_solution=True, **config), "monolithic")
