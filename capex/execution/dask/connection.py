"""A dask client on an event loop of its own, and the workers that it can see."""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from capex.errors import CapexError
from capex.execution.logs import at_level
from capex.problem import stopping

logger = logging.getLogger(__name__)
T = TypeVar("T")

POLL_SECONDS = 0.05
LEAN: dict[str, Any] = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.idle-timeout": None,
    "distributed.worker.http.routes": [],
    **{f"distributed.worker.memory.{stage}": False for stage in ("target", "spill", "pause", "terminate")},
}
"""Settings for the dask processes that we start: their profilers and monitors would take time from the solves.

A worker's memory limit only tells us its share. dask can spill no block, and would pause or end a worker that has room.
"""

_REFRESH_SECONDS = 0.5
_REMINDER_SECONDS = 60
_CLOSING_SECONDS = 20
_REACHING_SECONDS = 5


@dataclass(frozen=True)
class Cluster:
    """A connected client, and what to expect of its workers."""

    client: Any
    expected: int
    patience: float
    """The run waits this many seconds for the rest of the expected workers once there is one."""
    hint: str
    """This tells the user where to look when no worker comes."""
    has_failed: Callable[[], bool] = lambda: False
    has_dashboard: bool = False
    reaches_workers: bool = True
    """This says whether this process is known to be on the workers' network."""


Opener = Callable[[contextlib.AsyncExitStack], Coroutine[Any, Any, Cluster]]
"""An opener starts or finds a cluster, and leaves on the stack what closes it."""


class Connection:
    def __init__(self, opener: Opener, timeout: float) -> None:
        self.workers: dict[str, float] = {}
        """This maps each worker's address to its memory limit in bytes, or to 0."""
        self._opener, self._timeout = opener, timeout
        self._loop = asyncio.new_event_loop()
        # A timer of dask's that fires as the loop stops leaves a TimeoutError, which asyncio would print at exit.
        self._loop.set_exception_handler(lambda _, context: logger.debug("On dask's event loop: %s", context))
        self._thread = threading.Thread(target=self._loop.run_forever, name="capex-dask", daemon=True)
        self._closers = contextlib.AsyncExitStack()
        self._cleanup = contextlib.ExitStack()
        self._refreshing: Future[None] | None = None
        self._background: set[asyncio.Future[None]] = set()
        self._direct: asyncio.Future[bool] | None = None

    def __enter__(self) -> Self:
        self._cleanup.enter_context(_dask_silenced())
        self._thread.start()
        self._opening = self.submit(self._opener(self._closers))
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            wait([self.submit(self._close())], _CLOSING_SECONDS)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    @property
    def cluster(self) -> Cluster:
        return self._result(self._opening)

    def submit(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Run a coroutine on the loop, and return its result. A request to stop cancels it."""
        future = self.submit(coroutine)
        try:
            return self._result(future)
        finally:
            future.cancel()

    def before_closing(self, coroutine: Coroutine[Any, Any, None]) -> None:
        """Start a background task from the loop. Closing leaves it a moment to finish."""
        self._background.add(task := asyncio.ensure_future(coroutine))
        task.add_done_callback(self._background.discard)

    async def server(self, address: str) -> Any:
        """Return a worker's RPC interface. If only the scheduler can be reached, messages go through that."""
        cluster = self.cluster
        if cluster.client.status != "running":
            raise OSError("the scheduler does not answer")
        if not cluster.reaches_workers:
            self._direct = self._direct or asyncio.ensure_future(self._reaches(address))
            if not await asyncio.shield(self._direct):
                from distributed.actor import ProxyRPC

                return ProxyRPC(cluster.client.scheduler, address)
        return cluster.client.rpc(address)

    async def _reaches(self, address: str) -> bool:
        try:
            await asyncio.wait_for(self.cluster.client.rpc(address).identity(), _REACHING_SECONDS)
        except OSError:
            logger.info("The workers cannot be reached from here, so messages go through the scheduler")
            return False
        return True

    def check(self) -> None:
        """Raise if the scheduler is lost."""
        if self._refreshing is not None and self._refreshing.done():
            self._refreshing.result()

    def await_workers(self) -> None:
        """Wait for the expected workers, but not for long once some have come."""
        cluster, started, reminders = self.cluster, time.monotonic(), 0
        first_came = None
        if self._refreshing is None:
            self._refreshing = self.submit(self._keep_refreshing(cluster.client))
        while True:
            stopping.check()
            self._result(self.submit(self._refresh_workers(cluster.client)))
            waited, count = time.monotonic() - started, len(self.workers)
            first_came = None if not count else waited if first_came is None else first_came
            if count >= cluster.expected:
                return
            if first_came is not None and waited - first_came >= min(cluster.patience, self._timeout):
                logger.warning(
                    "Going on with %d of %d workers; the others get work when they join", count, cluster.expected
                )
                return
            if not count and (waited > self._timeout or cluster.has_failed()):
                raise CapexError(f"0 of {cluster.expected} workers are connected after {waited:.0f} s. {cluster.hint}")
            if waited > min(5, self._timeout / 2) + reminders * _REMINDER_SECONDS:
                logger.warning("Waiting for workers: %d of %d are connected", count, cluster.expected)
                reminders += 1
            time.sleep(min(0.01 + waited / 100, _REFRESH_SECONDS))

    def _result(self, future: Future[T]) -> T:
        while not future.done():
            stopping.check()
            wait([future], POLL_SECONDS)
        return future.result()

    async def _refresh_workers(self, client: Any) -> None:
        try:
            if client.scheduler is None:
                raise OSError("it has closed")
            if (await client.nthreads()).keys() != self.workers.keys():
                workers = (await client.scheduler.identity(n_workers=-1))["workers"]
                self.workers = {address: facts["memory_limit"] or 0 for address, facts in workers.items()}
        except (OSError, RuntimeError) as error:
            raise CapexError(
                f"The dask scheduler is lost ({error}). Start it again, and go on with --resume."
            ) from error

    async def _keep_refreshing(self, client: Any) -> None:
        while True:
            await asyncio.sleep(_REFRESH_SECONDS)
            await self._refresh_workers(client)

    async def _close(self) -> None:
        for future in (self._opening, self._refreshing):
            if future is not None:
                future.cancel()
        try:
            await asyncio.sleep(0.001)  # for a round that was cancelled to call its workers off
            if self._background:
                await asyncio.wait(self._background, timeout=1)
            await self._closers.aclose()
        finally:
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            if others:
                await asyncio.wait(others, timeout=1)


@contextlib.contextmanager
def _dask_silenced() -> Iterator[None]:
    """Silence dask's log. What it would say, such as a lost worker, reaches the user in capex's own words."""
    import distributed  # noqa: F401 (importing it sets the levels)

    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "dask_jobqueue", "bokeh")]
    with at_level(loggers, logging.CRITICAL):
        yield
