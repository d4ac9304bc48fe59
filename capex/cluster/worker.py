"""The dask actor that holds one run's blocks on one worker. dask frees it when the run ends, however it ends."""

import asyncio
import pickle
import threading
import time
import traceback
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import threadpoolctl
from distributed import get_worker
from distributed.protocol import to_serialize

from capex.cluster.executor import Sums, add_to
from capex.cluster.host import Call, Host, Job
from capex.errors import CapexError
from capex.problem import stopping
from capex.problem.highs import SilentHighs

VERSION = version("capex")

Peer = tuple[str, str]
"""A worker's address, and the key of the actor there."""


@dataclass(frozen=True)
class Batch:
    """One worker's share of a round."""

    job: Job
    calls: Sequence[Call]
    keep: Collection[int] | None
    """The blocks that live on this worker, if that has changed. It drops any others."""
    largest_reply: float | None = None
    """For a job whose arrays are summed: up to how many bytes of them to send back with the results."""


@dataclass(frozen=True)
class BatchResult:
    results: list[tuple[Any, float]]
    build_seconds: float
    sums: Sums | None
    """None if they stay on the worker, to be asked for."""


@dataclass(frozen=True)
class Total:
    """dask would take a bare dict apart, and change its keys."""

    sums: Sums


class ActorLost(OSError):
    """The worker has gone, or was restarted and has lost what it was sent."""


async def call_actor(server: Any, key: str, method: str, *arguments: Any) -> Any:
    """What dask's `Actor` proxy sends. The proxy needs a default client, and never answers if the actor has gone."""
    try:
        reply = await server.actor_execute(function=method, actor=key, args=[to_serialize(a) for a in arguments])
    except KeyError as error:
        raise ActorLost(key) from error
    if reply["status"] != "OK":
        raise reply["exception"]
    return reply["result"]


_working = threading.Lock()
_stopping = threading.Lock()


class Subproblems:
    """dask runs the plain methods of all actors in one thread of the worker, and coroutines on its event loop."""

    def __init__(self, solver_bytes: float, client_version: str) -> None:
        if client_version != VERSION:  # it might build other blocks from the same recipe
            raise ImportError(f"it has version {VERSION}, and this run has {client_version}")
        self._host = Host(solver_bytes)
        self._recipes: list[tuple[bytes, Sequence[int]]] = []
        self._keep: set[int] = set()
        self._sums: Sums = {}
        self._running: int | None = None
        self._halted, self._answered, self._answer = -1, -1, b""

    async def deliver(self, recipe: bytes, numbers: Sequence[int]) -> None:
        """Take a pickled source, from which the next round builds these blocks."""
        self._recipes.append((recipe, numbers))

    def work(self, round_number: int, batch: bytes) -> bytes:
        """A pickled `BatchResult`, or the exception. A round that is asked for twice is done once."""
        with _working:
            if round_number > self._answered:
                self._answered, self._answer = round_number, self._work(round_number, batch)
            return self._answer

    async def relay(self, round_number: int, bundle: bytes) -> bytes:
        """Have a group of workers do their batches. This one is the first, and starts last."""
        rpc, batches = get_worker().rpc, pickle.loads(bundle)[::-1]
        asked = (call_actor(rpc(to), key, "work", round_number, batch) for (to, key), batch in batches)
        return pickle.dumps([bytes(reply) for reply in reversed(await asyncio.gather(*asked))])

    async def halt(self, round_number: int) -> None:
        """Call off this round and those before it."""
        with _stopping:
            self._halted = max(round_number, self._halted)
            if self._running is not None and self._running <= round_number:
                stopping.request()

    async def total(self, peers: Sequence[Peer]) -> Total:
        """The last round's sums over this worker and its peers, in a binary tree. They can be asked for again."""
        halves = [half for half in (peers[: len(peers) // 2], peers[len(peers) // 2 :]) if half]
        rpc = get_worker().rpc
        below = await asyncio.gather(*(call_actor(rpc(to), key, "total", rest) for (to, key), *rest in halves))
        if not below:
            return Total(self._sums)
        sums: Sums = {}
        for part in below:
            add_to(sums, part.sums)
        add_to(sums, self._sums)
        return Total(sums)

    def _work(self, round_number: int, batch: bytes) -> bytes:
        try:
            with _stopping:
                if round_number <= self._halted:
                    raise stopping.Stopped
                self._running = round_number
            _use_one_core()
            return pickle.dumps(self._serve(pickle.loads(batch)), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            return _pickled(error)
        finally:
            with _stopping:
                self._running = None
                stopping.clear()

    def _serve(self, batch: Batch) -> BatchResult:
        host, self._sums, build_seconds = self._host, {}, 0.0
        if batch.keep is not None:
            self._keep = set(batch.keep)
            host.drop(host.blocks.keys() - self._keep)
        while self._recipes:
            started, (recipe, numbers) = time.perf_counter(), self._recipes[0]
            host.build(pickle.loads(recipe), sorted(self._keep.intersection(numbers) - host.blocks.keys()))
            del self._recipes[0]
            build_seconds += time.perf_counter() - started
        if any(call.block not in host.blocks for call in batch.calls):
            raise ActorLost
        if batch.largest_reply is None:
            return BatchResult(host.run(batch.job, batch.calls), build_seconds, {})

        def summing(host: Host, number: int, argument: Any) -> Any:
            result, arrays = batch.job(host, number, argument)
            add_to(self._sums, arrays)
            return result

        results = host.run(summing, batch.calls)
        small = sum(array.nbytes for array in self._sums.values()) <= batch.largest_reply
        return BatchResult(results, build_seconds, self._sums if small else None)


def await_work() -> None:
    """The task that stands for a running batch on the dashboard, which shows no calls of actors."""
    with _working:
        pass


@cache
def _use_one_core() -> None:
    threadpoolctl.threadpool_limits(1)
    # The first solve fixes the size of HiGHS's pool, and later ones that leave `threads` open keep to it.
    highs = SilentHighs()
    highs.setOptionValue("threads", 1)
    highs.addVar(0, 1)
    highs.run()


def _pickled(error: Exception) -> bytes:
    if not isinstance(error, CapexError):
        error.add_note("On a worker:\n" + "".join(traceback.format_exception(error)))
    try:
        pickle.loads(pickled := pickle.dumps(error))
    except Exception:
        return pickle.dumps(RuntimeError("".join(traceback.format_exception(error))))
    return pickled
