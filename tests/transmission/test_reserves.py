import pytest
from support.grids import POWER
from support.solving import assert_brackets, solve_study
from support.systems import write_study

from capex.errors import InfeasibleError

TECHNOLOGIES = {
    "gas": {"flows": POWER, "availability": 0.8, "fixed_cost": 1000},
    "wind": {"flows": POWER, "profile": "wind"},
    "boiler": {"flows": {"heat": 1}},
    "battery": {"stores": "electricity", "duration": 1},
}


def study(folder, *margins, **config):
    """100 MW each of free wind, boiler and battery in A. Demand peaks at 50 in A, 40 in B and 70 together."""
    given = {"existing": 100, "maximum": 100}
    sites = [{"region": "A", "technology": name, **given} for name in ("wind", "boiler", "battery")]
    sites += [{"region": "A", "technology": "gas", "maximum": 500}]
    lines = [{"line": "AB", "carrier": "electricity", "from": "A", "to": "B", **given}]
    series = {"demand_electricity": {"A": [50, 30], "B": [10, 40]}, "wind": {"A": [1, 1]}}
    return write_study(folder, TECHNOLOGIES, sites, series, lines, reserve_margins=list(margins), **config)


@pytest.mark.parametrize("method", ["monolithic", "benders", "two-phase"])
def test_firm_capacity_covers_the_joint_peak(tmp_path, method):
    assert_brackets(solve_study(study(tmp_path, {"margin": 0.2}), f"solve.method={method}")[0], 1000 * 1.2 * 70 / 0.8)


def test_credits_count_within_the_group(tmp_path):
    config = study(tmp_path, {"margin": 0.2, "regions": ["A"]})
    run = solve_study(config, "technologies={wind: {capacity_credit: 0.1}, battery: {capacity_credit: 0.3}}")[0]
    assert_brackets(run, 1000 * (1.2 * 50 - 10 - 30) / 0.8)


def test_the_peak_grows_with_each_node_of_a_tree(tmp_path):
    (tmp_path / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale\nnow,,1,2030,1,1\nlater,now,1,2040,1,1.25\n"
    )
    config = study(tmp_path, {"margin": 0}, tree="tree.csv", discount_rate=0)
    assert_brackets(solve_study(config, "solve.method=monolithic")[0], 1000 * 2.25 * 70 / 0.8)


@pytest.mark.parametrize("method", ["monolithic", "benders", "two-phase"])
@pytest.mark.parametrize(("margin", "name"), [({"regions": ["B"]}, "reserve margin in B"), ({"name": "big"}, "big")])
def test_a_margin_out_of_reach_is_named(tmp_path, method, margin, name):
    with pytest.raises(InfeasibleError, match=name):
        solve_study(study(tmp_path, {"margin": 9, **margin}), f"solve.method={method}")
