"""The master of a problem, and how each block hangs on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from capex.problem.lp import ROW_TOLERANCE, Flags, Floats, Ints, Lp, Sparse, selection, widen
from capex.problem.outline import Outline
from capex.problem.problem import Coupling, Problem


@dataclass(frozen=True)
class Piece:
    """One block in one case."""

    case: int
    block: int
    weight: float
    links: slice
    """Its rows of the linked problem's `link_map`."""
    ties: Ints
    """The master column of each of its ties."""
    tie_equal: Flags


@dataclass(frozen=True)
class LinkedProblem:
    """The master's columns are the decisions, then the boundary columns, the budgets and each coupling's excess."""

    problem: Problem
    outlines: Sequence[Outline]
    master: Lp
    """Its rows are those of the decisions, one for each coupling, and the blocks' reach."""
    pieces: Sequence[Piece]
    link_map: Sparse
    """The links of all pieces are `link_map @ x + link_offset`."""
    link_offset: Floats
    boundaries: slice
    budgets: slice

    @property
    def decisions(self) -> slice:
        return slice(0, self.problem.decisions.columns)

    @property
    def excesses(self) -> slice:
        return slice(self.budgets.stop, self.master.columns)

    @property
    def coupling_rows(self) -> slice:
        start = self.problem.decisions.rows
        return slice(start, start + len(self.problem.couplings))

    @cached_property
    def weights(self) -> Floats:
        return np.array([piece.weight for piece in self.pieces])

    @cached_property
    def row_names(self) -> dict[int, str]:
        names = enumerate((coupling.name for coupling in self.problem.couplings), self.coupling_rows.start)
        return self.problem.row_names | dict(names)

    def admits(self, point: Floats) -> bool:
        """Whether a point meets the decisions' rows and the couplings. The blocks see to their own reach."""
        return self.own_rows.violation(point) <= ROW_TOLERANCE

    @cached_property
    def own_rows(self) -> Lp:
        """The master without the rows of the blocks' reach."""
        return self.master.keep_rows(np.arange(self.coupling_rows.stop))

    def links(self, point: Floats) -> list[Floats]:
        """The link values of each piece."""
        values = self.link_map @ point + self.link_offset
        return [values[piece.links] for piece in self.pieces]

    def with_least_excess(self, point: Floats) -> Floats:
        """The point with each coupling's excess as small as its row and bounds allow."""
        point = point.copy()
        point[self.excesses] = 0
        above = self.master.matrix[self.coupling_rows] @ point - self.master.row_upper[self.coupling_rows]
        point[self.excesses] = np.clip(above, 0, self.master.upper[self.excesses])
        return point


def link(problem: Problem, outlines: Sequence[Outline]) -> LinkedProblem:
    """Give each case its own boundary columns and budgets, and tie the blocks to them."""
    decisions, cases = problem.decisions.columns, len(problem.cases)
    identities = np.concatenate([outline.links for outline in outlines])
    starts = np.r_[0, np.cumsum([len(outline.links) for outline in outlines])]
    is_budget, is_boundary = identities < 0, identities >= len(problem.cases[0].offset)
    is_input = ~is_budget & ~is_boundary
    distinct, boundary_number = np.unique(identities[is_boundary], return_inverse=True)
    boundaries = slice(decisions, decisions + cases * len(distinct))
    budgets = slice(boundaries.stop, boundaries.stop + cases * int(is_budget.sum()))
    width = budgets.stop + len(problem.couplings)

    own_column = np.zeros((cases, len(identities)), np.int64)
    own_column[:, is_boundary] = np.arange(boundaries.start, boundaries.stop).reshape(cases, -1)[:, boundary_number]
    own_column[:, is_budget] = np.arange(budgets.start, budgets.stop).reshape(cases, -1)
    inputs = selection(np.where(is_input, identities, 0), max(len(problem.cases[0].offset), 1), is_input * 1.0)
    inputs = inputs[:, : len(problem.cases[0].offset)]
    link_map = sp.vstack(
        [
            widen(inputs @ case.inputs, width) + selection(own_column[number], width, ~is_input * 1.0)
            for number, case in enumerate(problem.cases)
        ],
        format="csr",
    )
    link_map.eliminate_zeros()
    link_offset = np.concatenate([inputs @ case.offset for case in problem.cases])
    pieces = [
        Piece(
            case=number,
            block=block,
            weight=case.weight * problem.weights[block],
            links=slice(number * starts[-1] + starts[block], number * starts[-1] + starts[block + 1]),
            ties=own_column[number, starts[block] + outline.tie_links],
            tie_equal=outline.tie_equal,
        )
        for number, case in enumerate(problem.cases)
        for block, outline in enumerate(outlines)
    ]

    lower, upper = np.full(budgets.stop, -np.inf), np.full(budgets.stop, np.inf)
    np.maximum.at(lower, own_column[:, ~is_input], np.concatenate([o.reach.lower for o in outlines])[~is_input][None])
    np.minimum.at(upper, own_column[:, ~is_input], np.concatenate([o.reach.upper for o in outlines])[~is_input][None])
    master = problem.decisions.with_columns(np.zeros(budgets.stop - decisions), lower[decisions:], upper[decisions:])
    block_of_link = np.repeat(np.arange(len(outlines)), np.diff(starts))[is_budget]
    master = _with_couplings(
        master, problem.couplings, -1 - identities[is_budget], block_of_link, own_column[:, is_budget]
    )

    reach = sp.block_diag([sp.block_diag([o.reach.matrix for o in outlines], format="csr")] * cases, format="csr")
    limits = np.tile(np.concatenate([o.reach.row_upper for o in outlines]), cases) - reach @ link_offset
    master = master.with_limits(Sparse(reach @ link_map), limits)
    return LinkedProblem(problem, outlines, master, pieces, link_map, link_offset, boundaries, budgets)


def _with_couplings(master: Lp, couplings: Sequence[Coupling], sums: Ints, blocks: Ints, columns: Ints) -> Lp:
    penalties = np.array([coupling.penalty for coupling in couplings], float)
    hard = np.isinf(penalties)
    first_excess = master.columns
    master = master.with_columns(np.where(hard, 0, penalties), np.zeros(len(hard)), np.where(hard, 0, np.inf))
    rows = [Sparse((0, master.columns))]
    for number, coupling in enumerate(couplings):
        mine = np.flatnonzero((sums == coupling.sum) & (coupling.weights[blocks] != 0))
        positions = np.r_[columns[coupling.case, mine], first_excess + number]
        row = Sparse((np.r_[coupling.weights[blocks[mine]], -1], positions, [0, len(positions)]), (1, master.columns))
        rows.append(row if coupling.terms is None else row + widen(coupling.terms, master.columns))
    limits = np.array([coupling.limit for coupling in couplings], float)
    equal = np.array([coupling.equal for coupling in couplings], bool)
    return master.with_rows(sp.vstack(rows, format="csr"), np.where(equal, limits, -np.inf), limits)
