"""The process from which local workers are forked, as its owner sees it. This module loads nothing heavy."""

import atexit
import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Sequence

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
_waiting: list["Launcher"] = []


class Launcher:
    """A fresh interpreter, so the caller's script is not run again and needs no `__main__` guard."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
        environment["PYTHONPATH"] = os.pathsep.join(str(entry) for entry in sys.path if entry)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "capex.cluster.fork_server", *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the main process, which stops its workers in good order.
        )
        self._has_workers = False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def start_workers(self, scheduler: str, count: int) -> None:
        assert self._process.stdin is not None
        self._has_workers = True
        with contextlib.suppress(BrokenPipeError):  # whoever awaits the workers sees that we are not alive
            self._process.stdin.write(json.dumps([scheduler, count]).encode() + b"\n")
            self._process.stdin.flush()

    def close(self) -> None:
        """The workers end when the pipe closes, which it also does if this process is killed."""
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(2 if self._has_workers else 0)
        self._process.kill()
        self._process.wait()


def warm_up(modules: Sequence[str] = ()) -> None:
    """Have the workers' libraries, and these modules, load on another core while the caller reads its input."""
    if not _waiting:
        _waiting.append(Launcher(modules))


def take() -> Launcher:
    return _waiting.pop() if _waiting else Launcher()


@atexit.register
def discard() -> None:
    """End a launcher that was warmed up and is not needed."""
    while _waiting:
        _waiting.pop().close()
