"""Bound propagation: the bounds on each column that the rows imply, given the bounds of the other columns."""

import numpy as np

from capex.problem.lp import Floats, Sparse, row_of_entries

INFINITE = 1e19
"""A bound of this size or more counts as none, as it does for HiGHS."""
_ROUNDING = 1e-12


def without_infinite(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(lower > -INFINITE, lower, -np.inf), np.where(upper < INFINITE, upper, np.inf)


def implied_bounds(
    matrix: Sparse, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats, passes: int
) -> tuple[Floats, Floats]:
    """Bounds that every feasible point meets, rounding included. Only infinite ones are replaced.

    The matrix must store no zeros.
    """
    lower, upper = without_infinite(lower, upper)
    for _ in range(passes):
        unbounded = np.isinf(lower) | np.isinf(upper)
        chosen = np.unique(row_of_entries(matrix)[unbounded[matrix.indices]])
        matrix, row_lower, row_upper = matrix[chosen], row_lower[chosen], row_upper[chosen]
        rows, columns, found = row_of_entries(matrix), matrix.indices, np.full((2, len(lower)), np.inf)
        for data, limits in ((matrix.data, row_upper), (-matrix.data, -row_lower)):
            least = data * np.where(data > 0, lower[columns], upper[columns])
            infinite = np.isinf(least)
            least[infinite] = 0
            room = limits - np.bincount(rows, least - _ROUNDING * np.abs(least), len(limits))
            room += _ROUNDING * np.abs(np.where(np.isfinite(limits), limits, 0))
            entries = np.flatnonzero(np.bincount(rows, infinite, len(limits))[rows] == infinite)
            ends = (room[rows[entries]] + least[entries]) / np.abs(data[entries])
            np.minimum.at(found.ravel(), columns[entries] + len(lower) * (data[entries] > 0), ends)
        before = np.isinf(lower).sum() + np.isinf(upper).sum()
        lower, upper = without_infinite(
            np.where(np.isinf(lower), -found[0], lower), np.where(np.isinf(upper), found[1], upper)
        )
        if np.isinf(lower).sum() + np.isinf(upper).sum() == before:
            break
    return lower, upper
