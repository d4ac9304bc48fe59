"""`capex solve` under `ulimit -v`, and without memory."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

from capex.cli import main
from capex.examples import write_example

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")


def solve_within(gib, config, output, *settings):
    command = [sys.executable, "-m", "capex", "solve", config, "--output", output, *(f"--set={s}" for s in settings)]
    limited = ["bash", "-c", f'ulimit -v {round(gib * 2**20)} && exec "$@"', "bash", *map(str, command)]
    return subprocess.run(limited, capture_output=True, text=True, timeout=300, check=False)


@on_linux
def test_a_small_study_is_solved_in_little_address_space(small, tmp_path):
    done = solve_within(1.5, small[0], tmp_path, "solve.method=interior-point", "output.report=false")
    assert done.returncode == 0, done.stderr


@on_linux
def test_a_limit_under_what_the_libraries_need_is_named(small, tmp_path):
    done = solve_within(0.7, small[0], tmp_path)
    assert done.returncode == 1 and "Raise `ulimit -v`" in done.stderr and "Traceback" not in done.stderr


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize(("memory", "status", "words"), [("null", 2, "needs an estimated"), (99, 1, "out of memory")])
def test_a_large_study_is_refused_or_ends_with_advice(tmp_path, memory, status, words):
    write_example(tmp_path, name="power", regions=33, years=1)
    settings = "solve.method=interior-point", f"cluster.memory={memory}"
    done = solve_within(1.3, tmp_path / "config.yaml", tmp_path / "out", *settings)
    assert done.returncode == status and words in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("can't start new thread")])
def test_a_failure_to_get_memory_becomes_advice(small, tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("capex.run.plan.formulate", fail)
    result = CliRunner().invoke(main, ["solve", str(small[0]), "--output", str(tmp_path)])
    assert result.exit_code == 1 and "out of memory" in result.output and "cluster.memory" in result.output
