"""The interior-point method alone, on LP files that other frameworks wrote and on Netlib, against HiGHS's optima."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from interop.checks import assert_brackets, expected
from interop.lp_files import assert_proves, read_solution, write_mps
from support.marks import quick_among
from support.shared_files import shared

import capex
from capex.interop.files.lp_file import read_lp_file
from capex.methods.interior_point.method import InteriorPoint
from capex.run.foreign import solving

FOLDER = Path(__file__).resolve().parents[3] / "shared/foreign"
SETTINGS = {"solve.gap": 1e-6, "solve.method": "interior-point", "relax_integers": True}


def listed(folder):
    if not (FOLDER / folder).exists():
        return []
    with (FOLDER / folder / "expected.csv").open() as file:
        return [row["file"] for row in csv.DictReader(file)]


@pytest.fixture(autouse=True)
def alone(monkeypatch):
    monkeypatch.setattr(solving, "_solve_whole", lambda *_: pytest.fail("It was solved whole"))
    monkeypatch.setattr(InteriorPoint, "_hand_over", lambda *_: pytest.fail("It was handed to Benders"))


def shuffled(lp):
    random = np.random.default_rng(0)
    rows, columns = random.permutation(lp.rows), random.permutation(lp.columns)
    by_column = {name: getattr(lp, name)[columns] for name in ("cost", "lower", "upper", "integer")}
    return replace(lp, matrix=lp.matrix[:, columns], **by_column).keep_rows(rows)


def assert_solves(path, optimum, output, dual_tolerance=2e-5):
    result = capex.solve(path, SETTINGS, output=output)
    assert (result.status, result.summary["solved_by"]) == ("optimal", "interior-point")
    if optimum:
        assert_brackets(result, float(optimum))
    assert_proves(read_lp_file(path, relax=True), read_solution(output / "solution.sol"), dual_tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("anonymous", [False, True])
@pytest.mark.parametrize("name", listed("lp-files"))
def test_a_frameworks_file_is_solved_also_without_names_and_order(tmp_path, name, anonymous):
    path = shared(f"foreign/lp-files/{name}")
    if anonymous:
        path = write_mps(shuffled(read_lp_file(path).lp), tmp_path / "shuffled.mps")
    # Postsolve leaves duals of the wrong sign of up to 1e-4 of the largest cost on ZEN-garden's file.
    assert_solves(
        path, expected("lp-files", "file", name)["objective"], tmp_path / "out", 2e-4 if "zen" in name else 2e-5
    )


# HiGHS's postsolve gives these two wrong duals unless it is told to go by their signs.
@pytest.mark.parametrize("name", quick_among(listed("netlib"), ["grow7.mps.gz", "fit1p.mps.gz"]))
def test_a_netlib_problem_is_solved(tmp_path, request, name):
    request.applymarker(pytest.mark.xfail(name == "degen3.mps.gz", reason="It stalls at a gap of 1e-5"))
    assert_solves(shared(f"foreign/netlib/feasible/{name}"), expected("netlib", "file", name)["objective"], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FOLDER.glob("netlib/infeasible/*")), ids=lambda path: path.name)
def test_an_infeasible_netlib_problem_is_told(request, path):
    request.applymarker(pytest.mark.xfail(path.name == "cplex2.mps.gz", reason="It gets no verdict"))
    with pytest.raises(capex.InfeasibleError, match="The problem is infeasible"):
        capex.solve(path, SETTINGS)
