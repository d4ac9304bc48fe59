"""The interface through which methods reach blocks."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from capex.cluster.host import Call, Host, Job
from capex.cluster.usage import Usage
from capex.problem.lp import Floats
from capex.problem.problem import BlockSource


class Executor(ABC):
    def __init__(self) -> None:
        self.usage = Usage()
        self.pinned = False
        """While set, blocks stay on their workers, which hold something that cannot be built again."""

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many calls can run at once."""

    @abstractmethod
    def load(self, source: BlockSource, blocks: int, groups: Sequence[int] | None = None) -> None:
        """Serve these blocks from now on. Loading the source that is already served keeps its warm solvers.

        Blocks of one of the `groups` share their data, so they are best kept on few workers.
        """

    @abstractmethod
    def run(self, job: Job, calls: Sequence[Call]) -> list[Any]:
        """Run each call where its block lives, building the block first if need be. Results are in call order."""

    def run_summing(self, job: Job, calls: Sequence[Call]) -> tuple[list[Any], dict[Any, Floats]]:
        """As `run`, for a job that returns a result and a dict of arrays. The arrays are summed by key over the calls.

        The job gives its arrays away, so they may be added to in place.
        """
        results, sums = [], dict[Any, Floats]()
        for result, arrays in self.run(job, calls):
            results.append(result)
            for key, array in arrays.items():
                sums[key] = sums[key] + array if key in sums else array
        return results, sums


class InProcess(Executor):
    def __init__(self, solver_bytes: float = float("inf")) -> None:
        super().__init__()
        self._solver_bytes = solver_bytes
        self._host = Host(solver_bytes)
        self._source: BlockSource | None = None

    @property
    def workers(self) -> int:
        return 1

    def load(self, source: BlockSource, blocks: int, groups: Sequence[int] | None = None) -> None:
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
