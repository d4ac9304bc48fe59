"""The interface through which methods reach blocks."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from capex.execution import tree
from capex.execution.host import Budget, Call, Host, Job
from capex.execution.scratch import Scratch
from capex.execution.usage import Usage
from capex.problem.problem import BlockSource


class Executor(ABC):
    can_lose_workers = False

    def __init__(self, scratch: Path | None = None) -> None:
        self.scratch = Scratch(scratch)
        """This is for the main process. Each host has its own."""
        self.usage = Usage()
        self.pinned = False
        """While set, blocks stay on their workers, which hold something that cannot be built again."""
        self._loaded: tuple[BlockSource, int, Sequence[int] | None] | None = None
        self.contiguous = False
        """If set, each worker gets a run of consecutive lanes and blocks. Otherwise solve times are evened out."""
        self._source: BlockSource | None = None

    @property
    def source(self) -> BlockSource | None:
        """Return the source whose blocks are being served."""
        return self._source

    @property
    @abstractmethod
    def workers(self) -> int:
        """Return how many calls can run at once."""

    def worker_memory(self) -> list[float]:
        """Return the bytes that each worker says it may use, or 0. The list is empty for workers in this process."""
        return []

    @abstractmethod
    def load(self, source: BlockSource, blocks: int, scenarios: Sequence[int] | None = None) -> None:
        """Serve these blocks from now on. Loading the source that is already served keeps its warm solvers.

        `scenarios` gives each block's scenario. A scenario's blocks share data, so they are kept on few workers.
        """

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Lend the workers to another source, and then serve the present one again. Its blocks are built anew."""
        loaded, contiguous = self._loaded, self.contiguous
        try:
            yield
        finally:
            self.contiguous = contiguous
            if loaded is not None:
                self.load(*loaded)

    @abstractmethod
    def run(self, job: Job, calls: Sequence[Call]) -> list[Any]:
        """Run each call where its block lives, building the block first if need be. Results are in call order."""

    def run_on_tree(self, job: tree.TreeJob, calls: Sequence[Call], message: Any) -> Any:
        """Send a message down a tree with one call for each worker, and return the root's result. May raise TreeBroken.

        Here the messages pass through this process, one depth of the tree at a time.
        """

        def run(part: Job, messages: dict[int, Any]) -> dict[int, Any]:
            chosen = [replace(calls[k], argument=(calls[k].argument, each)) for k, each in messages.items()]
            return dict(zip(messages, self.run(part, chosen), strict=True))

        levels, root = tree.levels(len(calls)), tree.root(range(len(calls)))
        messages = dict.fromkeys(range(len(calls)), message)
        if job.scatter is not None:
            for level in levels:
                for vertex, parts in run(job.scatter, {vertex: messages[vertex] for vertex in level}).items():
                    messages.update(zip([vertex, *level[vertex]], parts, strict=True))
        results = run(job.work, messages)
        for level in reversed(levels):
            results |= run(job.gather, {k: [results.pop(each) for each in (k, *below)] for k, below in level.items()})
        return results[root]


class InProcess(Executor):
    def __init__(self, solver_bytes: float = math.inf, memory: float = math.inf, scratch: Path | None = None) -> None:
        super().__init__(scratch)
        self._budget = Budget(solver_bytes, memory, scratch)
        self._host = Host(*self._budget)

    @property
    def workers(self) -> int:
        return 1

    def load(self, source: BlockSource, blocks: int, scenarios: Sequence[int] | None = None) -> None:
        if source is not self._source:
            self._source, self._host = source, Host(*self._budget)

    def run(self, job: Job, calls: Sequence[Call]) -> list[Any]:
        assert self._source is not None
        started = time.perf_counter()
        self._host.build(self._source, sorted({call.block for call in calls} - self._host.blocks.keys()))
        built = time.perf_counter()
        results = self._host.run(job, calls)
        self.usage.build += built - started
        self.usage.blocks += time.perf_counter() - built
        self.usage.busy += sum(seconds for _, seconds in results)
        return [result for result, _ in results]
