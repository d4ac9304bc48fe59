"""The guides that take the `pathway` example through all the analyses run as written, on a few hours."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from capex.cli import main

GUIDES = Path(__file__).parents[2] / "docs" / "guides"
NAMES = ("economics", "variants", "explore", "evaluate", "export")
PAGE = "\n".join((GUIDES / f"{name}.md").read_text(encoding="utf-8") for name in NAMES)
SMALL = ["--set", "horizon={start: 3000, hours: 24}", "--set", "resample_hours=6", "--set", "regions=[DE, DK]"]
SMALL += ["--set", "cluster.workers=0"]


def test_the_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"^```(\w+)\n(.*?)```", PAGE, re.MULTILINE | re.DOTALL):
        if language == "yaml":
            Path(block.splitlines()[0].removeprefix("# ")).write_text(block)
            continue
        for _, *command in map(shlex.split, block.splitlines()):
            solves = command[0] in ("solve", "variants", "explore", "evaluate")
            done = CliRunner().invoke(main, command + SMALL * solves, catch_exceptions=False)
            assert (done.exit_code, "could not be made" in done.output) == (0, False), (command, done.output)

    economics, capacities = pd.read_csv("plan/economics.csv"), pd.read_csv("plan/capacities.csv")
    at_a_maximum = (economics.value_of_maximum > 0).groupby([economics.region, economics.technology]).transform("any")
    free = economics.cost_recovery[(capacities.new > 1) & ~at_a_maximum]
    assert len(free) > 3 and free.to_numpy() == pytest.approx(1, abs=0.03)
    assert pd.read_csv("comparison/comparison.csv").difference[1] > 0
    (solar,) = pd.read_csv("exploration/ranges.csv").itertuples()
    assert solar.minimum < solar.optimum < solar.maximum
    assert pd.read_csv("reliability/draws.csv").draw.max() == 10
    costs = [json.loads(Path(folder, "summary.json").read_text()) for folder in ("plan", "evaluation")]
    assert costs[1]["cost"] == pytest.approx(costs[0]["objective"], rel=1e-3)
    assert pd.read_csv("variants/iamc.csv").Scenario.nunique() == 4
    report = Path("plan/report.html").read_text(encoding="utf-8").partition("<footer>")[0]
    assert "A pathway to 2050" in report and "EUR per MWh" in report and "future" not in report
