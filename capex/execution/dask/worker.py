"""The dask actor that holds one run's blocks on one worker. dask frees it when the run ends, however it ends."""

import asyncio
import pickle
import threading
import time
import traceback
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import threadpoolctl
from distributed import get_worker
from distributed.protocol import to_serialize
from distributed.protocol.pickle import dumps

from capex.errors import CapexError
from capex.execution.dask import compatibility, tls
from capex.execution.host import Budget, Call, Host, Job
from capex.execution.tree import TreeJob
from capex.problem import stopping
from capex.problem.highs import SilentHighs

_PROTOCOL = pickle.HIGHEST_PROTOCOL

Peer = tuple[str, str]
"""A worker's address, and the key of the actor there."""


@dataclass(frozen=True)
class Batch:
    """A batch holds one worker's calls in a round."""

    job: Job
    calls: Sequence[Call]
    keep: Collection[int] | None
    """These are the blocks that live on this worker, if that has changed. It drops any others."""


@dataclass(frozen=True)
class BatchResult:
    results: list[tuple[Any, float]]
    build_seconds: float


@dataclass(frozen=True)
class Vertex:
    """A worker's place in a tree."""

    peer: Peer
    call: Call
    children: Sequence["Vertex"]


@dataclass(frozen=True)
class TreeResult:
    result: Any
    seconds: float
    """The seconds are summed over the workers of the subtree."""


class ActorLost(OSError):
    """The worker has gone, or was restarted and has lost what it was sent."""


async def call_actor(server: Any, key: str, method: str, *arguments: Any) -> Any:
    """Call an actor as dask's `Actor` proxy does, which needs a default client and hangs if the actor has gone."""
    try:
        reply = await server.actor_execute(function=method, actor=key, args=[to_serialize(a) for a in arguments])
    except KeyError as error:
        raise ActorLost(key) from error
    if reply["status"] != "OK":
        raise reply["exception"]
    return reply["result"]


async def _call_peer(peer: Peer, method: str, *arguments: Any) -> Any:
    return await call_actor(get_worker().rpc(peer[0]), peer[1], method, *arguments)


def unpickled(reply: bytes) -> Any:
    """Unpickle an actor's answer, and raise it if it is an exception."""
    if isinstance(answer := pickle.loads(reply), Exception):
        raise answer
    return answer


_working = threading.Lock()
_stopping = threading.Lock()


class Subproblems:
    """dask runs the plain methods of all actors in one thread of the worker, and coroutines on its event loop."""

    def __init__(self, budget: Budget, installation: dict[str, str]) -> None:
        compatibility.require(installation)
        self._host = Host(*budget)
        tls.protect_worker(get_worker())
        self._recipes: list[tuple[bytes, Sequence[int]]] = []
        self._keep: set[int] = set()
        self._vertex: Vertex | None = None
        self._running: int | None = None
        self._halted = -1

    async def deliver(self, recipe: bytes, numbers: Sequence[int]) -> None:
        """Take a pickled source, from which the next round builds these blocks."""
        self._recipes.append((recipe, numbers))

    def work(self, round_number: int, batch: bytes) -> bytes:
        """Run a pickled `Batch`, and return the pickled `BatchResult` or exception."""
        try:
            with _working, self._stoppable(round_number):
                return pickle.dumps(self._serve(pickle.loads(batch)), _PROTOCOL)
        except Exception as error:
            return _pickled(error)

    async def halt(self, round_number: int) -> None:
        """Call off this round and those before it."""
        with _stopping:
            self._halted = max(round_number, self._halted)
            if self._running is not None and self._running <= round_number:
                stopping.request()

    async def join_tree(self, vertex: bytes) -> None:
        """Take this place in a tree, and tell the children theirs."""
        self._vertex = own = pickle.loads(vertex)
        await asyncio.gather(*(_call_peer(child.peer, "join_tree", pickle.dumps(child)) for child in own.children))

    async def work_on_tree(self, round_number: int, request: bytes) -> bytes:
        """Run a pickled `TreeJob` and message on this subtree, and return the pickled `TreeResult` or exception."""
        try:
            return pickle.dumps(await self._through_subtree(round_number, *pickle.loads(request)), _PROTOCOL)
        except Exception as error:
            return _pickled(error)

    async def _through_subtree(self, round_number: int, job: TreeJob, message: Any) -> TreeResult:
        vertex, seconds = self._vertex, 0.0
        if vertex is None:
            raise ActorLost

        def locked(part: Job, given: Any) -> tuple[Any, float]:
            with _working, self._stoppable(round_number):
                return self._host.run(part, [Call(vertex.call.block, (vertex.call.argument, given))])[0]

        async def run(part: Job, given: Any) -> Any:
            nonlocal seconds
            thread = get_worker().executors["actor"]
            result, taken = await asyncio.get_running_loop().run_in_executor(thread, locked, part, given)
            seconds += taken
            return result

        async def ask(child: Vertex, given: Any) -> TreeResult:
            try:
                reply = await _call_peer(child.peer, "work_on_tree", round_number, dumps((job, given)))
            except OSError as error:
                raise ActorLost from error
            answer: TreeResult = unpickled(reply)
            return answer

        if not vertex.children:
            return TreeResult(await run(job.work, message), seconds)
        own, *others = (
            [message] * (1 + len(vertex.children)) if job.scatter is None else await run(job.scatter, message)
        )
        *below, result = await asyncio.gather(*map(ask, vertex.children, others), run(job.work, own))
        result = await run(job.gather, [result, *(child.result for child in below)])
        return TreeResult(result, seconds + sum(child.seconds for child in below))

    @contextmanager
    def _stoppable(self, round_number: int) -> Iterator[None]:
        try:
            with _stopping:
                if round_number <= self._halted:
                    raise stopping.Stopped
                self._running = round_number
            _use_one_core()
            yield
        finally:
            with _stopping:
                self._running = None
                stopping.clear()

    def _serve(self, batch: Batch) -> BatchResult:
        host, build_seconds = self._host, 0.0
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
        return BatchResult(host.run(batch.job, batch.calls), build_seconds)


def await_work() -> None:
    """Wait for the running batch. This task stands for it on the dashboard, which shows no calls of actors."""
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
    if not (isinstance(error, CapexError) or hasattr(error, "__notes__")):  # a child's error has its note
        error.add_note("On a worker:\n" + "".join(traceback.format_exception(error)))
    try:
        pickle.loads(pickled := pickle.dumps(error))
    except Exception:
        return pickle.dumps(RuntimeError("".join(traceback.format_exception(error))))
    return pickled
