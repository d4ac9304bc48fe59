"""`capex solve` on LP and MPS files, and capex in the place of CBC."""

import bz2
import gzip
import json
import lzma
import os
import subprocess
import sys
import zipfile
from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner
from interop.checks import assert_brackets
from interop.lp_files import assert_proves, read_solution, write_mps

import capex
from capex.cli import main
from capex.cli.cbc import program
from capex.interop import conflicts
from capex.interop.files.lp_file import read_lp_file
from capex.interop.split import presolve, structure
from capex.interop.split.duals import repriced_where_idle
from capex.problem.highs import Solver
from capex.problem.lp import Lp
from capex.problem.split import OUTSIDE

# The optimum is 2 chairs and 6 tables, for 37. An hour of the saw is worth 1.5, and a board 1.
MILL = """max
profit: 3 chairs + 5 tables + 1
st
saw: 2 tables <= 12
boards: 3 chairs + 2 tables <= 18
bounds
chairs <= 4
end
"""
MPS = "NAME t\nROWS\n N cost\n G need\nCOLUMNS\n x cost 1 need 1\nRHS\n r need 2\nENDATA\n"


def written(folder, text, name="model.lp"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def command(path, *overrides):
    options = [word for override in overrides for word in ("--set", override)]
    return CliRunner().invoke(main, ["solve", str(path), "-o", str(path.parent / "out"), *options])


def storage_model(seed, hours=60):
    """Two plants and a store, with an annual sum between two limits, in a random order. Returns the capacities too."""
    random, each = np.random.default_rng(seed), sp.eye_array(hours)
    one, before = np.ones((hours, 1)), sp.eye_array(hours, k=-1) + sp.eye_array(hours, k=hours - 1)
    matrix = sp.block_array(
        [
            [None, None, None, each, each, 0.95 * before - each],
            [-random.uniform(0.1, 1, (hours, 1)), None, None, each, None, None],
            [None, -one, None, None, each, None],
            [None, None, -one, None, None, each],
            [None, None, None, None, one.T, None],
        ],
        format="csr",
    )
    demand, rows, columns = random.uniform(1, 2, hours), *map(random.permutation, matrix.shape)
    cost = np.r_[random.uniform(5, 30, 2), 3, np.zeros(hours), random.uniform(0.1, 1, hours), np.zeros(hours)]
    lower, upper = np.r_[demand, np.full(3 * hours, -np.inf), 25], np.r_[demand, np.zeros(3 * hours), 30]
    lp = Lp.of_columns(cost[columns], 0 * cost, 0 * cost + np.inf).with_rows(matrix[:, columns], lower, upper)
    return replace(lp.keep_rows(rows), constant=7.0), np.flatnonzero(columns < 3)


@pytest.mark.parametrize("method", ["monolithic", "interior-point"])
def test_a_maximisation_is_written_by_name_so_that_highs_reads_it(tmp_path, method):
    path = written(tmp_path, MILL)
    assert command(path, f"solve.method={method}", "solve.gap=1e-8").exit_code == 0
    summary, solution = (
        json.loads((tmp_path / "out/summary.json").read_text()),
        read_solution(tmp_path / "out/solution.sol"),
    )
    assert (summary["solved_by"], summary["sense"], solution.status) == (method, "max", "Optimal")
    assert [summary[key] for key in ("objective", "lower_bound", "upper_bound")] == pytest.approx([37] * 3)
    assert solution.values == pytest.approx({"chairs": 2, "tables": 6}, rel=1e-5)
    assert solution.duals == pytest.approx({"saw": 1.5, "boards": 1}, rel=1e-5)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    assert highs.readSolution(str(tmp_path / "out/solution.sol"), 0) == highspy.HighsStatus.kOk
    assert highs.getSolution().col_value == pytest.approx([2, 6], rel=1e-5)


@pytest.mark.parametrize(("seed", "blocks"), [(0, 1), (1, 2), (2, 3), (3, 2)])
def test_a_shuffled_model_is_split_and_agrees_with_highs(tmp_path, seed, blocks):
    lp, _ = storage_model(seed)
    path, settings = write_mps(lp, tmp_path / "model.mps"), {"method": "interior-point", "periods": blocks, "gap": 1e-7}
    result = capex.solve(path, {"solve": settings}, output=tmp_path / "out")
    assert (result.summary["solved_by"], result.summary["model"]["blocks"]) == ("interior-point", blocks)
    assert result.objective == pytest.approx(Solver(lp).solve().objective, rel=1e-6)
    assert_proves(read_lp_file(path), read_solution(tmp_path / "out/solution.sol"), 1e-5)


def test_the_capacities_and_a_narrow_cut_are_found_without_names():
    lp, capacities = storage_model(0, hours=2000)
    found = structure.find_blocks(lp, 2)
    assert np.array_equal(np.flatnonzero(found.columns.block == OUTSIDE), capacities)
    assert np.bincount(found.columns.block + 1)[1:] == pytest.approx([3000, 3000], rel=0.01)
    assert structure._linking_variables(lp, found) <= 6


def test_a_matrix_without_a_narrow_cut_stays_whole():
    matrix = sp.random_array((3000, 6000), density=0.001, rng=0, format="csr")
    lp = Lp.of_columns(np.ones(6000), np.zeros(6000), np.ones(6000)).with_rows(matrix, np.zeros(3000), np.ones(3000))
    assert (structure.find_blocks(lp, 2).periods, structure.find_blocks(lp, 2, must_split=True).periods) == (1, 2)


def test_duals_that_postsolve_spoils_are_not_written(tmp_path, monkeypatch, caplog):
    undone = presolve.Presolved._undone

    def spoilt(self, solution, tolerance):
        found = undone(self, solution, tolerance)
        found.row_dual = [2 * dual for dual in found.row_dual]
        return found

    monkeypatch.setattr(presolve.Presolved, "_undone", spoilt)
    capex.solve(written(tmp_path, MILL), ["solve.method=interior-point"], output=tmp_path / "out")
    assert "found no duals" in caplog.text
    assert read_solution(tmp_path / "out/solution.sol").duals == pytest.approx({"saw": 1.5, "boards": 1})


def test_only_a_coefficient_that_vanishes_in_its_row_and_its_column_is_dropped():
    matrix = sp.csr_array([[1, 1e-16, 1e-16], [1, 1, 0], [1e-16, 0, 0]])
    lp = Lp.of_columns(*np.zeros((3, 3))).with_rows(matrix, np.zeros(3), np.zeros(3))
    assert (matrix - presolve.without_rounding_noise(lp).matrix).nonzero() == ([0], [1])


def test_integers_are_kept_unless_they_are_relaxed(tmp_path):
    path = written(tmp_path, MILL.replace("<= 12", "<= 11").replace("end", "general\ntables\nend"))
    for method in ("monolithic", "interior-point"):
        result = capex.solve(path, [f"solve.method={method}"], output=tmp_path / "out")
        assert (result.summary["solved_by"], result.objective) == (method, pytest.approx(34, rel=1e-3))
        assert read_solution(tmp_path / "out/solution.sol").duals == pytest.approx({"saw": 0, "boards": 1}, abs=1e-4)
    assert capex.solve(path, ["relax_integers=true"]).objective == pytest.approx(35.5)


def test_compressed_files_are_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.lp.zip", "w") as archive:
        archive.writestr("any name", MILL)
    packed = {"A.LP.GZ": gzip, "a.lp.xz": lzma, "a.lp.bz2": bz2, "misnamed.lp": gzip}
    paths = [written(tmp_path, module.compress(MILL.encode()), name) for name, module in packed.items()]
    for path in [*paths, tmp_path / "model.lp.zip", written(tmp_path, "\ufeff" + MILL.replace("\n", "\r\n"))]:
        assert read_lp_file(path).lp.cost.tolist() == [-3, -5]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lp", MILL[:-4], "a.lp, line 7, column 12: expected `end`"),
        ("a.lp", MILL.replace("2 tables <= 12", "2 tables + 1 <= 12"), "line 4, column 15: a constant on the left"),
        ("a.lp", MILL.replace("saw", "boards"), "constraint boards: 2 constraints have this name"),
        ("a.lp", MILL.replace("end", "semi\nchairs\nend"), "variable chairs: it is semi-continuous"),
        ("a.lp", MILL.replace("+ 1", "+ [ 2 chairs * tables ] / 2"), "multiplies it by another variable"),
        ("a.lp", MILL.replace("+ 1", "+ [ 2 chairs^2 ] / 2"), "chairs: its square makes the objective non-convex"),
        ("a.lp", MILL.replace("saw", "säge").encode("latin-1"), "not UTF-8"),
        ("a.lp", "", "it holds no variables"),
        ("a.mps", MPS.replace("r need", "r needs"), 'Row name "needs" in RHS section is not defined'),
        ("a.mps", MPS.replace("cost 1", "cost 1,5"), "1,5"),
        ("a.mps.gz", gzip.compress(MPS.encode())[:-12], "it cannot be read"),
        ("a.lp.gz", gzip.compress(b" " * 2**22), "too large for the memory"),
    ],
    ids=range(12),
)
def test_a_faulty_file_is_refused(tmp_path, name, text, message):
    outcome = command(written(tmp_path, text, name), *["cluster.memory=0.01"] * ("memory" in message))
    assert (outcome.exit_code, message in outcome.output) == (2, True), outcome.output


@pytest.mark.parametrize("method", ["monolithic", "interior-point"])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        (("bounds", "order: chairs + tables >= 9\nbounds"), ["infeasible", "order", "boards"]),
        (("+ 1", "+ stools"), ["unbounded", "stools"]),
    ],
)
def test_a_verdict_names_its_cause(tmp_path, method, change, named):
    outcome = command(written(tmp_path, MILL.replace(*change)), f"solve.method={method}")
    assert outcome.exit_code == 4 and all(name in outcome.output for name in named), outcome.output


def test_cbcs_command_line_gets_cbcs_solution_file(tmp_path, capsys):
    model, answer = str(written(tmp_path, MILL)), tmp_path / "answer"
    program.main(["-printingOptions", "all", "-import", model, "-presolve", "on", "-solve", "-solu", str(answer)])
    status, *lines = map(str.split, answer.read_text().splitlines())
    assert (status[:-1], float(status[-1])) == (["Optimal", "-", "objective", "value"], pytest.approx(37))
    assert [line[:2] for line in lines] == [["0", "saw"], ["1", "boards"], ["0", "chairs"], ["1", "tables"]]
    assert np.allclose(np.array(lines)[:, 2:].astype(float), [[12, 1.5], [18, 1], [2, 0], [6, 0]])
    assert "no such option: presolve" in capsys.readouterr().out
    program.main([model, "min", "solve", "solu", str(answer)])
    assert answer.read_text() == "Optimal - objective value 1.0\n"
    with pytest.raises(SystemExit):
        program.main([str(written(tmp_path, "nonsense")), "solve", "solu", str(answer)])
    assert answer.read_text().startswith("Stopped on difficulties")


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a POSIX shell")
def test_only_the_wrapped_command_finds_capex_as_cbc(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "a cache")}
    wrapped = [sys.executable, "-m", "capex", "as-cbc", "sh", "-c", "PYTHONHOME=/nowhere cbc -stop; exit 7"]
    done = subprocess.run(wrapped, env=environment, capture_output=True, text=True, check=False)
    assert (done.returncode, "this is capex" in done.stdout) == (7, True), done.stderr
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["cbc"]


def test_a_conflict_that_spans_a_large_model_is_found_by_the_interior_point_method(tmp_path, monkeypatch):
    """Each of 200 hours needs 1 from gas or wind. Wind gives at most 0.5 an hour, and gas 50 in all."""
    monkeypatch.setattr(conflicts, "_LARGE_COLUMNS", 0)
    monkeypatch.setattr(conflicts, "BLOCK_COLUMNS", 0)
    monkeypatch.setattr(conflicts, "_by_certificate", lambda *_: pytest.fail("HiGHS was asked"))
    hours = range(200)
    rows = [f"load{t}: gas{t} + wind{t} = 1\navailable{t}: wind{t} - size <= 0\nramp{t}: gas{t} <= 9" for t in hours]
    fuel = " + ".join(f"gas{t}" for t in hours)
    text = "\n".join(["min\ncost: size\nst", *rows, f"fuel: {fuel} <= 50\nbounds\nsize <= 0.5\nend"])
    with pytest.raises(capex.InfeasibleError) as raised:
        capex.solve(written(tmp_path, text))
    assert str(raised.value).splitlines()[1:-1] == [
        "  fuel",
        "  load0 and 199 more, up to load199",
        "  available0 and 199 more, up to available199",
        "  the bounds of size",
    ]


def test_integer_capacities_go_through_presolve_and_the_split(tmp_path):
    lp, capacities = storage_model(1)
    lp.integer[capacities] = True
    result = capex.solve(write_mps(lp, tmp_path / "model.mps"), ["solve.periods=2"], output=tmp_path / "out")
    assert result.summary["solved_by"] != "monolithic"
    assert_brackets(result, Solver(lp, mip_rel_gap=0).solve().objective)
    built = np.array(list(read_solution(tmp_path / "out/solution.sol").values.values()))[capacities]
    assert np.array_equal(built, built.round())


def test_a_wrong_dual_in_an_idle_part_is_mended():
    """Sales earn 2 but equal the output, which a row holds at 0. Only duals of at most -2 keep both at 0."""
    lp = Lp.of_columns(np.array([-2.0, 0]), np.zeros(2), np.full(2, np.inf))
    lp = lp.with_rows(sp.csr_array([[1.0, -1], [0, 1]]), np.array([0, -np.inf]), np.zeros(2))
    duals = repriced_where_idle(lp, np.zeros(2), np.array([-2.0, 0]))
    assert np.all(lp.cost - duals @ lp.matrix >= -1e-9) and duals[1] <= -2 + 1e-9
