"""The `utility` example plans without a warning, and as its guide says."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import capex
from capex.cli import main
from capex.examples import write_example
from capex.study.warnings.inputs import input_warnings

PAGE = (Path(__file__).parents[2] / "docs" / "guides" / "utility.md").read_text(encoding="utf-8")


def test_the_guide_names_only_what_the_example_has(tmp_path):
    config = write_example(tmp_path, "utility")
    assert input_warnings(capex.load(config)) == []
    files = [config, *config.parent.glob("system/*.*")]
    example = " ".join(
        [*(path.read_text() for path in files), *(path.as_posix() + "/" for path in tmp_path.rglob("*"))]
    )
    tables = [line for line in PAGE.partition("## Read the plan")[0].splitlines() if line.startswith("|")]
    assert [name for name in re.findall(r"`(.*?)`", " ".join(tables)) if name not in example] == []


@pytest.mark.slow
def test_the_guides_commands_give_the_plan_that_it_describes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^capex (.*)", PAGE, re.MULTILINE):
        result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
        assert result.exit_code == 0 and "Warning" not in result.output, result.output
    reading = PAGE.partition("## Read the plan")[2]
    assert all(Path("plan", name).is_file() for name in re.findall(r"`(\w+\.csv)`", reading))
    report = Path("plan/report.html").read_text(encoding="utf-8")
    for sections in re.findall(r"\? \| (.*?) \|", reading):
        assert all(section in report for section in sections.split(", "))
    changes = pd.read_csv("plan/capacity_changes.csv")
    first = changes[changes.new > 100].groupby("technology").year.min()
    assert (first[["coal_to_gas", "wind", "solar"]] == 2030).all()
    cap = pd.read_csv("plan/limits.csv").query("limit == 'carbon cap' and price > 1")
    assert (first[["battery", "geothermal", "ccgt_capture"]] >= cap.year.min()).all()
    assert pd.read_csv("year-2050/limits.csv").query("missed > 0").limit.tolist() == ["carbon cap"]
    differences = pd.read_csv("variants/comparison.csv", index_col=0).difference
    assert differences.no_capture > 0 and differences.no_credits > 0 > differences.loose_cap
