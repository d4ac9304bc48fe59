import math

import pytest
from study.sample import TREE, assert_says

STAGES = """tree:
  stages:
    - {year: 2025, duration: 0}
    - year: 2030
      duration: 5
      demand_scale: 1.1
      emission_limit: [80, 60]
      variable_cost: {gas: {factors: [1, 2], probabilities: [0.75, 0.25]}}
    - {year: 2035, duration: 10, emission_limit: {changes: [-10, -30]}, capital_cost: {gas: 5}}
"""


@pytest.fixture
def planned(sample):
    sample.write("tree.csv", TREE)
    sample.add("config.yaml", "tree: system/tree.csv\nemission_price: 25")
    return sample


def test_parents_come_first_and_empty_cells_are_filled(planned):
    planned.write(
        "tree.csv",
        "node,parent,probability,year,duration,emission_price,Variable cost:GAS,capital_cost:solar\n"
        "c,root,0.3333,2030,5,,,\nb,root,0.3333,2030,5,,70,\na,root,0.3333,2030,5,90,,\nroot,,1,2025,0,,,\n",
    )
    tree = planned.load("regions=NO").tree
    assert list(tree.index) == ["root", "a", "b", "c"]
    assert list(tree.probability) == pytest.approx([1, 1 / 3, 1 / 3, 1 / 3], rel=1e-12)
    assert list(tree.emission_price) == [25, 90, 25, 25]
    assert list(tree["variable_cost:gas"]) == [55.5, 55.5, 70, 55.5]
    assert (set(tree.emission_limit), set(tree.demand_scale)) == ({math.inf}, {1})
    assert "capital_cost:solar" not in tree


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("0.25", "0.3", "children of 'root' sum to 1.05"),
        ("root,,1", "root,,0.5", "root's probability is 0.5"),
        ("root,,1,2025,0\n", "root,,1,2025,0\nother,,1,2025,0\n", "2 roots"),
        ("root,,", "root,low,", "form a cycle"),
        ("root,,1,2025,0\n", "root,,1,2025,0\nx,y,1,2030,5\ny,x,1,2030,5\n", "x, y form a cycle"),
        ("low,root", "low,rot", "no node 'rot'. Write 'root'"),
        ("high,root,0.75,2030,5\n", "high,root,0.75,2030,5\nhigh,low,1,2035,5\n", "second row"),
        ("0.25,2030", "0.25,2020", "before the parent's year"),
        ("0.25,2030,5", "0.25,2030,2.5", "whole number"),
        (",5\n", ",0\n", "no node of the tree has a duration"),
        ("duration\n", "duration,variable_cost:gaz\n", "Write 'gas'"),
        ("duration\nroot,,1,2025,0", "duration,capital_cost:solar\nroot,,1,2025,0,9", "needs a lifetime"),
    ],
)
def test_a_faulty_tree_names_its_cause(planned, old, new, part):
    planned.edit("tree.csv", old, new)
    assert_says(planned.fault(), "tree.csv", part)


def test_stages_expand_to_every_combination(sample):
    sample.add("config.yaml", STAGES)
    tree = sample.load().tree
    columns = [
        "parent",
        "probability",
        "year",
        "demand_scale",
        "emission_limit",
        "variable_cost:gas",
        "capital_cost:gas",
    ]
    assert len(tree) == 1 + 4 + 8
    assert tree.loc["root", columns].tolist() == ["", 1, 2025, 1, math.inf, 55.5, 8e5]
    assert tree.loc["n4", columns].tolist() == ["root", 0.125, 2030, 1.1, 60, 111, 8e5]
    assert tree.loc["n4-2", columns].tolist() == ["n4", 0.5, 2035, 1.1, 30, 111, 5]


def test_stages_give_the_same_table_as_a_file(sample):
    sample.add("config.yaml", STAGES)
    staged = sample.load().tree
    staged.to_csv(sample.path("tree.csv"))
    assert sample.load("tree=system/tree.csv").tree.equals(staged)


@pytest.mark.parametrize(
    ("override", "part"),
    [
        ("tree.stages.0.demand_scale=[1, 2]", "first stage has several outcomes"),
        ("tree.stages.1.emission_limit=null", "no earlier stage sets one"),
        ("tree.stages.1.variable_cost.gas.probabilities=[0.5, 0.6]", "sum to 1.1"),
        ("tree.stages.1.variable_cost.gas.probabilities=[1]", "2 outcomes and 1 probabilities"),
        ("tree.stages.1.variable_cost.gas.outcomes=[1, 2]", "exactly one of"),
        ("tree.stages.1.variable_cost.gaz=4", "Write 'gas'"),
        ("tree.stages.1.demand_scale=-1", "negative"),
        ("tree.stages.1.demand_scal=1", "'demand_scale'"),
        ("tree.stages.2.year=2026", "before the parent's year"),
        (f"tree.stages.1={{demand_scale: {list(range(200))}, emission_price: {list(range(200))}}}", "100,000 nodes"),
    ],
    ids=lambda value: value[:50],
)
def test_faulty_stages(sample, override, part):
    sample.add("config.yaml", STAGES)
    assert_says(sample.fault(override), part)


def test_retirements_are_read_only_with_a_tree(planned):
    planned.write("retirements.csv", "region,technology,year,capacity\nNO,gas,2035,500\nNO,gas,2030,1000\n")
    assert planned.load().retirements[["site", "year", "capacity"]].to_numpy().tolist() == [
        [3, 2030, 1000],
        [3, 2035, 500],
    ]
    planned.add("retirements.csv", "NO,gas,2040,1\nNO,solar,2040,1")
    too_much, no_site = planned.faults()
    assert_says(too_much, "line 4", "1501 MW", "1500 exist")
    assert_says(no_site, "line 5", "no solar in NO")
    assert planned.load("tree=null").retirements.empty
