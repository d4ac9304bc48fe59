"""Build blocks in a child process. Most of a build holds the GIL, so threads alone cannot keep many cores busy."""

import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from capex.execution.children import start_module
from capex.problem.block import Block
from capex.problem.problem import BlockSource


@dataclass(frozen=True)
class InChildProcess:
    """This source has a child process build the blocks of another. What the child fails to build is built here."""

    source: BlockSource

    @property
    def families(self) -> int:
        return self.source.families

    def subset(self, numbers: Sequence[int]) -> "InChildProcess":
        return InChildProcess(self.source.subset(numbers))

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        missing = set(numbers)
        with suppress(OSError, EOFError, pickle.PickleError), start_module(__name__, stdout=subprocess.PIPE) as child:
            assert child.stdin is not None and child.stdout is not None
            try:
                with child.stdin:
                    pickle.dump((self.source.subset(numbers), numbers), child.stdin, pickle.HIGHEST_PROTOCOL)
                while missing:
                    number, block = pickle.load(child.stdout)
                    missing.remove(number)
                    yield number, block
            finally:
                child.kill()
        if missing:
            yield from self.source.build(sorted(missing))


def _main() -> None:
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(Exception):  # the main process builds the rest, and reports what is wrong
        source, numbers = pickle.load(sys.stdin.buffer)
        for built in source.build(numbers):
            pickle.dump(built, pipe, pickle.HIGHEST_PROTOCOL)
            pipe.flush()


if __name__ == "__main__":
    _main()
