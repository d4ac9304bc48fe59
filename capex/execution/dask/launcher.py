"""The process that starts the local workers, as its owner sees it. This module loads nothing heavy."""

import atexit
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
_CLOSING_SECONDS = 5
_LONGEST_SOCKET_FOLDER = 55
"""The fork server's socket is in the temporary folder, and a socket's path may have about 100 characters."""
_waiting: list["Launcher"] = []


class Launcher:
    """A fresh interpreter, so the caller's script is not run again and needs no `__main__` guard."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
        environment["PYTHONPATH"] = os.pathsep.join(str(entry) for entry in sys.path if entry)
        environment["PYTHONWARNINGS"] = "ignore:resource_tracker"  # that it removes what the nannies had no time to
        too_deep = sys.platform == "linux" and len(tempfile.gettempdir()) > _LONGEST_SOCKET_FOLDER
        self._scratch = tempfile.mkdtemp(prefix="capex-", dir="/tmp" if too_deep else None)
        self._has_workers = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "capex.execution.dask.nannies", self._scratch, *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the main process, which stops its workers in good order.
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def start_workers(self, scheduler: str, count: int, cert: str, key: str) -> None:
        """The key goes by the pipe, where other users cannot see it."""
        assert self._process.stdin is not None
        self._has_workers = True
        order = {"scheduler": scheduler, "count": count, "cert": cert, "key": key}
        with contextlib.suppress(BrokenPipeError):  # whoever awaits the workers sees that we are not alive
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

    def close(self) -> None:
        """The workers end when the pipe closes, which it also does if this process is killed."""
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.close()
        try:
            self._process.wait(_CLOSING_SECONDS if self._has_workers else 0)
        except subprocess.TimeoutExpired:
            if sys.platform == "win32":
                self._process.kill()
            else:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)  # with its fork server
            self._process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)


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
