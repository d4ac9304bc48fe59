"""The actors of one source of blocks, as the main process sees them. All of this runs on the connection's loop."""

import asyncio
import pickle
import time
import uuid
from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from distributed.protocol.pickle import dumps

from capex.cluster import worker
from capex.cluster.connection import POLL_SECONDS, Connection
from capex.cluster.executor import Sums
from capex.cluster.usage import Usage
from capex.errors import CapexError
from capex.problem.problem import BlockSource

T = TypeVar("T")

_DELIVERIES_AT_ONCE = 8
_SECONDS_BETWEEN_MARKERS = 0.02
"""For each worker. A task takes about a millisecond of the scheduler, which may share our process."""


@dataclass
class _Actor:
    future: Any
    """dask keeps the actor while we hold this, and marks it as failed when the worker is lost."""
    blocks: frozenset[int] = frozenset()
    """Those that it has, or has the recipe for."""
    told: Collection[int] | None = None
    """The blocks that it was last told to keep."""


class Actors:
    def __init__(self, connection: Connection, source: BlockSource) -> None:
        self._connection, self._source = connection, source
        self._actors: dict[str, _Actor] = {}
        self._uplink = asyncio.Semaphore(_DELIVERIES_AT_ONCE)
        self._markers: list[Any] = []
        self._round, self._next_markers = 0, 0.0

    async def work(
        self, batches: Mapping[str, worker.Batch], solver_bytes: Callable[[str], float], usage: Usage
    ) -> dict[str, worker.BatchResult]:
        """The results of the workers that lived to give them. What a job raised is raised here."""
        self._round += 1
        number, busy = self._round, set(batches)

        async def one(address: str, batch: worker.Batch) -> worker.BatchResult:
            actor = await self._actor_on(address, solver_bytes)
            keep = frozenset(batch.keep or ())
            changed, actor.told = actor.told != keep, None  # until it answers, we cannot tell what it has heard
            if changed:
                actor.blocks &= keep
            if new := sorted({call.block for call in batch.calls} - actor.blocks):
                async with self._uplink:  # a recipe holds series, and a thousand of them at once would fill the memory
                    recipe = dumps(self._source.subset(new))
                    await self._call(address, "deliver", recipe, new)
                actor.blocks, usage.bytes_sent = actor.blocks.union(new), usage.bytes_sent + len(recipe)
            request = dumps(worker.Batch(batch.job, batch.calls, keep if changed else None, batch.largest_reply))
            reply = await self._call(address, "work", number, request)
            busy.discard(address)
            usage.bytes_sent, usage.bytes_received = usage.bytes_sent + len(request), usage.bytes_received + len(reply)
            if isinstance(answer := pickle.loads(reply), Exception):
                raise answer
            actor.told = keep
            result: worker.BatchResult = answer
            return result

        name = getattr(next(iter(batches.values())).job, "__name__", "work")
        marking = asyncio.get_running_loop().call_later(POLL_SECONDS, self._mark, name, busy)
        try:
            return await self._from_survivors({address: one(address, batch) for address, batch in batches.items()})
        finally:
            marking.cancel()
            for address in busy & self._actors.keys():
                self._connection.before_closing(self._halt(address, number))

    async def total(self, addresses: Collection[str]) -> Sums | None:
        """The sums that these workers hold, added up among themselves. None if that fails."""
        peers = [(address, self._actors[address].future.key) for address in sorted(addresses)]
        asking = asyncio.ensure_future(self._call(peers[0][0], "total", peers[1:]))
        try:
            while not asking.done() and not any(map(self._is_lost, addresses)):
                await asyncio.wait([asking], timeout=POLL_SECONDS)
                self._connection.check()
            with suppress(OSError):
                return asking.result().sums if asking.done() else None
            return None
        finally:
            asking.cancel()

    async def sums(self, addresses: Collection[str]) -> dict[str, Sums]:
        """Those of each worker that is still there."""
        totals = await self._from_survivors({address: self._call(address, "total", []) for address in addresses})
        return {address: total.sums for address, total in totals.items()}

    async def _from_survivors(self, requests: Mapping[str, Awaitable[T]]) -> dict[str, T]:
        waiting, answers = {asyncio.ensure_future(request): address for address, request in requests.items()}, {}
        try:
            while waiting:
                await asyncio.wait(waiting, timeout=POLL_SECONDS, return_when=asyncio.FIRST_EXCEPTION)
                self._connection.check()
                for task, address in list(waiting.items()):
                    if task.done() or self._is_lost(address):
                        del waiting[task]
                        if task.cancel() or _is_a_loss(task.exception()):
                            self._actors.pop(address, None)
                        else:
                            answers[address] = task.result()
        finally:
            for task in waiting:
                if not task.cancel():
                    task.exception()  # or asyncio would log that nobody looked
        return answers

    def _is_lost(self, address: str) -> bool:
        actor = self._actors.get(address)
        return (actor is not None and actor.future.status != "finished") or address not in self._connection.workers

    async def _actor_on(self, address: str, solver_bytes: Callable[[str], float]) -> _Actor:
        if address not in self._actors:
            making = _Deferred(worker.Subproblems, solver_bytes(address), worker.VERSION)
            future = self._submit("subproblems", making, address, actor=True)
            error = await future.exception()
            if future.status != "finished":
                if isinstance(error, ImportError | AttributeError | TypeError):
                    remedy = "Install the same version of capex there"
                    raise CapexError(f"The worker at {address} cannot run capex ({error}). {remedy}.") from error
                raise worker.ActorLost
            self._actors[address] = _Actor(future)
        return self._actors[address]

    async def _call(self, address: str, method: str, *arguments: Any) -> Any:
        server = await self._connection.server(address)
        return await worker.call_actor(server, self._actors[address].future.key, method, *arguments)

    async def _halt(self, address: str, number: int) -> None:
        with suppress(OSError, KeyError, RuntimeError):
            await self._call(address, "halt", number)

    def _mark(self, name: str, addresses: Collection[str]) -> None:
        if self._connection.cluster.has_dashboard and time.monotonic() > self._next_markers:
            self._next_markers = time.monotonic() + _SECONDS_BETWEEN_MARKERS * len(addresses)
            self._markers = [self._submit(name, _Deferred(worker.await_work), address) for address in addresses]

    def _submit(self, name: str, deferred: "_Deferred", address: str, actor: bool = False) -> Any:
        key, client = f"{name}-{uuid.uuid4().hex}", self._connection.cluster.client
        return client.submit(pickle.loads, pickle.dumps(deferred), key=key, workers=[address], actor=actor, pure=False)


class _Deferred:
    """A call that is made by unpickling it. The scheduler sees only bytes, and so needs no capex."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _is_a_loss(error: BaseException | None) -> bool:
    """As opposed to an error of a job, which a worker has sent with a note of where it arose."""
    return isinstance(error, worker.ActorLost) or (isinstance(error, OSError) and not hasattr(error, "__notes__"))
