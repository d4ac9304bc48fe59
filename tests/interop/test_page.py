"""The snippets of docs/own-models.md run as they are written."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import capex
from capex.cli import main

PAGE = (Path(__file__).parents[2] / "docs/own-models.md").read_text()
CONFIG, NETWORK, MODEL = re.findall(r"```(?:yaml|python)\n(.*?)```", PAGE, re.DOTALL)


def test_the_linopy_snippet_prints_what_it_says(capsys):
    exec(MODEL, {})
    said = [float(number) for number in MODEL.rpartition("#")[2].split(",")]
    assert [float(number) for number in capsys.readouterr().out.split()[-3:]] == pytest.approx(said, rel=1e-3)


def test_the_config_and_the_pypsa_snippet_plan_the_same_network(pypsa, tmp_path, monkeypatch):
    from interop.networks import ring

    monkeypatch.chdir(tmp_path)
    ring(3, 8).export_to_netcdf("network.nc")
    Path("config.yaml").write_text(CONFIG)
    command = re.search(r"`capex (solve .*?)`", PAGE)[1]
    assert CliRunner().invoke(main, command.split()).exit_code == 0
    by_command, names = capex.read_result("results"), {}
    exec(NETWORK, names)
    assert names["result"].status == "optimal"
    assert pypsa.Network("results/network.nc").objective == names["n"].objective
    assert names["n"].objective == pytest.approx(by_command.objective, rel=1e-3)
