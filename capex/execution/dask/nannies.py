"""The launcher's program: a dask nanny for each local worker, which starts it and replaces it when it dies.

On Linux the workers are forked from multiprocessing's fork server, which loads the libraries once for all of them.
dask's `LocalCluster` would have each load them, for 1.7 CPU seconds and 130 MB, where a small study's whole run takes
five to ten. It would also run the caller's script again in each.
"""

import asyncio
import json
import logging
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from typing import Any

import psutil

_PRELOADED = (
    "distributed",
    "dask.array",
    "linopy",
    "capex.execution.dask.local",
    "capex.execution.dask.worker",
    "capex.execution.jobs",
)
"""xarray imports dask.array at its first operation."""


def main(scratch: str, *modules: str) -> None:
    # A batch system signals every process of a job at once, and the main process needs its workers to wrap up.
    # Our descendants inherit this.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    tempfile.tempdir, forking = scratch, sys.platform == "linux"
    try:
        if forking:
            from multiprocessing import forkserver

            # Now, to load while the study is read, and before dask puts its own list in the place of ours.
            multiprocessing.set_forkserver_preload([*_PRELOADED, *modules, "capex.execution.dask.preloaded"])
            forkserver.ensure_running()
        import dask

        from capex.execution.dask.connection import LEAN
        from capex.execution.dask.local import LocalWorker

        dask.config.set(LEAN | {"distributed.worker.multiprocessing-method": "forkserver" if forking else "spawn"})
        if order := sys.stdin.readline():
            asyncio.new_event_loop().run_until_complete(_serve(LocalWorker, **json.loads(order)))
    finally:
        _end_descendants()
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _serve(worker_class: type, scheduler: str, count: int, cert: str, key: str) -> None:
    from distributed import Nanny

    from capex.execution.dask.credentials import Credentials

    options: dict[str, Any] = {"nthreads": 1, "host": "127.0.0.1", "protocol": "tls", "memory_limit": 0}
    options |= {"security": Credentials(cert, key).security(), "local_directory": tempfile.gettempdir()}
    options |= {"worker_class": worker_class, "death_timeout": 60, "silence_logs": logging.CRITICAL}
    for name in ("distributed", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)

    async def keep_a_worker() -> None:
        nanny = await Nanny(scheduler, **options)
        await nanny.finished()

    kept: asyncio.Future[Any] = asyncio.gather(*(keep_a_worker() for _ in range(count)), return_exceptions=True)
    await asyncio.wait([kept, asyncio.ensure_future(_input_closed())], return_when=asyncio.FIRST_COMPLETED)


async def _input_closed() -> None:
    """Without a blocking read: on Windows one that is pending hangs a child as it starts (CPython issue 78961)."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        with suppress(OSError):
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(sys.stdin.fileno()))
                await asyncio.sleep(0.05)
    else:
        closed = asyncio.Event()
        asyncio.get_running_loop().add_reader(sys.stdin.fileno(), closed.set)
        await closed.wait()


def _end_descendants() -> None:
    """Without waiting for a solve. Workers go before the fork server, so that it reaps them and their time counts."""
    children = psutil.Process().children()
    for generation in ([p for p in psutil.Process().children(recursive=True) if p not in children], children):
        ending = []
        for process in generation:
            with suppress(psutil.Error):
                # That one stays, to remove the nannies' semaphores.
                if "multiprocessing.resource_tracker" not in " ".join(process.cmdline()):
                    process.kill()
                    ending.append(process)
        psutil.wait_procs(ending, timeout=1)


if __name__ == "__main__":
    main(*sys.argv[1:])
