"""A round in which messages go down a binary tree of workers, and results are combined on the way back up.

The main process then sends one message and receives one, however many workers there are.
"""

from dataclasses import dataclass

from capex.execution.host import Job


@dataclass(frozen=True)
class TreeJob:
    """The argument of each of the three jobs is a pair: that of the vertex's call, and a message."""

    scatter: Job | None
    """This splits a vertex's message into one for its own `work`, then one for each child. None copies it."""
    work: Job
    gather: Job
    """This combines the results of a vertex's `work` and of its children. A leaf does only its `work`."""


class TreeBroken(Exception):
    """A worker of the tree was lost, or out of its parent's reach. The others may have done their part."""


def root(vertices: range) -> int:
    return vertices[len(vertices) // 2]


def subtrees(vertices: range) -> list[range]:
    """Return the subtrees below the root. Each is a run of consecutive vertices, so neighbours meet low down."""
    middle = len(vertices) // 2
    return [half for half in (vertices[:middle], vertices[middle + 1 :]) if half]


def levels(count: int) -> list[dict[int, list[int]]]:
    """Return, for each depth from the root down, the vertices that have children and those children."""
    found, ranges = [], [range(count)]
    while ranges := [vertices for vertices in ranges if len(vertices) > 1]:
        found.append({root(vertices): [root(half) for half in subtrees(vertices)] for vertices in ranges})
        ranges = [half for vertices in ranges for half in subtrees(vertices)]
    return found
