"""One subproblem's part of the iterate, and of each Newton step. It lives where the subproblem's block does."""

from dataclasses import dataclass

import numpy as np

from capex.methods.interior_point.banded import BandedEquations
from capex.methods.interior_point.falls import Falls
from capex.methods.interior_point.pairs import Aim, Move, Pairs
from capex.methods.interior_point.standard_form import StandardForm, Unsuitable
from capex.problem.lp import Floats, Sparse, row_of_entries

_DUAL_TOLERANCE = 1e-11
"""Of the largest cost or dual. With lost load at 10,000 that is HiGHS's 1e-7."""
_DRIFT = 1e-4

Packed = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A subproblem's iterate in few bytes: where its columns stand, the logarithms of products and weights, and its duals."""


@dataclass(frozen=True)
class Cut:
    """A plane under a subproblem's weighted cost. The intercept is -inf if the duals prove none."""

    intercept: float
    slopes: Floats


@dataclass(frozen=True)
class Reading:
    """A subproblem at the iterate."""

    cost: float
    products: float
    weights: float
    """These two are sums over its pairs."""
    cut: Cut
    gradient: Floats
    """As `begin` gives it for the predictor."""


class PieceIterate:
    """The slacks are y, and then the room above its boxed columns."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self._boxed, self._columns = len(form.width), len(form.cost)
        self._equations = BandedEquations(form.matrix, form.short_rows)
        # SciPy takes longer to make a transposed view than to multiply by it.
        self._transposed, self._width_shift_transposed = form.matrix.T, form.width_shift.T
        self._row_shift_transposed = form.row_shift.T
        self._duals, self._pairs = np.zeros(len(form.right)), Pairs(np.zeros(0), np.zeros(0))
        self._in_duals: list[Floats] = []

    def start(self, x: Floats, quantity: float, mu: float) -> Floats:
        """Put each column near where its cost and its barrier balance. Return what that gives each tie."""
        form, width = self.form, self._width(x)
        y = 1 / (np.maximum(form.cost, 0) / mu + np.r_[2 / width, np.full(self._columns - self._boxed, 1 / quantity)])
        slacks = np.r_[y, width - y[: self._boxed]]
        self._duals, self._pairs = np.zeros(len(form.right)), Pairs(slacks, mu / slacks, np.float32)
        return np.asarray(np.r_[form.matrix @ y - form.right, 0][form.tie_rows])

    def pack(self, mu: float) -> Packed:
        slacks = self._pairs.slacks
        places = slacks[: self._columns] / np.r_[slacks[self._columns :], np.ones(self._columns - self._boxed)]
        logarithms = np.log(np.c_[slacks * self._pairs.multipliers / mu, self._pairs.weights])
        return places.astype(np.float32), logarithms.astype(np.float16), self._duals.copy()

    def unpack(self, x: Floats, mu: float, packed: Packed) -> None:
        places, logarithms, self._duals = (part.astype(float) for part in packed)
        products, weights = np.exp(logarithms.T)
        above = self._width(x) / (1 + places[: self._boxed])
        slacks = np.r_[places[: self._boxed] * above, places[self._boxed :], above]
        self._pairs = Pairs(slacks, mu * products / slacks, np.float32)
        self._pairs.weights[:] = weights

    def read(self, x: Floats, tie_duals: Floats, daring: float) -> tuple[Reading, Floats]:
        """Factor at the iterate and begin the predictor. Also returns how the gradient changes with the step in x.

        `tie_duals` are the least and the greatest dual of each tie that the master's prices allow. A dual that
        rounding has taken out of its range is put back.
        """
        form, boxed, columns = self.form, self._boxed, self._columns
        rows = form.tie_rows[form.tie_rows >= 0]
        allowed = np.clip(self._duals[rows], *tie_duals[:, form.tie_rows >= 0])
        self._duals[rows] = np.where(np.isclose(allowed, self._duals[rows], _DRIFT, 0), allowed, self._duals[rows])
        slacks, multipliers = self._pairs.slacks, self._pairs.multipliers
        width = self._width(x)
        fit = width / (slacks[:boxed] + slacks[columns:])
        slacks[:boxed] *= fit
        slacks[columns:] *= fit
        self._missed = form.right + form.row_shift @ x - form.matrix @ slacks[:columns]
        reduced = form.cost - self._transposed @ self._duals
        self._dual_missed = reduced - multipliers[:columns]
        self._dual_missed[:boxed] += multipliers[columns:]
        from_rows = form.slopes + self._row_shift_transposed @ self._duals
        self._gradient = from_rows - self._width_shift_transposed @ multipliers[columns:]
        curvature = self._factor(multipliers / slacks)
        self._pairs.loosen(np.concatenate([width, np.full(columns - boxed, np.inf), width]), daring)

        cost = float(form.constant + form.slopes @ x + form.cost @ slacks[:columns])
        products, weights = float(slacks @ multipliers), float(self._pairs.weights.sum())
        return Reading(cost, products, weights, self._cut(reduced, from_rows), self.begin(Aim())), curvature

    def floor(self) -> Cut:
        """The cut of a new iterate, whose duals are 0."""
        return self._cut(self.form.cost, self.form.slopes)

    def begin(self, aim: Aim) -> Floats:
        """The Lagrangian's gradient in x, after a Newton step in which x stays."""
        boxed, columns = self._boxed, self._columns
        self._wanted = self._pairs.wanted(aim)
        del self._in_duals[:-1]
        pushes = self._wanted * self._pairs.multipliers
        push = pushes[:columns] - self._dual_missed
        push[:boxed] -= pushes[columns:]
        self._drift = self._spread * push
        self._right = self._missed - self.form.matrix @ self._drift
        through_rows = self._sides_transposed @ self._equations.solve(self._right)
        through_bounds = self._width_shift_transposed @ (pushes[columns:] + self._following * push[:boxed])
        return np.asarray(self._gradient - through_rows - through_bounds)

    def finish(self, in_x: Floats) -> tuple[Falls, Falls]:
        """Complete the direction, given the step in x."""
        boxed, columns = self._boxed, self._columns
        self._in_duals.append(self._equations.solve(self._right - self._sides @ in_x))
        widening = self.form.width_shift @ in_x
        in_slacks = np.empty(columns + boxed)
        np.multiply(self._spread, self._transposed @ self._in_duals[-1], out=in_slacks[:columns])
        in_slacks[:columns] += self._drift
        in_slacks[:boxed] += self._following * widening
        np.subtract(widening, in_slacks[:boxed], out=in_slacks[columns:])
        falls = self._pairs.add_direction(self._wanted, in_slacks)
        del self._wanted, self._drift, self._right
        return falls

    def move(self, move: Move) -> None:
        self._duals += move.dual * self._in_duals[move.direction]
        self._pairs.move(move)

    def _cut(self, reduced: Floats, from_rows: Floats) -> Cut:
        form, gains = self.form, np.minimum(reduced[: self._boxed], 0)
        size = max(np.abs(form.cost).max(initial=0), np.abs(self._duals).max(initial=0))
        proven = reduced[self._boxed :].min(initial=0) >= -_DUAL_TOLERANCE * size
        intercept = float(form.constant + form.right @ self._duals + form.width @ gains) if proven else -np.inf
        return Cut(intercept, from_rows + self._width_shift_transposed @ gains)

    def _factor(self, weights: Floats) -> Floats:
        form, boxed, columns = self.form, self._boxed, self._columns
        total = weights[:columns].copy()
        total[:boxed] += weights[columns:]
        self._spread = 1 / total
        self._following = weights[columns:] * self._spread[:boxed]
        """How much of a rise in its upper bound a column follows."""
        shift, column = form.width_shift, row_of_entries(form.width_shift)
        starts = np.concatenate([shift.indptr, np.full(columns - boxed, shift.nnz, shift.indptr.dtype)])
        followed = Sparse((shift.data * self._following[column], shift.indices, starts), (columns, shift.shape[1]))
        self._sides = Sparse(form.matrix @ followed - form.row_shift)
        self._sides_transposed = self._sides.T
        curvature = self._equations.factor(self._spread, self._sides)
        bent = followed.data * weights[column]
        if np.diff(shift.indptr).max(initial=0) <= 1:
            curvature.flat[:: len(curvature) + 1] += np.bincount(shift.indices, bent * shift.data, len(curvature))
        else:
            curvature += (shift.T @ Sparse((bent, shift.indices, shift.indptr), shift.shape)).toarray()
        return curvature

    def _width(self, x: Floats) -> Floats:
        width = self.form.width + self.form.width_shift @ x
        if not width.min(initial=1) > 0:
            raise Unsuitable("a subproblem has no room between its bounds")
        return np.asarray(width)
