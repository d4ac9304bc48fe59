"""Colour refinement: find the rows, columns and inputs of a problem that nothing tells apart.

Each starts with a colour from its own data, and then mixes in its neighbours' colours until no class splits any more.
The classes form the coarsest equitable partition: members have the same data, and the same coefficients on each class.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from capex.execution.host import Host
from capex.problem.block import Block
from capex.problem.lp import Ints, Sparse, selection
from capex.problem.problem import Problem

Colours = NDArray[np.uint64]


@dataclass(frozen=True)
class Partition:
    """Classes are numbered in the order of their first members."""

    of_member: Ints
    first: Ints

    @classmethod
    def by(cls, colours: Colours) -> "Partition":
        _, first, inverse = np.unique(colours, return_index=True, return_inverse=True)
        return cls(np.argsort(np.argsort(first))[inverse].astype(np.int32), np.sort(first))

    @property
    def adding(self) -> Sparse:
        """This matrix adds up the members of each class."""
        return selection(self.of_member, len(self.first)).T.tocsr()

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_member, minlength=len(self.first))


def colour_decisions(problem: Problem, inputs: Colours) -> tuple[Partition, Partition, Colours]:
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
        np.r_[hashed(lp.row_lower, lp.row_upper), hashed(others)],
        np.r_[hashed(lp.cost, lp.lower, lp.upper, lp.integer), inputs],
    )
    return Partition.by(rows[: lp.rows]), Partition.by(columns[: lp.columns]), columns[lp.columns :]


def colour_inputs(host: Host, number: int, colours: tuple[Colours, Colours]) -> Colours:
    block, inputs = host.blocks[number], np.zeros_like(colours[0])
    identities = block.linking_variables
    is_input = (identities >= 0) & (identities < len(inputs))
    inputs[identities[is_input]] = colour_block(block, *colours)[2][is_input]
    return inputs


def colour_block(block: Block, inputs: Colours, families: Colours) -> tuple[Colours, Colours, Colours]:
    """Return the colours of a block's rows, columns and linking variables. Only inputs share one with each other."""
    lp, identities, constraints = block.lp, block.linking_variables, block.linking_constraints.matrix
    is_input = (identities >= 0) & (identities < len(inputs))
    variables = hashed(identities)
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
    columns = hashed(lp.cost, lp.lower, lp.upper, lp.integer, block.columns.step, families[block.columns.family])
    rows, columns = _refined(
        matrix, np.r_[hashed(lp.row_lower, lp.row_upper, block.rows.step), hashed(others)], np.r_[columns, variables]
    )
    return rows[: lp.rows], columns[: lp.columns], columns[lp.columns :]


def _refined(matrix: Sparse, rows: Colours, columns: Colours) -> tuple[Colours, Colours]:
    """Mix into each colour those of its neighbours, until that tells no more rows or columns apart."""
    sides = [(side, hashed(side.data) | np.uint64(1)) for side in (matrix, matrix.T.tocsr())]

    def mixed(own: Colours, others: Colours, side: Sparse, coefficients: Colours) -> Colours:
        running = np.r_[np.uint64(0), np.cumsum(coefficients * others[side.indices], dtype=np.uint64)]
        return hashed(own + np.diff(running[side.indptr]))

    classes = -1
    while classes < (classes := sum(int(np.count_nonzero(np.diff(np.sort(side)))) for side in (rows, columns))):
        rows = mixed(rows, columns, *sides[0])
        columns = mixed(columns, rows, *sides[1])
    return rows, columns


def hashed(*arrays: np.ndarray) -> Colours:
    """Hash the arrays together entry by entry, with the mixing function of SplitMix64."""
    state = np.zeros(len(arrays[0]), np.uint64)
    for array in arrays:
        bits = array if array.dtype == np.uint64 else (array + 0.0).astype(np.float64).view(np.uint64)
        state = state * np.uint64(3) + bits + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state
