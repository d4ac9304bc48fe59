import json
import runpy
from pathlib import Path

import jsonschema
import pytest
import yaml

ROOT = Path(__file__).parents[2]


def test_the_reference_and_schemas_are_current():
    generated = runpy.run_path(str(ROOT / "scripts" / "generate_reference.py"))["generate"]()
    stale = [path.name for path, text in generated.items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run python scripts/generate_reference.py"


def test_every_key_in_the_reference_has_a_meaning():
    lines = (ROOT / "docs" / "reference/config.md").read_text(encoding="utf-8").splitlines()
    rows = [line for line in lines if line.startswith("| `")]
    assert len(rows) > 100
    assert [row for row in rows if row.endswith("|  |")] == []


@pytest.mark.parametrize(
    ("schema", "text", "is_valid"),
    [
        ("config", "{system: a, scenarios: [1985], solve: {regularizer: level}}", True),
        ("config", "{solve: {regularizer: {name: level, beta: 0.2}}, scenarios: {a: 1}, tree: t.csv}", True),
        ("config", "tree: {stages: [{year: 2030, duration: 5, demand_scale: [1, 2], emission_price: 4}]}", True),
        ("config", "solve: {regularizer: levl}", False),
        ("config", "discount_rate: 5", False),
        ("technologies", "{gas: {flows: {electricity: 1}, lifetime: 30}, tank: {stores: heat}}", True),
        ("technologies", "gas: {flows: {electricity: 1}, standing_loss: 0.1}", False),
        ("technologies", "gas: {flows: {electricity: 1}, lifetime: 0}", False),
    ],
)
def test_editors_agree_with_capex(schema, text, is_valid):

    validator = jsonschema.Draft202012Validator(json.loads((ROOT / "docs" / f"{schema}.schema.json").read_text()))
    assert validator.is_valid(yaml.safe_load(text)) == is_valid
