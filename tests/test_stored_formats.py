"""What users stored stays readable. Each folder in `stored` is a synthetic study, stopped after four iterations.

Never write these folders again. A change of format gets a new folder, and a migration that keeps the old ones passing.
"""

import shutil
from pathlib import Path

import pytest
from support.solving import TOLERANCE, solve_study

import capex
from capex.results.report.remake import remake_report


@pytest.fixture(params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_the_result_opens_and_gives_a_report(stored):
    result = capex.read_result(stored / "results")
    assert result.status == "iteration_limit"
    assert result.costs.total.sum() == pytest.approx(result.objective)
    remake_report(stored / "results")
    assert "battery" in (stored / "results/report.html").read_text(encoding="utf-8")


def test_the_checkpoint_resumes_to_the_optimum(stored):
    optimum = solve_study(stored / "config.yaml", "solve.method=monolithic")[0].objective
    seen = []
    result = capex.solve(stored / "config.yaml", output=stored / "results", resume=True, progress=seen.append)
    assert (seen[0].iteration, result.status) == (5, "optimal")
    assert result.lower_bound <= optimum * (1 + TOLERANCE)
    assert result.objective >= optimum * (1 - TOLERANCE)
