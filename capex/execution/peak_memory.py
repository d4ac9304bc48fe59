"""Measure the peak memory of a process and its descendants together."""

import contextlib
import threading
import time
from typing import Self

import psutil

_LEAST_INTERVAL = 0.25
_FRACTION_OF_A_CORE = 0.01


class PeakMemory:
    """This context manager samples in the background. Workers on other machines are not counted."""

    def __init__(self, pid: int | None = None) -> None:
        self.bytes = 0
        self._process = psutil.Process(pid)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="capex-memory", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def sample(self) -> int:
        """Take a sample now, and return the peak so far."""
        with contextlib.suppress(psutil.Error):
            family = [self._process, *self._process.children(recursive=True)]
            self.bytes = max(self.bytes, sum(map(_held, family)))
        return self.bytes

    def _watch(self) -> None:
        while True:
            started = time.thread_time()
            self.sample()
            if self._done.wait(max(_LEAST_INTERVAL, (time.thread_time() - started) / _FRACTION_OF_A_CORE)):
                return


def _held(process: psutil.Process) -> int:
    """Return the proportional set size where the system has it, so that shared pages count once."""
    with contextlib.suppress(psutil.Error):
        return int(process.memory_full_info().pss if psutil.LINUX else process.memory_info().rss)
    return 0
