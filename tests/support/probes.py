"""A source of empty blocks, and jobs that report on the worker or misbehave there."""

import os
import signal
import time
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import psutil
import threadpoolctl

from capex.errors import Fault, InputError
from capex.execution import jobs
from capex.problem import highs, stopping
from capex.problem.lp import Lp


@dataclass(frozen=True)
class EmptyBlock:
    built_at: int
    numbers: tuple
    """Those that its recipe was cut down to."""
    lp = Lp.of_columns(*np.zeros((3, 0)))


@dataclass(frozen=True)
class Empty:
    numbers: tuple = ()
    families = 0

    def build(self, numbers):
        return ((number, EmptyBlock(time.time_ns(), self.numbers)) for number in numbers)

    def subset(self, numbers):
        return Empty(tuple(numbers))


def whereabouts(host, number, seconds):
    time.sleep(seconds or 0)
    return os.getpid(), *astuple(host.blocks[number])


def budget(host, number, _):
    return host.memory, host.scratch.folder


def refuse(host, number, _):
    raise InputError(Fault("a.csv", "row 1", "it is wrong", "Mend it"))


def until_stopped(host, number, marker):
    Path(marker).touch()
    while True:
        stopping.check()
        time.sleep(0.01)


def die(host, number, _):
    os.kill(os.getpid(), signal.SIGKILL)


def process(host, number, _):
    return os.getpid()


def solve_but_die_once(host, number, argument):
    marker, request = argument
    if number == 2 and marker.exists():
        marker.unlink()
        die(host, number, request)
    return jobs.solve(host, number, request)


def solve_after_a_failure(host, number, request):
    """HiGHS's first answer is "unknown"."""
    run, failed = highs.Solver._run, []

    def fail_once(solver, seconds):
        if failed:
            return run(solver, seconds)
        failed.append(solver)
        return highs._Highs.kUnknown

    highs.Solver._run = fail_once
    try:
        outcome = jobs.solve(host, number, request)
    finally:
        highs.Solver._run = run
    assert failed
    return outcome


def blas_threads(host, number, _):
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
