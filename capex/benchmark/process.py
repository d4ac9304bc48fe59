"""Run a command, and measure it together with all the processes that it starts."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from capex.execution.peak_memory import PeakMemory

_SAMPLE_SECONDS = 0.25


@dataclass(frozen=True)
class Measured:
    exit_status: int | None
    """The status is None if the command was cut off, and negative if a signal ended it."""
    wall_seconds: float
    cpu_seconds: float
    peak_memory_bytes: int
    interrupted: bool = False


def measure(
    command: Sequence[str],
    log: Path,
    cutoff: float = math.inf,
    grace: float = 0,
    environment: Mapping[str, str] | None = None,
) -> Measured:
    """Run a command for at most `cutoff` seconds, with its output in `log`, and leave none of its processes running.

    With `grace`, the first KeyboardInterrupt is passed on as SIGTERM, and the command has that many seconds to end.
    """
    cpu: dict[psutil.Process, float] = {}
    reaped_before, started = _reaped_cpu_seconds(), time.monotonic()
    deadline, interrupted = started + cutoff, False
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment) as child,
    ):
        try:
            with PeakMemory(child.pid) as memory:
                while child.poll() is None and (left := deadline - time.monotonic()) > 0:
                    try:
                        _sample_cpu(child.pid, cpu)
                        with suppress(subprocess.TimeoutExpired):
                            child.wait(min(_SAMPLE_SECONDS, left))
                    except KeyboardInterrupt:
                        if interrupted or not grace:
                            raise
                        deadline, interrupted = time.monotonic() + grace, True
                        child.terminate()
                status, seconds = child.returncode, time.monotonic() - started
        finally:
            if child.poll() is None:
                _sample_cpu(child.pid, cpu)
                child.kill()
            for process in cpu:
                with suppress(psutil.Error):
                    process.kill()
    # Both fall short: the system's count by descendants that nobody waited for, ours by the time after the last sample.
    cpu_seconds = max(_reaped_cpu_seconds() - reaped_before, sum(cpu.values()))
    return Measured(status, seconds, cpu_seconds, memory.bytes, interrupted)


def last_line(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return lines[-1].strip() if lines else ""


def _sample_cpu(pid: int, cpu: dict[psutil.Process, float]) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                times = process.cpu_times()
                cpu[process] = times.user + times.system


def _reaped_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def solve_command(config: Path, options: Sequence[str], output: Path) -> list[str]:
    overrides = [f"--set={option}" for option in options]
    return [sys.executable, "-m", "capex", "solve", str(config.absolute()), f"--output={output}", *overrides]
