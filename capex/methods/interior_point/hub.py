"""The master's part of the iterate, and the equations in x that join the subproblems' Newton steps."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from capex.linalg.arrowhead import ArrowheadEquations
from capex.linalg.arrowhead_shape import shape_of
from capex.methods.interior_point.falls import Falls
from capex.methods.interior_point.lagrangian import Ceilings, Lagrangian
from capex.methods.interior_point.pairs import Aim, Move, Pairs
from capex.methods.interior_point.piece import Cut
from capex.methods.interior_point.standard_form import Attachment, Unsuitable
from capex.methods.master.cut_pool import CutPool, subproblem_columns
from capex.methods.method import State
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Sparse, least, selection

_PINNED = 1e100
_WEIGHT = 200.0
"""Of the master's pairs, each of which stands against whole blocks."""


class Hub:
    """Bounds and rows are held as `matrix @ x + slacks = limits`: short inequalities, long ones, then equalities."""

    def __init__(self, linked: LinkedProblem) -> None:
        self._linked, self.lp = linked, linked.own_rows
        lp = self.lp
        equal, self._fixed = lp.row_lower == lp.row_upper, lp.lower == lp.upper
        self.shape = shape_of(subproblem_columns(linked), lp.matrix, equal, linked.decisions.stop)
        self.layout = CutPool(linked, self.shape.border)
        moves = np.r_[abs(lp.matrix) @ ~self._fixed > 0, ~self._fixed]
        lower, upper = np.r_[lp.row_lower, lp.lower], np.r_[lp.row_upper, lp.upper]
        kind = np.r_[self.shape.long_rows.astype(int) + equal, np.zeros(lp.columns, int)]
        uppers = np.flatnonzero(moves & np.isfinite(upper))
        lowers = np.flatnonzero(moves & np.isfinite(lower) & (lower < upper))
        both = np.r_[uppers, lowers]
        order = np.argsort(kind[both], kind="stable")
        sides = selection(both[order], len(kind), np.r_[np.ones(len(uppers)), -np.ones(len(lowers))][order])
        self._matrix = Sparse(sides @ sp.vstack([lp.matrix, sp.eye_array(lp.columns)]))
        self._limits = np.r_[upper[uppers], -lower[lowers]][order]
        self._to_rows = sides[:, : lp.rows].T
        self._short, self._unequal = int(np.sum(kind[both] == 0)), int(np.sum(kind[both] < 2))
        self._long = self._matrix[self._short :]
        self._equations = ArrowheadEquations(self.shape, self.layout.columns, self._matrix[: self._short])
        self.x, self.pairs = np.zeros(lp.columns), Pairs(np.zeros(0), np.zeros(0))
        self.duals = np.zeros(len(self._limits) - self._unequal)
        """Of the equalities."""
        self._lagrangian = Lagrangian(lp.lower, lp.upper)
        self._ceilings = Ceilings(linked)
        self._steps: list[tuple[Floats, Floats]] = []

    def attachment(self, number: int) -> Attachment:
        linked, columns = self._linked, self.layout.columns[number]
        subproblem, linking_variables = (
            linked.subproblems[number],
            linked.linking_map[linked.subproblems[number].linking_variables],
        )
        free = np.r_[~self._fixed, False][columns]
        to_own = selection(np.where(free, columns, 0), self.lp.columns, 1.0 * free).T
        offset = linked.linking_offset[subproblem.linking_variables] + linking_variables @ np.where(
            self._fixed, self.lp.lower, 0
        )
        return Attachment(
            Sparse(linking_variables @ to_own),
            offset,
            subproblem.weight,
            linked.problem.nodes[subproblem.node].cost_offsets,
        )

    def start(self, x: Floats, clearance: Floats, mu: float) -> None:
        self.x = np.clip(x, self.lp.lower + clearance, self.lp.upper - clearance)
        slacks = np.maximum(np.abs(self._limits - self._matrix @ self.x), abs(self._matrix) @ clearance)[
            : self._unequal
        ]
        self.pairs, self.duals = Pairs(slacks, _WEIGHT * mu / slacks, weight=_WEIGHT), 0 * self.duals

    def state(self) -> State:
        pairs = np.array([self.pairs.slacks, self.pairs.multipliers, self.pairs.weights])
        return {"x": self.x, "pairs": pairs, "equalities": self.duals}

    def restore(self, state: State) -> None:
        slacks, multipliers, weights = state["pairs"].copy()
        self.x, self.duals, self.pairs = state["x"], state["equalities"], Pairs(slacks, multipliers, weight=_WEIGHT)
        self.pairs.weights[:] = weights

    @property
    def row_prices(self) -> Floats:
        return np.asarray(self._to_rows @ np.r_[self.pairs.multipliers, self.duals])

    def tie_duals(self) -> list[Floats]:
        """For each subproblem, the range of its ties' duals within which the bound does not fall along a budget for ever."""
        lp, allocations = self.lp, self._linked.allocations
        level = -(lp.cost + self.row_prices @ lp.matrix)
        ranges = np.full((2, lp.columns), [[-np.inf], [np.inf]])
        ranges[:, allocations] = np.where(np.isinf([lp.upper, lp.lower]), level, ranges)[:, allocations]
        return [ranges[:, subproblem.linking_constraints] for subproblem in self._linked.subproblems]

    def bound(self, cuts: Sequence[Cut], prices: Floats) -> float:
        """The Lagrangian bound of one cut a subproblem and prices of the master's rows, or -inf if they prove nothing."""
        lp, by_subproblem = self.lp, np.array([cut.slopes for cut in cuts])
        in_rows = least(-prices, lp.row_lower, lp.row_upper)
        constant = lp.constant + sum(cut.intercept for cut in cuts) + in_rows
        slopes = lp.cost + self.layout.scatter(by_subproblem) + prices @ lp.matrix
        sizes = np.abs(lp.cost) + self.layout.scatter(np.abs(by_subproblem)) + np.abs(prices) @ abs(lp.matrix)
        return self._lagrangian.bound(*self._ceilings.lift(constant, slopes), sizes, self.x)

    def factor(self, corner: Floats, own: Floats) -> None:
        """Take the subproblems' curvatures, as `BorderedEquations.factor` does."""
        short = self._short
        self._missed = self._limits - self._matrix @ self.x
        self._missed[: self._unequal] -= self.pairs.slacks
        weights = self.pairs.multipliers / self.pairs.slacks
        try:
            self._equations.factor(np.where(self._fixed, _PINNED, 1e-30), weights[:short], corner, own)
            self._through = self._long.T.toarray()
            if self._long.shape[0]:
                self._through = self._equations.solve(self._through)
            schur = self._long @ self._through
            schur += np.diag(np.r_[1 / weights[short:], 0 * self.duals] + 1e-13 * schur.diagonal() + 1e-300)
            scale = 1 / np.sqrt(np.abs(schur.diagonal()))
            self._inverse = np.linalg.inv(schur * scale * scale[:, None]) * scale * scale[:, None]
        except np.linalg.LinAlgError as error:
            raise Unsuitable("rounding has spoilt the master's equations") from error

    def direction(self, aim: Aim, gradients: Sequence[Floats]) -> tuple[Floats, tuple[Falls, Falls]]:
        """The step in x, and how the master's own pairs fall."""
        short, unequal, slacks, multipliers = self._short, self._unequal, self.pairs.slacks, self.pairs.multipliers
        wanted = self.pairs.wanted(aim)
        loads = np.r_[multipliers, self.duals]
        loads[:short] += (multipliers * (wanted - self._missed[:unequal] / slacks))[:short]
        gradient = self.lp.cost + self.layout.scatter(np.array(gradients)) + loads @ self._matrix
        in_x = self._equations.solve(-gradient[:, None])[:, 0]
        in_long = self._inverse @ (self._long @ in_x + (np.r_[slacks * wanted, 0 * self.duals] - self._missed)[short:])
        in_x = np.where(self._fixed, 0, in_x - self._through @ in_long)
        self._steps = [*self._steps[-1:], (in_x, in_long[unequal - short :])]
        return in_x, self.pairs.add_direction(wanted, (self._missed - self._matrix @ in_x)[:unequal])

    def move(self, move: Move) -> None:
        in_x, in_duals = self._steps[move.direction]
        self.x, self.duals = self.x + move.primal * in_x, self.duals + move.dual * in_duals
        self.pairs.move(move)
