"""The interface through which methods reach blocks."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from capex.cluster.host import Call, Host, Job
from capex.cluster.usage import Usage
from capex.problem.lp import Floats
from capex.problem.problem import BlockSource

Sums = dict[Any, Floats]


def add_to(sums: Sums, arrays: Sums) -> None:
    """By key, and in place. The first array of a key is taken, not copied."""
    for key, array in arrays.items():
        if key not in sums:
            sums[key] = array
        elif sums[key].flags.writeable:
            sums[key] += array
        else:
            sums[key] = sums[key] + array


class Executor(ABC):
    can_lose_workers = False

    def __init__(self) -> None:
        self.usage = Usage()
        self.pinned = False
        """While set, blocks stay on their workers, which hold something that cannot be built again."""
        self._loaded: tuple[BlockSource, int, Sequence[int] | None] | None = None
        self.contiguous = False
        """Whether to give each worker a run of consecutive lanes and blocks, instead of evening out solve times."""
        self._source: BlockSource | None = None

    @property
    def source(self) -> BlockSource | None:
        """The one that is being served."""
        return self._source

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many calls can run at once."""

    def worker_memory(self) -> list[float]:
        """The bytes that each worker says it may use, or 0. Empty where the workers are in this process."""
        return []

    @abstractmethod
    def load(self, source: BlockSource, blocks: int, scenarios: Sequence[int] | None = None) -> None:
        """Serve these blocks from now on. Loading the source that is already served keeps its warm solvers.

        `scenarios` has that of each block. Blocks of one scenario share their data, so they are kept on few workers.
        """

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Serve today's blocks again after others have been loaded. They are then built anew."""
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

    def run_summing(self, job: Job, calls: Sequence[Call]) -> tuple[list[Any], Sums]:
        """As `run`, for a job that returns a result and a dict of arrays. The arrays are summed by key over the calls.

        The job gives its arrays away, so they may be added to in place.
        """
        results, sums = [], Sums()
        for result, arrays in self.run(job, calls):
            results.append(result)
            add_to(sums, arrays)
        return results, sums


class InProcess(Executor):
    def __init__(self, solver_bytes: float = float("inf")) -> None:
        super().__init__()
        self._solver_bytes = solver_bytes
        self._host = Host(solver_bytes)

    @property
    def workers(self) -> int:
        return 1

    def load(self, source: BlockSource, blocks: int, scenarios: Sequence[int] | None = None) -> None:
        if source is not self._source:
            self._source, self._host = source, Host(self._solver_bytes)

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
