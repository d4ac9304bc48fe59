"""The snippets of docs/guides/linopy.md and docs/guides/pypsa.md run as they are written."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import capex
from capex.cli import main

DOCS = Path(__file__).parents[2] / "docs" / "guides"
SNIPPET = re.compile(r"```(?:yaml|python)\n(.*?)```", re.DOTALL)
(MODEL,) = SNIPPET.findall((DOCS / "linopy.md").read_text(encoding="utf-8"))
HOOK, CONFIG, NETWORK = SNIPPET.findall((DOCS / "pypsa.md").read_text(encoding="utf-8"))


def test_the_linopy_snippet_prints_what_it_says(capsys):
    exec(MODEL, {})
    said = [float(number) for number in MODEL.rpartition("#")[2].split(",")]
    assert [float(number) for number in capsys.readouterr().out.split()[-3:]] == pytest.approx(said, rel=1e-3)


def test_the_pypsa_snippets_plan_the_same_network(pypsa, tmp_path, monkeypatch):
    from interop.networks import two_plants

    monkeypatch.chdir(tmp_path)
    two_plants().export_to_netcdf("network.nc")
    Path("config.yaml").write_text(CONFIG)
    assert CliRunner().invoke(main, ["solve", "config.yaml", "--set", "output.report=false"]).exit_code == 0
    objectives = [capex.read_result("results").objective]
    for snippet in (HOOK, NETWORK):
        exec(snippet, names := {})
        objectives.append(names["n"].objective)
    objectives.append(pypsa.Network("results/network.nc").objective)
    assert objectives == pytest.approx([33 * 3 + 30 * 40] * 4)
