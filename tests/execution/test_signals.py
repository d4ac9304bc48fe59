"""`capex solve` as a process of its own, stopped and killed."""

import json
import os
import re
import signal

import pytest
from support.probes import ended, eventually
from support.solving import TOLERANCE

from capex.results.store.checkpoint import read_checkpoint
from capex.run.entry import solve

# The command, without a __main__ guard, held after its fifth iteration until something happens to it.
HELD = """
import sys, time
from capex.cli import main
from capex.methods.registry import method_named
from capex.problem import stopping

method = method_named(sys.argv[-1].partition("=")[2])

def iterate(self, iterate=method.iterate):
    for number, progress in enumerate(iterate(self), 1):
        yield progress
        while number == 5:
            stopping.check()
            time.sleep(0.01)

method.iterate = iterate
main(sys.argv[1:])
"""


def held_run(spawn, config, tmp_path, method="benders"):
    (tmp_path / "held.py").write_text(HELD)
    options = ["--set", "cluster.workers=2", "--set", "output.report=false", "--output", tmp_path / "out"]
    process = spawn("held.py", "solve", config, *options, "--set", f"solve.method={method}", start_new_session=True)
    eventually(lambda: re.search(r"iteration 5\b", process.log.read_text()) or process.poll() is not None)
    assert process.poll() is None, process.log.read_text()
    family = process.children(recursive=True)
    assert len(family) == 2
    return process, family


@pytest.mark.parametrize(
    ("method", "number"),
    [pytest.param("benders", signal.SIGINT, marks=pytest.mark.slow), ("interior-point", signal.SIGTERM)],
)
def test_a_signal_writes_the_best_plan_and_a_checkpoint_and_leaves_no_process(small, spawn, tmp_path, method, number):
    process, family = held_run(spawn, small[0], tmp_path, method)
    for member in (*family, process):  # as a batch system does
        os.kill(member.pid, number)
    assert process.wait(120) == 3
    eventually(lambda: all(map(ended, family)), 5)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["status"], summary["iterations"]) == ("interrupted", 5)
    assert summary["objective"] >= small[1] * (1 - TOLERANCE)
    assert (tmp_path / "out/capacities.csv").exists()
    assert len(read_checkpoint(tmp_path / "out/checkpoint.npz").iterations) == 5
    assert not re.search(
        "Traceback|HiGHS|distributed|asyncio|Lost the worker|resource_tracker", process.log.read_text()
    )

    seen, here = [], ["cluster.workers=0", "output.report=false"]
    resumed = solve(small[0], here, output=tmp_path / "out", resume=True, progress=seen.append)
    assert seen[0].iteration == 6 and seen[0].upper_bound <= summary["objective"] * (1 + 1e-12)
    assert (resumed.status, resumed.summary["solved_by"]) == ("optimal", method)
    if method == "interior-point":  # it has lost no step
        unbroken = solve(small[0], [*here, f"solve.method={method}"])
        assert resumed.summary["iterations"] <= unbroken.summary["iterations"] + 1


def test_a_killed_run_leaves_no_process_and_no_lock_and_resumes_on_other_workers(small, spawn, tmp_path):
    config, optimum = small
    process, family = held_run(spawn, config, tmp_path)
    eventually(lambda: len(read_checkpoint(tmp_path / "out/checkpoint.npz").iterations) == 5)
    process.kill()
    eventually(lambda: all(map(ended, family)))
    seen = []
    result = solve(
        config, ["cluster.workers=0", "solve.prices=false"], output=tmp_path / "out", resume=True, progress=seen.append
    )
    assert seen[0].iteration == 6
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4 + TOLERANCE)


DEAF = """
import hashlib, os, threading
from capex.cli import signals

signals._DEAF_SECONDS = 0.2
with signals.stopping_on_signals():
    threading.Timer(0.5, os.kill, (os.getpid(), 15)).start()
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # minutes in C, like a solver without a callback
"""


def test_a_solver_that_never_calls_back_cannot_hold_up_a_stop(spawn):
    process = spawn("-c", DEAF)
    assert process.wait(60) == 3
    assert "does not answer" in process.log.read_text()


def test_without_workers_dask_is_not_loaded(spawn):
    program = (
        "import sys; from capex.execution.start import start, ClusterSettings\n"
        "with start(ClusterSettings(workers=0)) as executor: assert executor.workers == 1\n"
        "assert not {'dask', 'distributed'} & sys.modules.keys()"
    )
    assert spawn("-c", program).wait(60) == 0


CLOSING_FAILS = """
import distributed, gc
from capex.execution.start import start, ClusterSettings

async def fail(self, fast=False):
    raise OSError

with start(ClusterSettings(workers=1)) as executor:
    executor._connection.cluster
    executor._connection._loop.create_future().set_exception(TimeoutError())
    distributed.Client._close = fail
del executor
gc.collect()
"""


@pytest.mark.slow
def test_what_dask_leaves_unfinished_is_not_printed_at_exit(spawn):
    process = spawn("-c", CLOSING_FAILS)
    assert process.wait(120) == 0
    assert not process.log.read_text()
