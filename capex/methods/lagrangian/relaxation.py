"""The Lagrangian relaxation of a linked problem's coupling constraints `A x <= b`.

    g(p) = min over x of (cost(x) + p @ (A x - b))

is at most the optimum for every p >= 0. The subproblems are dealt into parts that share nothing. A master column that
several parts use is copied for each, and the non-anticipativity rows between the copies and the original are dualised
too. With one part nothing is copied.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.methods.benders.master.cut_pool import subproblem_columns
from capex.problem.highs import Status
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Flags, Floats, Ints, Lp, Sparse, row_of_entries, selection
from capex.problem.monolith import solve_scaled

_ROUNDING = 1e-9


@dataclass(frozen=True)
class PricedRows:
    """The couplings and then the non-anticipativity rows are `on_copies @ copies + on_shared @ shared <= limits`."""

    on_copies: Sparse
    on_shared: Sparse
    limits: Floats
    equal: Flags


class Relaxation:
    def __init__(self, original: LinkedProblem, part_of_subproblem: Ints, monotone: Flags) -> None:
        self.original, self.part_of_subproblem, self.parts = (
            original,
            part_of_subproblem,
            int(part_of_subproblem.max()) + 1,
        )
        self.origin, self.part = _copies(original, part_of_subproblem)
        """Each copy stands for the original column `origin` in the part `part`."""
        copy_counts = np.bincount(self.origin, minlength=original.master.columns)
        self.shared = np.flatnonzero(copy_counts != 1)
        """These columns belong to no one part: the originals of the copies, and the couplings' excesses."""
        self.copied = copy_counts[self.origin] > 1
        self.linked = self._separated()
        """The problem over the copies has no couplings, and leaves out the shared columns' costs."""
        self.shared_lp = self._shared_programme()
        self.rows = self._priced_rows(monotone)

    def priced(self, prices: Floats) -> tuple[LinkedProblem, bool]:
        """Return the problem at these prices, and whether its optimum is a lower bound on the original's."""
        shared_least = self._shared_least(prices)
        bounding = bool(np.isfinite(shared_least))
        constant = self.original.master.constant - prices @ self.rows.limits + (shared_least if bounding else 0)
        master = replace(self.linked.master, cost=self.costs(prices), constant=float(constant))
        return replace(self.linked, master=master), bounding

    def costs(self, prices: Floats) -> Floats:
        return self.linked.master.cost + prices @ self.rows.on_copies

    def by_part(self, values: Floats) -> Floats:
        """Add up the last axis, which is over the copies, within each part."""
        return values @ selection(self.part, self.parts)

    def _shared_least(self, prices: Floats) -> float:
        cost = self.shared_lp.cost + prices @ self.rows.on_shared
        cost[np.abs(cost) <= _ROUNDING * (np.abs(self.shared_lp.cost) + np.abs(prices) @ abs(self.rows.on_shared))] = 0
        answer = solve_scaled(replace(self.shared_lp, cost=cost))
        return answer.objective if answer.status is Status.OPTIMAL else -np.inf

    def _separated(self) -> LinkedProblem:
        original, master = self.original, self.original.master
        rows = [self._rows_within(self.origin[self.part == part]) for part in range(self.parts)]
        row_parts = np.repeat(np.arange(self.parts), list(map(len, rows)))
        order = np.argsort(np.concatenate(rows), kind="stable")
        row_origin = np.concatenate(rows)[order]
        kept = master.keep_rows(row_origin)
        lp = _on_columns(kept, self.origin, self._onto_copies(kept.matrix, row_parts[order]))
        lp = replace(lp, cost=np.where(self.copied, 0, lp.cost))

        decisions, states = np.searchsorted(self.origin, [original.decisions.stop, original.states.stop])
        of_decisions = lp.keep_rows(row_origin < original.coupling_rows.start)
        names = original.problem.row_names
        problem = replace(
            original.problem,
            decisions=_on_columns(of_decisions, np.arange(decisions)),
            couplings=(),
            row_names={row: names[old] for row, old in enumerate(row_origin.tolist()) if old in names},
        )
        variable_parts = np.repeat(
            self.part_of_subproblem,
            [p.linking_variables.stop - p.linking_variables.start for p in original.subproblems],
        )
        keys = self._keys()
        subproblems = [
            replace(
                subproblem,
                linking_constraints=np.searchsorted(keys, subproblem.linking_constraints * self.parts + part),
            )
            for subproblem, part in zip(original.subproblems, self.part_of_subproblem, strict=True)
        ]
        return replace(
            original,
            problem=problem,
            master=lp,
            subproblems=subproblems,
            linking_map=self._onto_copies(original.linking_map, variable_parts),
            states=slice(int(decisions), int(states)),
            allocations=slice(int(states), lp.columns),
        )

    def _keys(self) -> Ints:
        return self.origin.astype(np.int64) * self.parts + self.part

    def _onto_copies(self, matrix: Sparse, row_parts: Ints) -> Sparse:
        wanted = matrix.indices.astype(np.int64) * self.parts + row_parts[row_of_entries(matrix)]
        columns = np.searchsorted(self._keys(), wanted).astype(np.int32)
        return Sparse((matrix.data, columns, matrix.indptr), shape=(matrix.shape[0], len(self.origin)))

    def _rows_within(self, columns: Ints) -> Ints:
        """Return the master's rows, other than the couplings, that need only these columns."""
        matrix = self.original.master.matrix
        within = np.bincount(row_of_entries(matrix), ~np.isin(matrix.indices, columns), matrix.shape[0]) == 0
        within[self.original.coupling_rows] = False
        return np.flatnonzero(within)

    def _shared_programme(self) -> Lp:
        return _on_columns(self.original.master.keep_rows(self._rows_within(self.shared)), self.shared)

    def _priced_rows(self, monotone: Flags) -> PricedRows:
        couplings = self.original.master.keep_rows(np.arange(self.original.master.rows)[self.original.coupling_rows])
        copied = np.flatnonzero(self.copied)
        on_own = couplings.matrix @ selection(self.origin, couplings.columns, (~self.copied).astype(float)).T
        on_originals = selection(np.searchsorted(self.shared, self.origin[copied]), len(self.shared), -1.0)
        return PricedRows(
            on_copies=sp.vstack([on_own, selection(copied, len(self.origin))], format="csr"),
            on_shared=sp.vstack([couplings.matrix[:, self.shared], on_originals], format="csr"),
            limits=np.r_[couplings.row_upper, np.zeros(len(copied))],
            # An inequality keeps the copy's price from going negative, where a part would build without end.
            equal=np.r_[couplings.row_lower == couplings.row_upper, ~monotone[self.origin[copied]]],
        )


def _copies(linked: LinkedProblem, part_of_subproblem: Ints) -> tuple[Ints, Ints]:
    """Each part gets all the decisions, and the other columns that its subproblems use. Sorted by column, then part."""
    parts, decisions = int(part_of_subproblem.max()) + 1, linked.decisions.stop
    part, column = (selection(part_of_subproblem, parts).T @ subproblem_columns(linked)).nonzero()
    keys = np.union1d(np.arange(decisions * parts), column.astype(np.int64) * parts + part)
    return np.divmod(keys, parts)


def _on_columns(lp: Lp, columns: Ints, matrix: Sparse | None = None) -> Lp:
    vectors = {name: getattr(lp, name)[columns] for name in ("cost", "lower", "upper", "integer")}
    return replace(lp, matrix=lp.matrix[:, columns] if matrix is None else matrix, constant=0.0, **vectors)
