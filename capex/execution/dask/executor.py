"""The executor whose blocks live in dask actors.

A round goes straight to the workers as calls of their actors, and not as tasks: the scheduler's queues would add some
20 ms to each, as `scripts/scaling.py --latency` shows, and many rounds are shorter than that. dask does not
make a lost actor again, so its calls are repeated here, on other workers.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from capex.errors import CapexError
from capex.execution.dask.actors import Actors, note_losses
from capex.execution.dask.connection import Connection
from capex.execution.dask.placement import ContiguousPlacement, Placement
from capex.execution.dask.worker import Batch
from capex.execution.executor import Executor
from capex.execution.host import Budget, Call, Job
from capex.execution.tree import TreeBroken, TreeJob
from capex.problem import stopping
from capex.problem.problem import BlockSource

logger = logging.getLogger(__name__)

_ATTEMPTS = 5

BudgetOf = Callable[[int, float], Budget]
"""This gives a worker's budget, from the number of workers and its own memory limit."""


class OnDask(Executor):
    can_lose_workers = True

    def __init__(self, connection: Connection, budget: BudgetOf, scratch: Path | None = None) -> None:
        super().__init__(scratch)
        self._connection, self._budget = connection, budget
        self._scenarios: Sequence[int] = ()
        self._placement: Placement | ContiguousPlacement | None = None

    @property
    def workers(self) -> int:
        return len(self._connected())

    def worker_memory(self) -> list[float]:
        return list(self._connected().values())

    def load(self, source: BlockSource, blocks: int, scenarios: Sequence[int] | None = None) -> None:
        self._loaded = source, blocks, scenarios
        if source is not self._source:
            self._source, self._actors = source, Actors(self._connection, source)
            self._scenarios, self._placement = [0] * blocks if scenarios is None else scenarios, None
            self.pinned = False

    def run(self, job: Job, calls: Sequence[Call]) -> list[Any]:
        results: dict[int, Any] = {}
        for attempt in range(_ATTEMPTS):
            pending = {index: call for index, call in enumerate(calls) if index not in results}
            if not pending:
                break
            if attempt:
                self._recount_after_loss(attempt)
            with _advice_on_memory():
                results |= self._round(job, pending)
        if len(results) < len(calls):
            raise CapexError(
                f"Workers died {_ATTEMPTS} times in a row on the same subproblems, most likely for lack of memory. "
                "Give each worker more memory, lower solve.solver_memory, or raise solve.periods."
            )
        return [results[index] for index in range(len(calls))]

    def run_on_tree(self, job: TreeJob, calls: Sequence[Call], message: Any) -> Any:
        """The workers pass the messages on themselves, if they can reach each other."""
        stopping.check()
        try:
            return self._on_tree(job, calls, message)
        except TreeBroken:
            self._recount_after_loss(1)
            raise

    def _on_tree(self, job: TreeJob, calls: Sequence[Call], message: Any) -> Any:
        actors, placement, started = self._actors, self._placement, time.perf_counter()
        if not actors.has_tree(calls):
            assert placement is not None
            addresses = [placement.homes[replica] for replica in placement.replicas(calls, pinned=True)]
            self._connection.run(actors.form_tree(calls, addresses))
            if not actors.has_tree(calls):
                return super().run_on_tree(job, calls, message)
        with _advice_on_memory():
            answer = self._connection.run(actors.work_on_tree(job, message, self.usage))
        self.usage.rounds += 1
        self.usage.busy += answer.seconds
        self.usage.blocks += time.perf_counter() - started
        return answer.result

    def _recount_after_loss(self, attempt: int) -> None:
        time.sleep(0.1 * attempt)  # for the scheduler to notice the loss too
        self._await_workers()

    def _connected(self) -> dict[str, float]:
        while not (workers := self._connection.workers):
            self._await_workers()
        return workers

    def _await_workers(self) -> None:
        started = time.perf_counter()
        self._connection.await_workers()
        self.usage.start += time.perf_counter() - started

    def _round(self, job: Job, calls: dict[int, Call]) -> dict[int, Any]:
        """Run each call once, and return the results of those whose workers survive."""
        stopping.check()
        workers, connection, usage = self._connected(), self._connection, self.usage
        started, placement = time.perf_counter(), self._placement
        kind = ContiguousPlacement if self.contiguous else Placement
        if placement is None or (type(placement) is not kind and not self.pinned):
            placement = self._placement = kind(self._scenarios)
        placement.set_workers(workers)
        if not self.pinned and (moved := placement.rebalance()):
            logger.debug("Moving %d subproblems to even out %d workers", moved, len(workers))
        replicas = dict(zip(calls, placement.replicas(list(calls.values()), self.pinned), strict=True))
        assigned = defaultdict(list)
        for index, replica in replicas.items():
            assigned[placement.homes[replica]].append(index)
        kept = placement.blocks()
        batches = {address: Batch(job, [calls[k] for k in own], kept[address]) for address, own in assigned.items()}

        def budget(address: str) -> Budget:
            return self._budget(max(len(workers), connection.cluster.expected), workers[address])

        answers = connection.run(self._actors.work(batches, budget, usage))
        note_losses(assigned.keys() - answers.keys())

        results: dict[int, Any] = {}
        for address, answer in sorted(answers.items()):
            values, seconds = zip(*answer.results, strict=True)
            results.update(zip(assigned[address], values, strict=True))
            placement.record([replicas[index] for index in assigned[address]], seconds, answer.build_seconds)
            usage.busy += sum(seconds)
        building = max((answer.build_seconds for answer in answers.values()), default=0.0)
        usage.rounds += 1
        usage.build += building
        usage.blocks += time.perf_counter() - started - building
        return results


@contextmanager
def _advice_on_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise CapexError(
            "A worker ran out of memory. Give it more, lower solve.solver_memory, or raise solve.periods."
        ) from error
