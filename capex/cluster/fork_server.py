"""The launcher's program: load the libraries once, fork the local workers, and replace those that die."""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

_PRELOADED = ("distributed", "dask.array", "linopy", "capex.cluster.worker", "capex.cluster.jobs")
"""xarray imports dask.array at its first operation."""
_RESTARTS_A_WORKER = 10


def main() -> None:
    _leave_signals_to_main_process()
    gc.disable()
    for module in (*_PRELOADED, *sys.argv[1:]):
        import_module(module)
    gc.freeze()  # a collection would touch, and so copy, the pages that the workers share
    gc.enable()
    if order := sys.stdin.readline():
        with tempfile.TemporaryDirectory(prefix="capex-", ignore_cleanup_errors=True) as scratch:
            scheduler, count = json.loads(order)
            _keep_workers(scheduler, count, scratch)
    os._exit(0)


def _keep_workers(scheduler: str, count: int, scratch: str) -> None:
    context = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
    workers: list[BaseProcess] = []
    starts_left = count * (1 + _RESTARTS_A_WORKER)
    try:
        while workers or starts_left:
            while len(workers) < count and starts_left:
                workers.append(context.Process(target=_work, args=(scheduler, scratch)))
                workers[-1].start()
                starts_left -= 1
            if sys.platform == "win32":  # it cannot wait on a pipe and on processes at once
                sys.stdin.read()
                return
            ended = wait([sys.stdin.fileno(), *(worker.sentinel for worker in workers)])
            if sys.stdin.fileno() in ended:
                return
            workers = [worker for worker in workers if worker.is_alive()]
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()


def _work(scheduler: str, scratch: str) -> None:
    import dask
    from distributed import Worker

    from capex.cluster.connection import LEAN

    async def serve() -> None:
        worker = await Worker(
            scheduler, nthreads=1, host="127.0.0.1", memory_limit=0, local_directory=scratch, death_timeout=60
        )
        worker.http_server.stop()
        await worker.finished()
        os._exit(0)  # without waiting for a solve

    _leave_signals_to_main_process()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(LEAN)
    try:
        asyncio.run(serve())
    except (OSError, RuntimeError):  # the scheduler has gone
        os._exit(1)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _leave_signals_to_main_process() -> None:
    # A batch system signals every process of a job at once.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


if __name__ == "__main__":
    main()
