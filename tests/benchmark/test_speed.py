"""scripts/speed.py gives every side the same problem and gap, and says what it could not measure."""

import json
import lzma
import subprocess
import sys

import pytest
from baselines import peer
from baselines.race import CHECKOUT, Run, _judged
from speed import overall, verdicts

# By hand: the relaxation has x = 2.5 and y = 1.5, and in integers x = y = 2.
MODEL = "min\n obj: 2 x + 3 y\nst\n a: x + y >= 4\n b: x - y <= 1\ngeneral\n x\nend\n"


def run(solver, seconds, status="optimal", start_up=0, **summary):
    return Run(solver, status, seconds, seconds, 100 * seconds, summary, start_up)


def race(tmp_path, *arguments):
    command = [sys.executable, CHECKOUT / "scripts/speed.py", *arguments, "--output", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    races = json.loads((tmp_path / "out/speed.json").read_text())["races"]
    return [{each["solver"]: each for each in one["runs"]} for one in races]


def test_the_verdict_takes_the_best_algorithm_and_reads_a_cut_off_as_a_bound():
    ours, cut_off, failed = run("capex", 2), run("hipo", 20, "cut off"), run("ipx", 1, "unknown")
    assert "took over 10.00 times" in next(verdicts([ours, cut_off, failed]))
    assert "took 3.00 times" in next(verdicts([ours, cut_off, run("ipx", 6), run("simplex", 5.9, "cut off")]))
    assert list(verdicts([ours, failed])) == []


def test_the_mean_leaves_start_up_aside_and_names_what_it_leaves_out():
    solved = [[run("capex", 3, start_up=2), run("hipo", seconds, start_up=1)] for seconds in (3, 9)]
    text = overall([*solved, [run("capex", 1, "stalled")], [run("capex", 1), run("ipx", 1, "unknown")]])
    assert "took 4.00 times" in text and "2.00 at least" in text and "the mean is 1.73" in text
    assert "1 that capex did not solve, 1 where HiGHS gave up" in text


@pytest.mark.parametrize(
    ("solver", "objective", "agrees"), [("ipx", 101.5, True), ("ipx", 103, False), ("simplex", 99.9, False)]
)
def test_an_objective_outside_the_bounds_is_told(solver, objective, agrees):
    ours = run("capex", 1, lower_bound=100, objective=101)
    assert _judged(run(solver, 1, objective=objective), ours, 0.01).agrees is agrees


def test_highs_keeps_or_relaxes_the_integers_as_capex_does(tmp_path):
    (path := tmp_path / "model.lp").write_text(MODEL)
    for algorithm, overrides, optimum in (("mip", [], 10), ("ipx", ["relax_integers=true"], 9.5)):
        peer.main(path, tmp_path, peer.highs_options(algorithm, 0), overrides)
        assert json.loads((tmp_path / "summary.json").read_text())["objective"] == pytest.approx(optimum)
    with pytest.raises(SystemExit, match="has integers"):
        peer.main(path, tmp_path, peer.highs_options("ipx", 0), [])


@pytest.mark.slow
def test_a_race_on_a_network_and_a_study(tmp_path):
    pytest.importorskip("pypsa")
    from interop.networks import two_plants

    two_plants().export_to_netcdf(path := tmp_path / "network.nc")
    (runs,) = race(tmp_path, path, "--algorithm=ipx", "--gap=1e-6", "--against-checkout", CHECKOUT)
    assert [each["summary"]["objective"] for each in runs.values()] == pytest.approx([33 * 3 + 30 * 40] * 3)
    assert runs["capex"]["summary"]["settings"]["gap"] == runs["other"]["summary"]["settings"]["gap"] == 1e-6
    (runs,) = race(tmp_path, "--example=power", "--regions=1", "--set=horizon.hours=6", "--cutoff=0.01")
    assert [each["status"] for each in runs.values()] == ["optimal", *["cut off"] * 3]


@pytest.mark.slow
def test_a_race_on_a_compressed_file(tmp_path):
    (path := tmp_path / "model.lp.xz").write_bytes(lzma.compress(MODEL.encode()))
    (runs,) = race(tmp_path, path, "--algorithm=simplex", "--gap=1e-6", "--set=relax_integers=true")
    assert [each["summary"]["objective"] for each in runs.values()] == pytest.approx([9.5, 9.5])
    assert runs["capex"]["start_up_seconds"] > 0 and runs["simplex"]["agrees"]
