"""The executor whose blocks live on dask workers."""

import asyncio
import logging
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from distributed.protocol.pickle import dumps

from capex.cluster import worker
from capex.cluster.connection import POLL_SECONDS, Connection
from capex.cluster.executor import Executor
from capex.cluster.host import Call, Job
from capex.cluster.placement import Placement
from capex.errors import CapexError
from capex.problem import stopping
from capex.problem.problem import BlockSource

logger = logging.getLogger(__name__)

_ATTEMPTS = 5
_DELIVERIES_AT_ONCE = 8

SolverBytes = Callable[[int, float], float]
"""A worker's room for live solvers, from the number of workers and its own memory limit."""


class OnDask(Executor):
    def __init__(self, connection: Connection, solver_bytes: SolverBytes) -> None:
        super().__init__()
        self._connection, self._solver_bytes = connection, solver_bytes
        self._source: BlockSource | None = None
        self._placement = Placement([])
        self._sent: dict[str, set[int]] = {}
        """The blocks that each worker has, or has the recipe for."""
        self._loads = self._rounds = 0
        self._uplink = asyncio.Semaphore(_DELIVERIES_AT_ONCE)

    @property
    def workers(self) -> int:
        return len(self._roll())

    def load(self, source: BlockSource, blocks: int, groups: Sequence[int] | None = None) -> None:
        if source is not self._source:
            self._source, self._sent, self._loads = source, {}, self._loads + 1
            self._placement = Placement([0] * blocks if groups is None else groups)

    def run(self, job: Job, calls: Sequence[Call]) -> list[Any]:
        results: dict[int, Any] = {}
        for attempt in range(_ATTEMPTS):
            pending = {index: call for index, call in enumerate(calls) if index not in results}
            if pending:
                if attempt:
                    time.sleep(0.1 * attempt)  # for the scheduler to notice the loss too
                    self._connection.await_workers()
                results |= self._round(job, pending)
        if len(results) < len(calls):
            raise CapexError(
                f"Workers died {_ATTEMPTS} times in a row on the same subproblems, most likely for lack of memory. "
                "Give each worker more memory, lower solve.solver_memory, or raise solve.periods."
            )
        return [results[index] for index in range(len(calls))]

    def _roll(self) -> dict[str, float]:
        while not (workers := self._connection.workers):
            self._connection.await_workers()
        return workers

    def _round(self, job: Job, calls: dict[int, Call]) -> dict[int, Any]:
        """The results of the calls whose workers lived to give them."""
        stopping.check()
        started, workers, placement = time.perf_counter(), self._roll(), self._placement
        placement.set_workers(workers)
        if not self.pinned and (moved := placement.rebalance()):
            logger.debug("Moving %d subproblems to even out %d workers", moved, len(workers))
        seats = dict(zip(calls, placement.seats(list(calls.values())), strict=True))
        shares = defaultdict(list)
        for index, seat in seats.items():
            shares[placement.homes[seat]].append(index)
        self._rounds += 1
        tenant, kept = worker.WorkerSession(self._connection.cluster.client.id, self._loads), placement.blocks()
        futures = {}
        for address, share in shares.items():
            parcel = worker.Batch(job, [calls[index] for index in share], kept[address])
            room = self._solver_bytes(max(len(workers), self._connection.cluster.expected), workers[address])
            futures[self._connection.submit(self._send(address, tenant, self._rounds, parcel, room))] = address
        receipts = self._collect(futures, tenant)

        results: dict[int, Any] = {}
        for address, receipt in receipts.items():
            values, seconds = zip(*receipt.results, strict=True)
            results.update(zip(shares[address], values, strict=True))
            placement.record([seats[index] for index in shares[address]], seconds, receipt.build_seconds)
            self.usage.busy += sum(seconds)
        building = max((receipt.build_seconds for receipt in receipts.values()), default=0.0)
        self.usage.build += building
        self.usage.blocks += time.perf_counter() - started - building
        return results

    async def _send(
        self, address: str, tenant: worker.WorkerSession, number: int, parcel: worker.Batch, room: float
    ) -> bytes:
        assert self._source is not None
        sent = self._sent.setdefault(address, set())
        sent.intersection_update(parcel.keep)
        if new := sorted({call.block for call in parcel.calls} - sent):
            async with self._uplink:  # a recipe holds series, and a thousand of them at once would fill the memory
                await self._connection.call(address, worker.deliver, tenant, dumps(self._source.subset(new)), new, room)
            sent.update(new)
        answer: bytes = await self._connection.call(address, worker.work, tenant, number, dumps(parcel))
        return answer

    def _collect(
        self, futures: dict[Future[bytes], str], tenant: worker.WorkerSession
    ) -> dict[str, worker.BatchResult]:
        receipts, waiting = {}, dict(futures)
        try:
            while waiting:
                wait(waiting, POLL_SECONDS)
                stopping.check()
                self._connection.check()
                for future, address in list(waiting.items()):
                    if future.done() or address not in self._connection.workers:
                        del waiting[future]
                        if (receipt := self._open(future, address)) is not None:
                            receipts[address] = receipt
        finally:
            for future, address in waiting.items():
                future.cancel()
                self._connection.submit(self._connection.call(address, worker.halt, tenant, self._rounds))
        return receipts

    def _open(self, future: Future[bytes], address: str) -> worker.BatchResult | None:
        """A worker's receipt, or None if it is lost. What a job raised is raised here."""
        try:
            answer = None if future.cancel() else pickle.loads(future.result())
        except OSError:
            answer = None
        except (ImportError, AttributeError) as error:
            raise CapexError(
                f"The worker at {address} cannot run capex ({error}). Install the same version of capex there."
            ) from error
        if isinstance(answer, worker.BatchResult):
            return answer
        if isinstance(answer, MemoryError):
            raise CapexError("A worker ran out of memory. Lower solve.solver_memory, or raise solve.periods.")
        if answer is not None and not isinstance(answer, worker.BlocksMissing):
            raise answer
        logger.warning("Lost the worker at %s; its subproblems will be built again", address)
        self._sent.pop(address, None)
        return None
