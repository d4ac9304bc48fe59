"""What users stored stays readable. Each folder in `stored` holds a synthetic study, and what a release wrote for it.

Never write these folders again. A change of format gets a new folder, and a migration that keeps the old ones passing.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.solving import TOLERANCE, solve_study

import capex
from capex.results.report.remake import remake_report

STORED = Path(__file__).parent / "stored"
SOLVES = ["format-1", "format-1-interior-point", "format-2-benders", "format-2-interior-point"]
"""These, the network and the variants were stopped after four iterations."""
ANALYSES = ["format-2-evaluation", "format-2-exploration", "format-2-variants"]


def copied(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / "stored")


def test_every_stored_folder_is_tested():
    assert {path.name for path in STORED.iterdir()} == {*SOLVES, *ANALYSES, "format-2-network"}


@pytest.mark.parametrize("name", SOLVES)
def test_the_result_opens_and_gives_a_report(name, tmp_path):
    stored = copied(name, tmp_path)
    result = capex.read_result(stored / "results")
    assert result.status == "iteration_limit"
    assert result.costs.total.sum() == pytest.approx(result.objective)
    assert (result.dispatch is not None) == (name == "format-2-benders")
    remake_report(stored / "results")
    assert "battery" in (stored / "results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [*SOLVES, "format-2-network"])
def test_the_checkpoint_resumes_to_the_optimum(name, tmp_path):
    stored = copied(name, tmp_path)
    optimum = capex.solve(stored / "config.yaml", ["solve.method=monolithic"]).objective
    seen = []
    result = capex.solve(stored / "config.yaml", output=stored / "results", resume=True, progress=seen.append)
    assert (seen[0].iteration, result.status) == (5, "optimal")
    assert result.summary["solved_by"] == ("benders" if name in ("format-1", "format-2-benders") else "interior-point")
    assert result.lower_bound <= optimum * (1 + TOLERANCE)
    assert result.objective >= optimum * (1 - TOLERANCE)


@pytest.mark.parametrize("name", ANALYSES)
def test_the_analysis_opens_and_gives_a_report_and_a_workbook(name, tmp_path):
    folder = copied(name, tmp_path) / "results"
    assert set(capex.read_result(folder).tables) == {path.stem for path in folder.glob("*.csv")}
    remake_report(folder)
    assert "battery" in (folder / "report.html").read_text(encoding="utf-8")
    capex.export(folder)
    assert len(pd.ExcelFile(folder / "results.xlsx").sheet_names) > 1


def test_the_variants_resume_from_their_checkpoints(tmp_path):
    stored, seen = copied("format-2-variants", tmp_path), []
    analysis = capex.solve_variants(
        stored / "config.yaml", output=stored / "results", resume=True, progress=seen.append
    )
    assert min(each.iteration for each in seen) == 5
    optimum = solve_study(stored / "config.yaml", "solve.method=monolithic", "emission_price=90")[0].objective
    assert analysis.tables["comparison"].objective.iloc[1] == pytest.approx(optimum, rel=1e-3)


def test_the_exploration_resumes_with_its_ends(tmp_path):
    stored, seen = copied("format-2-exploration", tmp_path), []
    before = capex.read_result(stored / "results").tables["ranges"]
    options = {"technologies": ["battery"], "output": stored / "results", "resume": True, "progress": seen.append}
    after = capex.explore(stored / "config.yaml", **options).tables["ranges"]
    assert (after.minimum[0], after.maximum[0]) == pytest.approx((before.minimum[0], before.maximum[0]))
    assert not seen


def test_the_evaluation_keeps_its_draws_and_adds_to_them(tmp_path):
    stored = copied("format-2-evaluation", tmp_path)
    before = capex.read_result(stored / "results").tables["draws"]
    options = {"draws": 4, "seed": 1, "output": stored / "results", "resume": True}
    after = capex.evaluate(stored / "config.yaml", stored / "plan", **options).tables["draws"]
    assert after.draw.nunique() == 4
    assert after[after.draw.isin(before.draw)].eens.sum() == pytest.approx(before.eens.sum())
