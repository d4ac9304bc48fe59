"""The revised primal simplex method, with Harris's ratio test, on many tiny programmes that share one matrix.

Each oracle is such a programme at every node. One call to a solver for each would cost more than the exact solves.
"""

from dataclasses import dataclass

import numpy as np

from capex.problem import stopping
from capex.problem.lp import Floats, Ints

_ENTRIES_AT_ONCE = 500_000
_PIVOTS_A_ROW = 30
_SMALLEST_PIVOT = 1e-8
_PRIMAL_TOLERANCE = 1e-12
_DUAL_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Vertices:
    """The basic solutions have one row for each programme."""

    basis: Ints
    values: Floats
    """The basic columns have these values."""
    duals: Floats

    def spread(self, columns: int) -> Floats:
        full = np.zeros((len(self.basis), columns))
        np.put_along_axis(full, self.basis, np.maximum(self.values, 0), axis=1)
        return full


def minimise(matrix: Floats, costs: Floats, right_sides: Floats, basis: Ints, known: Vertices | None) -> Vertices:
    """Minimise `costs[i] @ v` with `matrix @ v = right_sides[i]` and `v >= 0`, from a feasible basis for each i.

    All data is of the order of 1. `known` is the answer before the last columns were added, which spares the
    programmes that they do not improve. Callers check the values: a programme that cycles is left where it is.
    """
    found = Vertices(basis.copy(), np.zeros(basis.shape), np.zeros(basis.shape))
    pending = np.arange(len(basis))
    if known is not None:
        found = Vertices(known.basis.copy(), known.values.copy(), known.duals.copy())
        pending = np.flatnonzero((costs - known.duals @ matrix).min(axis=1) < -_DUAL_TOLERANCE)
    at_once = max(_ENTRIES_AT_ONCE // len(matrix) ** 2, 1)
    for start in range(0, len(pending), at_once):
        stopping.check()
        _pivot(matrix, costs, right_sides, found, pending[start : start + at_once])
    return found


def _pivot(matrix: Floats, costs: Floats, right_sides: Floats, found: Vertices, which: Ints) -> None:
    columns, basis, costs = np.ascontiguousarray(matrix.T), found.basis[which], costs[which]
    inverse = np.linalg.inv(columns[basis].transpose(0, 2, 1))
    values = np.matvec(inverse, right_sides[which])
    duals = np.vecmat(np.take_along_axis(costs, basis, axis=1), inverse)
    for pivots_left in range(_PIVOTS_A_ROW * len(matrix), -1, -1):
        reduced = costs - duals @ matrix
        np.put_along_axis(reduced, basis, 0, axis=1)
        entering, gain = reduced.argmin(axis=1), reduced.min(axis=1)
        direction = np.matvec(inverse, columns[entering])
        going = (gain < -_DUAL_TOLERANCE) & (direction.max(axis=1) > _SMALLEST_PIVOT) & (pivots_left > 0)
        if not going.all():
            found.basis[which], found.values[which], found.duals[which] = basis, values, duals
            if not going.any():
                return
            which, basis, costs, inverse, values, duals, entering, gain, direction = (
                array[going] for array in (which, basis, costs, inverse, values, duals, entering, gain, direction)
            )
        leaving = np.arange(len(which)), _leaving_rows(values, direction)
        step = np.maximum(values[leaving], 0) / direction[leaving]
        new_row = inverse[leaving] / direction[leaving][:, None]
        values -= step[:, None] * direction
        duals += gain[:, None] * new_row
        # Most of a direction's entries are 0, so only the other rows of the inverse are touched.
        touched = np.nonzero(direction)
        inverse[touched] -= direction[touched][:, None] * new_row[touched[0]]
        basis[leaving], values[leaving], inverse[leaving] = entering, step, new_row


def _leaving_rows(values: Floats, direction: Floats) -> Ints:
    """Apply Harris's rule: of the rows that block the step within the tolerance, take the largest pivot."""
    blocking = direction > _SMALLEST_PIVOT
    values, rates = np.maximum(values, 0), np.where(blocking, direction, 1)
    longest = np.min((values + _PRIMAL_TOLERANCE) / rates, axis=1, where=blocking, initial=np.inf, keepdims=True)
    return np.where(blocking & (values / rates <= longest), direction, 0).argmax(axis=1)
