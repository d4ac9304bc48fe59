"""Start the local worker processes, and replace any that dies. Importing this module loads nothing heavy.

dask's `LocalCluster` would run the caller's script again in each worker, and so need a `__main__` guard in it.
"""

import json
import os
import subprocess
import tempfile
import threading
from contextlib import suppress

from capex.execution.children import start_module

_POLL_SECONDS = 0.1
_PYTHON_ERROR = 1
"""The exit status of a process that could not start its worker. Starting another would fail in the same way."""


class WorkerProcesses:
    """Each process loads its libraries at once, and joins a scheduler when `connect_to` names one."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._folder = tempfile.TemporaryDirectory(prefix="capex-", ignore_cleanup_errors=True)
        self._closing = threading.Event()
        self._supervisor: threading.Thread | None = None
        self._processes = [self._start() for _ in range(count)]

    def have_failed(self) -> bool:
        """Return whether every process has ended because it could not start a worker."""
        return all(process.poll() == _PYTHON_ERROR for process in self._processes)

    def connect_to(self, scheduler: str, cert: str, key: str) -> None:
        """Send the scheduler's address and the credentials through a pipe, where other users cannot see them."""
        order = json.dumps({"scheduler": scheduler, "cert": cert, "key": key}).encode()
        self._supervisor = threading.Thread(target=self._supervise, args=(order,), name="capex-workers", daemon=True)
        self._supervisor.start()

    def close(self) -> None:
        """Kill the workers, without waiting for a solve to end."""
        self._closing.set()
        if self._supervisor is not None:
            self._supervisor.join()
        for process in self._processes:
            with process:  # closes the pipe, and waits
                process.kill()
        self._folder.cleanup()

    def _start(self) -> subprocess.Popen[bytes]:
        return start_module("capex.execution.dask.local_worker", str(os.getpid()), self._folder.name)

    def _supervise(self, order: bytes) -> None:
        while not self._closing.is_set():
            for number, process in enumerate(self._processes):
                if process.poll() not in (None, _PYTHON_ERROR):
                    process = self._processes[number] = self._start()
                if process.stdin is not None and not process.stdin.closed:
                    with suppress(OSError), process.stdin:
                        process.stdin.write(order)
            self._closing.wait(_POLL_SECONDS)
