"""Each recipe of the manual, run from its own text, gives the optimum that the page works out on paper."""

import re
from pathlib import Path

import pytest

import capex
from capex.study.assembly import load_study
from capex.study.warnings.inputs import input_warnings

PAGE = (Path(__file__).parents[2] / "docs" / "guides" / "recipes.md").read_text(encoding="utf-8")
RECIPES = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])


def write(folder, recipe):
    for name, text in re.findall(r"^`([\w/.]+)`:\n\n```\w+\n(.*?)```", recipe, re.MULTILINE | re.DOTALL):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "config.yaml"


def solve(config):
    result = capex.solve(config, overrides={"cluster.workers": 0, "solve.gap": 1e-7}, output=config.parent / "results")
    return result.objective, result.capacities.set_index("technology").total


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_gives_its_optimum(tmp_path, title):
    config = write(tmp_path, RECIPES[title])
    assert input_warnings(load_study(config)) == []
    objective, capacities = solve(config)
    (stated,) = re.findall(r"\*\*([\d,]+)\*\*", RECIPES[title])
    assert objective == pytest.approx(float(stated.replace(",", "")), rel=1e-6)
    for megawatts, technology in re.findall(r"\*\*(\d+) MW of `(\w+)`\*\*", RECIPES[title]):
        assert capacities[technology] == pytest.approx(float(megawatts), abs=0.01)


def test_annual_matching_needs_no_battery(tmp_path):
    recipe = RECIPES["Hourly matching"]
    (netted,) = re.findall(r"`(technologies: \{.*?\})`", recipe)
    _, capacities = solve(write(tmp_path, recipe.replace("technologies: [purchase]", netted)))
    assert [capacities.solar, capacities.battery] == pytest.approx([150, 0], abs=0.01)
