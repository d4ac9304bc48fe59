"""A linear or mixed-integer programme as arrays."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Sparse: TypeAlias = sp.csr_array

ROW_TOLERANCE = 1e-8
"""The `violation` of the master's rows up to which a point counts as a plan."""


@dataclass(frozen=True)
class Lp:
    """Minimise `constant + cost @ y` with `lower <= y <= upper` and `row_lower <= matrix @ y <= row_upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    constant: float = 0.0
    quadratic: Floats | None = None
    """If given, the cost also has the separable convex term `quadratic @ y**2 / 2`. Only `interior-point` reads it."""

    @classmethod
    def of_columns(cls, cost: Floats, lower: Floats, upper: Floats) -> "Lp":
        count = len(cost)
        return cls(cost, lower, upper, np.zeros(count, bool), Sparse((0, count)), np.zeros(0), np.zeros(0))

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    def quadratic_cost(self, point: Floats) -> float:
        return 0.0 if self.quadratic is None else float((self.quadratic * point) @ point) / 2

    def quadratic_gradient(self, point: Floats) -> Floats | float:
        return 0.0 if self.quadratic is None else self.quadratic * point

    def with_columns(self, cost: Floats, lower: Floats, upper: Floats) -> "Lp":
        """Append continuous columns that are in no row yet."""
        return replace(
            self,
            cost=np.r_[self.cost, cost],
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, upper],
            integer=np.r_[self.integer, np.zeros(len(cost), bool)],
            matrix=widen(self.matrix, self.columns + len(cost)),
            quadratic=None if self.quadratic is None else np.r_[self.quadratic, np.zeros(len(cost))],
        )

    def with_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> "Lp":
        return replace(
            self,
            matrix=sp.vstack([self.matrix, widen(matrix, self.columns)], format="csr"),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, upper],
        )

    def with_limits(self, matrix: Sparse, limits: Floats) -> "Lp":
        """Add `matrix @ y <= limits`. Rows on one column become bounds, and rows that say nothing new are left out."""
        matrix = Sparse(matrix, copy=True)
        matrix.eliminate_zeros()
        terms = np.diff(matrix.indptr)
        single = terms == 1
        entries = matrix.indptr[:-1][single]
        column, coefficient = matrix.indices[entries], matrix.data[entries]
        bound, lower, upper = limits[single] / coefficient, self.lower.copy(), self.upper.copy()
        np.minimum.at(upper, column[coefficient > 0], bound[coefficient > 0])
        np.maximum.at(lower, column[coefficient < 0], bound[coefficient < 0])
        rows = np.flatnonzero(np.isfinite(limits) & ((terms > 1) | ((terms == 0) & (limits < 0))))
        projections = matrix[rows] @ np.random.default_rng(0).uniform(1, 2, (matrix.shape[1], 2))
        rows = rows[np.sort(np.unique(np.c_[projections, limits[rows]], axis=0, return_index=True)[1])]
        return replace(self, lower=lower, upper=upper).with_rows(
            matrix[rows], np.full(len(rows), -np.inf), limits[rows]
        )

    def keep_rows(self, rows: Ints | Flags) -> "Lp":
        return replace(self, matrix=self.matrix[rows], row_lower=self.row_lower[rows], row_upper=self.row_upper[rows])

    def recession_cone(self) -> "Lp":
        """The same programme with every finite bound and side at 0. Its points are the rays of this one."""
        sides = ("lower", "upper", "row_lower", "row_upper")
        zeroed = {side: np.where(np.isfinite(getattr(self, side)), 0, getattr(self, side)) for side in sides}
        return replace(self, constant=0.0, **zeroed)

    def relaxed(self) -> "Lp":
        return replace(self, integer=np.zeros(self.columns, bool))

    def violation(self, point: Floats) -> float:
        """The most by which a point misses a row, relative to the size of that row's terms."""
        activity = self.matrix @ point
        missed = np.maximum(self.row_lower - activity, activity - self.row_upper)
        return float(np.max(missed / (1 + abs(self.matrix) @ np.abs(point)), initial=0.0))


def widen(matrix: Sparse, columns: int) -> Sparse:
    matrix = Sparse(matrix)
    return Sparse((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


def selection(positions: Ints, columns: int, values: ArrayLike = 1.0) -> Sparse:
    """The matrix whose row i holds one value, in column `positions[i]`."""
    count = len(positions)
    data = np.broadcast_to(np.asarray(values, float), count).copy()
    return Sparse((data, np.asarray(positions, np.int32), np.arange(count + 1, dtype=np.int32)), shape=(count, columns))


def row_of_entries(matrix: Sparse) -> Ints:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def largest_in_rows(matrix: Sparse) -> Floats:
    """The largest absolute coefficient of each row, or 0 for an empty one."""
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    if filled.any():
        largest[filled] = np.maximum.reduceat(np.abs(matrix.data[: matrix.indptr[-1]]), matrix.indptr[:-1][filled])
    return largest


def entry_pairs(matrix: Sparse) -> tuple[Ints, Ints, Ints]:
    """Every ordered pair of entries that share a row: that row, and their two positions in the matrix's data."""
    row = row_of_entries(matrix)
    lengths = np.diff(matrix.indptr)[row]
    first = np.repeat(np.arange(matrix.nnz), lengths)
    second = matrix.indptr[row[first]] + np.arange(len(first)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return row[first], first, second


def least(slopes: Floats, lower: Floats, upper: Floats) -> float:
    """The minimum of a linear function over a box."""
    rising, falling = slopes > 0, slopes < 0
    return float(slopes[rising] @ lower[rising] + slopes[falling] @ upper[falling])


def typical(sizes: Floats, otherwise: float) -> float:
    """The median of the sizes that are not negligible."""
    sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]
    return float(np.median(sizes)) if len(sizes) else otherwise
