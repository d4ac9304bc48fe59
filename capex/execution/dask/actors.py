"""Create and call the actors that hold one source's blocks. All of this runs on the connection's event loop."""

import asyncio
import logging
import pickle
import time
import uuid
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from distributed.protocol.pickle import dumps

from capex.errors import CapexError
from capex.execution import tree
from capex.execution.dask import compatibility, worker
from capex.execution.dask.connection import POLL_SECONDS, Connection
from capex.execution.host import Budget, Call, Job
from capex.execution.usage import Usage
from capex.problem.problem import BlockSource

logger = logging.getLogger(__name__)
T = TypeVar("T")

_DELIVERIES_AT_ONCE = 8
_SECONDS_BETWEEN_MARKERS = 0.02
"""This is the pause between dashboard tasks, for each worker. Each costs the scheduler about a millisecond."""


@dataclass
class _Actor:
    future: Any
    """dask keeps the actor while we hold this, and marks it as failed when the worker is lost."""
    blocks: set[int] = field(default_factory=set)
    """These are the blocks that the actor has built, or has the recipe for."""
    confirmed: Collection[int] | None = None
    """These are the blocks that the actor was last told to keep, once it has answered."""


class Actors:
    def __init__(self, connection: Connection, source: BlockSource) -> None:
        self._connection, self._source = connection, source
        self._actors: dict[str, _Actor] = {}
        self._uplink = asyncio.Semaphore(_DELIVERIES_AT_ONCE)
        self._markers: list[Any] = []
        self._peers_connect = True
        self._tree: Sequence[Call] | None = None
        """These are the calls for which the workers have formed a tree."""
        self._tree_addresses: Sequence[str] = ()
        self._round, self._next_markers = 0, 0.0

    async def work(
        self, batches: Mapping[str, worker.Batch], budget: Callable[[str], Budget], usage: Usage
    ) -> dict[str, worker.BatchResult]:
        """Run a batch on each worker, and return the results of those that survive. A job's error is raised here."""
        self._round += 1
        number, busy = self._round, set[str]()
        requests = await self._from_survivors(
            {address: self._request(address, batch, budget, usage) for address, batch in batches.items()}
        )

        async def ask(address: str) -> worker.BatchResult:
            reply = await self._call(address, "work", number, requests[address])
            busy.discard(address)
            usage.bytes_received += len(reply)
            result: worker.BatchResult = worker.unpickled(reply)
            self._actors[address].confirmed = batches[address].keep
            return result

        busy.update(requests)
        name = _name(next(iter(batches.values())).job)
        marking = asyncio.get_running_loop().call_later(POLL_SECONDS, self._mark, name, busy)
        try:
            return await self._from_survivors({address: ask(address) for address in requests})
        finally:
            marking.cancel()
            for address in busy & self._actors.keys():
                self._connection.before_closing(self._halt(address, number))

    def has_tree(self, calls: Sequence[Call]) -> bool:
        return calls is self._tree

    async def form_tree(self, calls: Sequence[Call], addresses: Sequence[str]) -> None:
        """Tell the workers of these calls their places, unless they cannot reach each other. May raise TreeBroken."""

        def vertex(vertices: range) -> worker.Vertex:
            own = tree.root(vertices)
            return worker.Vertex(self._peer(addresses[own]), calls[own], list(map(vertex, tree.subtrees(vertices))))

        if not self._peers_connect:
            return
        if len(set(addresses)) < len(addresses) or not self._actors.keys() >= set(addresses):
            raise tree.TreeBroken
        self._tree, root = None, vertex(range(len(calls)))
        if await self._among_peers(self._join_tree(root), addresses):
            self._tree, self._tree_addresses = calls, addresses
        elif not await self._halt_tree(addresses):
            raise tree.TreeBroken

    async def work_on_tree(self, job: tree.TreeJob, message: Any, usage: Usage) -> worker.TreeResult:
        """Send a message to the root of the tree, and return its answer. Raises TreeBroken, or what a job raised."""
        self._round += 1
        number, addresses, request = self._round, self._tree_addresses, dumps((job, message))

        async def ask() -> worker.TreeResult:
            reply = await self._call(addresses[tree.root(range(len(addresses)))], "work_on_tree", number, request)
            usage.bytes_sent, usage.bytes_received = usage.bytes_sent + len(request), usage.bytes_received + len(reply)
            result: worker.TreeResult = worker.unpickled(reply)
            return result

        marking = asyncio.get_running_loop().call_later(POLL_SECONDS, self._mark, _name(job.work), addresses)
        try:
            answer = await self._among_peers(ask(), addresses) if self._actors.keys() >= set(addresses) else None
        except BaseException:
            for address in self._actors.keys() & addresses:
                self._connection.before_closing(self._halt(address, number))
            raise
        finally:
            marking.cancel()
        if answer is None:
            self._tree = None
            await self._halt_tree(addresses)
            raise tree.TreeBroken
        return answer

    async def _join_tree(self, root: worker.Vertex) -> bool:
        await self._call(root.peer[0], "join_tree", pickle.dumps(root))
        return True

    async def _halt_tree(self, addresses: Sequence[str]) -> bool:
        """Halt a round that failed. Return whether all workers are alive, and so merely cannot reach each other."""
        halts = {address: self._call(address, "halt", self._round) for address in self._actors.keys() & addresses}
        lost = set(addresses) - (await self._from_survivors(halts)).keys()
        note_losses(lost)
        if not lost:
            logger.warning("The workers cannot reach each other, so this process talks to each of them")
            self._peers_connect = False
        return not lost

    async def _request(self, address: str, batch: worker.Batch, budget: Callable[[str], Budget], usage: Usage) -> bytes:
        """Return the pickled batch, once its worker has an actor and the recipes of its blocks."""
        assert batch.keep is not None
        actor = await self._actor_on(address, budget)
        changed, actor.confirmed = (
            actor.confirmed != batch.keep,
            None,
        )  # until it answers, we cannot tell what it has heard
        if changed:
            actor.blocks.intersection_update(batch.keep)
        if new := sorted({call.block for call in batch.calls} - actor.blocks):
            async with self._uplink:  # a recipe holds series, and a thousand of them at once would fill the memory
                recipe = dumps(self._source.subset(new))
                await self._call(address, "deliver", recipe, new)
            actor.blocks.update(new)
            usage.bytes_sent += len(recipe)
        request: bytes = dumps(batch if changed else replace(batch, keep=None))
        usage.bytes_sent += len(request)
        return request

    async def _among_peers(self, request: Awaitable[T], addresses: Collection[str]) -> T | None:
        """Await a request that needs all these workers. Return None if one is lost, or cannot reach another."""
        asking = asyncio.ensure_future(request)
        try:
            while not (await asyncio.wait([asking], timeout=POLL_SECONDS))[0]:
                self._connection.check()
                if any(map(self._is_lost, addresses)):
                    return None
            return asking.result()
        except OSError as error:
            if not _is_a_loss(error):
                raise
            return None
        finally:
            asking.cancel()

    def _peer(self, address: str) -> worker.Peer:
        return address, self._actors[address].future.key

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

    async def _actor_on(self, address: str, budget: Callable[[str], Budget]) -> _Actor:
        if address not in self._actors:
            making = _Deferred(worker.Subproblems, budget(address), compatibility.installation())
            future = self._submit("subproblems", making, address, actor=True)
            error = await future.exception()
            if future.status != "finished":
                if isinstance(error, ImportError | AttributeError | TypeError):
                    remedy = "Install the same version of capex and of its libraries there, and restart the worker"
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
    """Unpickling this object makes a call. The scheduler sees only bytes, and so needs no capex."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def note_losses(addresses: Collection[str]) -> None:
    for address in addresses:
        logger.warning("Lost the worker at %s; its subproblems will be built again", address)


def _name(job: Job) -> str:
    return getattr(job, "__name__", "work")


def _is_a_loss(error: BaseException | None) -> bool:
    """Return whether an error means a lost worker. A job's own error carries a note of where it arose."""
    return isinstance(error, worker.ActorLost) or (isinstance(error, OSError) and not hasattr(error, "__notes__"))
