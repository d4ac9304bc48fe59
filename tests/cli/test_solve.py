"""`capex solve` and `capex report` as a user meets them."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner
from support.systems import random_study, write_study
from support.town import OPTIMUM, POWER, town

from capex.cli import main


def capex(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_a_run_that_meets_its_gap(tmp_path):
    run = capex("solve", town(tmp_path), "--set", "solve={method: benders, periods: 2}", "--output", tmp_path / "out")
    assert run.exit_code == 0
    assert "Annual cost: 39.5" in run.stdout and "report.html" in run.stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["lower_bound"] - 1 <= OPTIMUM <= summary["objective"] + 1 and summary["gap"] <= 0.001
    assert (summary["status"], summary["settings"]["periods"]) == ("optimal", 2)
    assert summary["seconds_by_phase"].keys() >= {"read", "build", "blocks", "master", "waiting", "write"}
    assert sum(summary["seconds_by_phase"].values()) == pytest.approx(summary["seconds"], rel=0.2)
    assert 0 < summary["workers_busy"] <= 1 and summary["peak_memory_bytes"] > 2**25
    lines = [line for line in run.stderr.splitlines() if line.startswith("iteration")]
    assert len(lines) == summary["iterations"] == len(pd.read_csv(tmp_path / "out/iterations.csv"))
    assert "\x1b" not in run.output


def test_a_stop_at_a_limit_writes_the_best_plan(tmp_path):
    config = random_study(tmp_path, 1, cluster={"workers": 0})
    solve = "solve={method: benders, periods: 2, max_iterations: 1, coarse_steps: [2]}"
    run = capex("solve", config, "--set", solve, "-o", tmp_path / "out")
    assert run.exit_code == 3
    assert "upper   not proven" in run.stderr and "limit on iterations" in run.stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["status"] == "iteration_limit"
    assert pd.read_csv(tmp_path / "out/costs.csv").total.sum() == pytest.approx(summary["objective"])


def test_a_tree_ends_with_what_to_build_now(tmp_path):
    (tmp_path / "tree.csv").write_text("node,parent,probability,year,duration\nnow,,1,2025,5\nlater,now,1,2030,5\n")
    config = town(tmp_path, tree="../tree.csv", value_of_stochastic_solution=True)
    run = capex("solve", config, "-o", tmp_path / "out", "--quiet")
    assert "What to build now, in 2025: Technology Where Build, MW gas A 100 Deciding" in " ".join(run.stdout.split())
    assert "would cost between 0 and 0 more" in run.stdout
    assert not run.stderr


@pytest.mark.parametrize("method", ["monolithic", "benders"])
def test_an_infeasible_limit_is_named(tmp_path, method):
    limits = [
        {"quantity": "emissions", "maximum": -1, "name": "below zero"},
        {"quantity": "unserved_energy", "maximum": 1e9},
    ]
    run = capex("solve", town(tmp_path, limits=limits), "--set", f"solve.method={method}", "-o", tmp_path / "out")
    assert run.exit_code == 4
    assert "below zero" in run.stderr and "unserved" not in run.stderr
    assert not (tmp_path / "out/summary.json").exists()


@pytest.mark.parametrize("method", ["monolithic", "benders"])
def test_a_surplus_that_nothing_can_take_is_named(tmp_path, method):
    technologies = {"gas": {"flows": POWER, "fixed_cost": 1}, "dump": {"flows": {"electricity": -1}}}
    sites = [{"region": "North", "technology": "gas"}]
    sites += [{"region": region, "technology": "dump", "maximum": 20} for region in ("North", "South")]
    series = {"demand_electricity": {"North": [5, -30, 5], "South": [5, 5, -10]}}
    config = write_study(tmp_path, technologies, sites, series, solve={"method": method}, cluster={"workers": 0})
    run = capex("solve", config, "-o", tmp_path / "out")
    assert run.exit_code == 4
    assert "electricity in North (-30 MW at hour 1)" in run.stderr and "South" not in run.stderr


def test_report_refuses_what_it_cannot_read(tmp_path):
    out = tmp_path / "out"
    assert "no such file" in capex("report", out).stderr
    capex("solve", town(tmp_path), "-o", out)
    assert capex("report", out).exit_code == 0
    for name, text, words in (
        ("costs.csv", "a,b\n1,2\n", "not as capex wrote it"),
        ("details.json", "{", "details.json"),
        ("summary.json", '{"format_version": 99}', "this has 99"),
    ):
        (out / name).write_text(text)
        run = capex("report", out)
        assert run.exit_code == 2 and words in run.stderr


def test_help_and_a_config_error_load_nothing_heavy(tmp_path):
    script = (
        "import sys\nfrom capex.cli import main\n"
        "main(['--help'], standalone_mode=False)\n"
        f"status = main(['solve', {str(town(tmp_path))!r}, '--set', 'solve.gapp=1'], standalone_mode=False)\n"
        "print(status, {'linopy', 'dask', 'pandas', 'highspy'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, check=True)
    assert run.stdout.splitlines()[-1] == "2 set()"
    assert "'gap'" in run.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_one_live_line(tmp_path):
    script = (
        "from types import SimpleNamespace as Row\nfrom capex.cli.progress import showing_progress\n"
        "with showing_progress() as show:\n"
        "    for n in range(50): show(Row(iteration=n, lower_bound=5, upper_bound=1e999, gap=1e999, note='[coarse]'))"
    )
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    subprocess.run([sys.executable, "-c", script], stderr=theirs, env=environment, check=True, timeout=120)
    shown = os.read(ours, 2**16).decode()
    os.close(ours)
    os.close(theirs)
    assert "iteration 49" in shown and "not proven" in shown and "[coarse]" in shown
    assert shown.count("iteration") < 25
