"""Fold a problem along its symmetries, such as the identical circuits of a corridor.

Colour refinement finds the coarsest equitable partition of the rows and columns: members of a class have the same data,
and the same coefficients on each other class. Adding up the rows of each class and replacing its columns by their sum
leaves the LP relaxation's optimum as it is. Identical binaries become one integer, which counts how many are chosen.

Source: Grohe, Kersting, Mladenov and Selman (2014), "Dimension reduction via colour refinement".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from capex.execution.executor import Executor
from capex.execution.host import Call, Host
from capex.problem.block import Block, LinkingConstraints
from capex.problem.lp import Floats, Ints, Lp, Sparse, selection
from capex.problem.problem import BlockSource, Problem

Colours = NDArray[np.uint64]


@dataclass(frozen=True)
class Partition:
    """Classes are numbered in the order of their first members."""

    of_member: Ints
    first: Ints

    @classmethod
    def by(cls, colours: Colours) -> "Partition":
        _, first, inverse = np.unique(colours, return_index=True, return_inverse=True)
        return cls(np.argsort(np.argsort(first))[inverse], np.sort(first))

    @property
    def adding(self) -> Sparse:
        """This matrix adds up the members of each class."""
        return selection(self.of_member, len(self.first)).T.tocsr()

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_member, minlength=len(self.first))


class Folding:
    """The executor must be serving the original problem's blocks."""

    def __init__(self, original: Problem, executor: Executor) -> None:
        self.original, lp = original, original.decisions
        offsets = _hashed(np.zeros(original.source.families))
        for node in original.nodes:
            offsets = offsets if node.cost_offsets is None else _hashed(offsets, node.cost_offsets)
        inputs, classes = _hashed(*(node.offset for node in original.nodes)), -1
        # The decisions and each block may tell apart inputs that the others do not.
        while classes < (classes := len(np.unique(inputs))):
            rows, self.decisions, inputs = _colour_decisions(original, inputs)
            classes, calls = (
                len(np.unique(inputs)),
                [Call(block, (inputs, offsets)) for block in range(original.blocks)],
            )
            inputs = _hashed(inputs, *executor.run(_colour_inputs, calls))
        self.inputs = Partition.by(inputs)
        self.problem = original
        """In the folded problem, the first input of each class stands for the sum of all."""
        if len(self.decisions.first) == lp.columns:
            return
        first, onto = self.decisions.first, selection(self.inputs.first[self.inputs.of_member], len(inputs)).T.tocsr()
        self.problem = replace(
            original,
            decisions=_folded(lp, rows, self.decisions),
            source=FoldedBlocks(original.source, inputs, offsets),
            nodes=[replace(n, inputs=onto @ n.inputs[:, first], offset=onto @ n.offset) for n in original.nodes],
            couplings=[c if c.terms is None else replace(c, terms=c.terms[:, first]) for c in original.couplings],
            row_names={int(rows.of_member[row]): name for row, name in original.row_names.items()},
            start=None if original.start is None else self.decisions.adding @ original.start,
        )

    def unfolded(self, decisions: Floats) -> Floats:
        """Share out each folded decision evenly. The first members of an integer class get the remainder."""
        classes, sizes = self.decisions.of_member, self.decisions.sizes
        rank = np.argsort(np.argsort(classes, kind="stable")) - (np.cumsum(sizes) - sizes)[classes]
        shares = decisions[classes] / sizes[classes]
        whole = np.ceil((decisions[classes].round() - rank) / sizes[classes]) + 0.0
        return np.where(self.original.decisions.integer, whole, shares)


@dataclass(frozen=True)
class FoldedBlocks:
    source: BlockSource
    input_colours: Colours
    family_colours: Colours

    @property
    def families(self) -> int:
        return self.source.families

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        return ((number, self._folded(block)) for number, block in self.source.build(numbers))

    def subset(self, numbers: Sequence[int]) -> "FoldedBlocks":
        return replace(self, source=self.source.subset(numbers))

    def _folded(self, block: Block) -> Block:
        rows, columns, variables = map(Partition.by, _colour_block(block, self.input_colours, self.family_colours))
        constraints, kept = block.linking_constraints, variables.first
        return Block(
            lp=_folded(block.lp, rows, columns),
            linking_variables=block.linking_variables[kept],
            row_shift=rows.adding @ block.row_shift[:, kept],
            lower_shift=columns.adding @ block.lower_shift[:, kept],
            upper_shift=columns.adding @ block.upper_shift[:, kept],
            linking_constraints=LinkingConstraints(
                constraints.matrix[:, columns.first],
                variables.of_member[constraints.linking_variables],
                constraints.equal,
            ),
            columns=block.columns[columns.first],
            rows=block.rows[rows.first],
        )


def _folded(lp: Lp, rows: Partition, columns: Partition) -> Lp:
    add_rows, add_columns, first = rows.adding, columns.adding, columns.first
    bounds, sides = (add_columns @ lp.lower, add_columns @ lp.upper), (add_rows @ lp.row_lower, add_rows @ lp.row_upper)
    return Lp(lp.cost[first], *bounds, lp.integer[first], add_rows @ lp.matrix[:, first], *sides, lp.constant)


def _colour_decisions(problem: Problem, inputs: Colours) -> tuple[Partition, Partition, Colours]:
    """Return the classes of the decisions' rows and columns, and the inputs' refined colours."""
    lp, nodes = problem.decisions, problem.nodes
    terms = [coupling.terms for coupling in problem.couplings if coupling.terms is not None]
    # A row of inputs has an entry on a column that stands for that input, so that all nodes colour it alike.
    of_inputs = sp.vstack([sp.eye_array(len(inputs))] * len(nodes))
    feeding = sp.vstack([node.inputs for node in nodes])
    matrix = sp.block_array([[sp.vstack([lp.matrix, *terms]), None], [feeding, of_inputs]], format="csr")
    others = np.r_[-1 - np.arange(len(terms)), np.repeat(np.arange(len(nodes)), len(inputs))]
    rows, columns = _refined(
        matrix,
        np.r_[_hashed(lp.row_lower, lp.row_upper), _hashed(others)],
        np.r_[_hashed(lp.cost, lp.lower, lp.upper, lp.integer), inputs],
    )
    return Partition.by(rows[: lp.rows]), Partition.by(columns[: lp.columns]), columns[lp.columns :]


def _colour_inputs(host: Host, number: int, colours: tuple[Colours, Colours]) -> Colours:
    block, inputs = host.blocks[number], np.zeros_like(colours[0])
    identities = block.linking_variables
    is_input = (identities >= 0) & (identities < len(inputs))
    inputs[identities[is_input]] = _colour_block(block, *colours)[2][is_input]
    return inputs


def _colour_block(block: Block, inputs: Colours, families: Colours) -> tuple[Colours, Colours, Colours]:
    """Return the colours of a block's rows, columns and linking variables. Only inputs share one with each other."""
    lp, identities, constraints = block.lp, block.linking_variables, block.linking_constraints.matrix
    is_input = (identities >= 0) & (identities < len(inputs))
    variables = _hashed(identities)
    variables[is_input] = inputs[identities[is_input]]
    moving = [np.flatnonzero(np.diff(shift.indptr)) for shift in (block.lower_shift, block.upper_shift)]
    matrix = sp.block_array(
        [
            [lp.matrix, block.row_shift],
            [constraints, None],
            [selection(moving[0], lp.columns), block.lower_shift[moving[0]]],
            [selection(moving[1], lp.columns), block.upper_shift[moving[1]]],
        ],
        format="csr",
    )
    others = np.r_[np.arange(constraints.shape[0]), np.repeat([-1, -2], [len(side) for side in moving])]
    columns = _hashed(lp.cost, lp.lower, lp.upper, lp.integer, block.columns.step, families[block.columns.family])
    rows, columns = _refined(
        matrix, np.r_[_hashed(lp.row_lower, lp.row_upper, block.rows.step), _hashed(others)], np.r_[columns, variables]
    )
    return rows[: lp.rows], columns[: lp.columns], columns[lp.columns :]


def _refined(matrix: Sparse, rows: Colours, columns: Colours) -> tuple[Colours, Colours]:
    """Mix into each colour those of its neighbours, until that tells no more rows or columns apart."""
    sides = [(side, _hashed(side.data)) for side in (matrix, matrix.T.tocsr())]

    def mixed(own: Colours, others: Colours, side: Sparse, coefficients: Colours) -> Colours:
        running = np.r_[np.uint64(0), np.cumsum(_hashed(coefficients, others[side.indices]), dtype=np.uint64)]
        return _hashed(own, np.diff(running[side.indptr]))

    classes = -1
    while classes < (classes := sum(np.count_nonzero(np.diff(np.sort(side))) for side in (rows, columns))):
        rows = mixed(rows, columns, *sides[0])
        columns = mixed(columns, rows, *sides[1])
    return rows, columns


def _hashed(*arrays: np.ndarray) -> Colours:
    """Hash the arrays together entry by entry, with the mixing function of SplitMix64."""
    state = np.zeros(len(arrays[0]), np.uint64)
    for array in arrays:
        bits = array if array.dtype == np.uint64 else (array + 0.0).astype(np.float64).view(np.uint64)
        state = state * np.uint64(3) + bits + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state
