"""What a model hands to the methods."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from capex.problem.block import Block
from capex.problem.lp import Floats, Ints, Lp, Sparse


class BlockSource(Protocol):
    """A picklable recipe from which a worker builds its own blocks."""

    @property
    def families(self) -> int:
        """The number of column families."""

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        """The blocks of these numbers, in any order."""

    def subset(self, numbers: Sequence[int]) -> "BlockSource":
        """A recipe that may leave out the data that these blocks do not need."""


@dataclass(frozen=True)
class BuiltBlocks:
    """A source whose blocks exist already. Each worker is sent only its own."""

    blocks: Mapping[int, Block]
    families: int

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        return ((number, self.blocks[number]) for number in numbers)

    def subset(self, numbers: Sequence[int]) -> "BuiltBlocks":
        return BuiltBlocks({number: self.blocks[number] for number in numbers}, self.families)


@dataclass(frozen=True)
class TreeNode:
    """One setting in which all the blocks are operated. A two-stage problem has one."""

    weight: float
    inputs: Sparse
    """The blocks' inputs are `inputs @ decisions + offset`."""
    offset: Floats
    cost_offsets: Floats | None = None
    """What this node adds to the cost of each column family."""


@dataclass(frozen=True)
class Coupling:
    """A row over the blocks of a node: `weights @ (each block's part of a sum) + terms @ decisions <= limit`."""

    name: str
    node: int
    sum: int
    weights: Floats
    limit: float
    penalty: float = np.inf
    """What the objective rises by for each unit above the limit."""
    equal: bool = False
    terms: Sparse | None = None


@dataclass(frozen=True)
class Problem:
    """Minimise the decisions' cost plus, over nodes and blocks, node weight * block weight * the block's cost."""

    decisions: Lp
    source: BlockSource
    weights: Floats
    """The weight of each block's cost."""
    scenarios: Ints
    """The scenario of each block. Blocks of different scenarios share few state variables or none."""
    nodes: Sequence[TreeNode]
    couplings: Sequence[Coupling] = ()
    row_names: dict[int, str] = field(default_factory=dict)
    """Rows of the decisions that users would know, to name when the problem is infeasible."""
    start: Floats | None = None
    """The decisions of a similar problem, from which a method may start. They need not be feasible."""
    relax_block_integers: bool = False
    """Whether integer columns inside blocks count as continuous. If not, only `monolithic` takes such blocks."""
    blames_limits: bool = True
    """Whether a method should solve an infeasible problem again, to name the limits at fault."""

    @property
    def blocks(self) -> int:
        return len(self.weights)

    @property
    def scenario_count(self) -> int:
        return int(self.scenarios.max()) + 1
