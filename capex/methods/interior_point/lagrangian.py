"""Lower bounds from planes that lie under the cost of every plan."""

import numpy as np
from scipy.optimize import minimize_scalar

from capex.problem.linking import LinkedProblem
from capex.problem.lp import Flags, Floats, least

_DUAL_TOLERANCE = 1e-7

Plane = tuple[float, Floats]
"""A constant and slopes."""


class Ceilings:
    """A storage level has no bound of its own, but a row of its block's reach keeps it under the capacity."""

    def __init__(self, linked: LinkedProblem) -> None:
        master, first_row, first_level = linked.master, linked.coupling_rows.stop, linked.states.start
        entries = master.matrix[first_row:, linked.states].tocoo()
        above = np.flatnonzero((entries.data > 0) & np.isinf(master.upper[first_level + entries.col]))
        chosen = above[np.unique(entries.col[above], return_index=True)[1]]
        rows = first_row + entries.row[chosen]
        self._levels, self._coefficients = first_level + entries.col[chosen], entries.data[chosen]
        self._matrix, self._limits = master.matrix[rows], master.row_upper[rows]

    def lift(self, constant: float, slopes: Floats) -> tuple[float, Floats]:
        """Price those rows so that the plane falls along no level. The capacities' slopes pay for it."""
        prices = np.maximum(-slopes[self._levels], 0) / self._coefficients
        return float(constant - prices @ self._limits), slopes + prices @ self._matrix


class Lagrangian:
    """A plane proves little if it falls along a column whose bound is far off. Mixed with an earlier one, it may."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._sound: list[Plane] = []
        """The first and the latest plane that proved a bound by itself."""

    def bound(self, constant: float, slopes: Floats, sizes: Floats, x: Floats) -> float:
        """The `sizes` are of the terms that were summed into each slope, and so of its rounding error."""
        if not np.isfinite(constant):
            return -np.inf
        plane, alone = (constant, slopes), self._least(constant, slopes, sizes, x)
        best = max([alone, *(self._best_mix(plane, sound, sizes, x) for sound in self._sound)])
        if np.isfinite(alone):
            self._sound[1:] = [plane]
        return best

    def _best_mix(self, plane: Plane, sound: Plane, sizes: Floats, x: Floats) -> float:
        def mixed(share: float) -> float:
            rest = 1 - share
            return self._least(share * constant + rest * sound[0], share * slopes + rest * sound[1], sizes, x)

        constant, slopes = plane
        falling = self._falling(slopes, sizes)
        against = np.maximum(-np.sign(slopes) * sound[1], 0)[falling]
        most = float(np.min(against / (against + np.abs(slopes[falling])), initial=1))
        # The bound is concave in the share.
        within = minimize_scalar(lambda share: -mixed(share), bounds=(0, most), options={"xatol": 1e-7}).x
        return max(mixed(most), mixed(within))

    def _least(self, constant: float, slopes: Floats, sizes: Floats, x: Floats) -> float:
        if self._falling(slopes, sizes).any():
            return -np.inf
        unbounded, reach = self._unbounded(slopes), 10 * np.abs(x)
        ends = np.where(unbounded, -reach, self._lower), np.where(unbounded, reach, self._upper)
        return float(constant + least(slopes, *ends))

    def _falling(self, slopes: Floats, sizes: Floats) -> Flags:
        return np.asarray(self._unbounded(slopes) & (np.abs(slopes) > _DUAL_TOLERANCE * sizes))

    def _unbounded(self, slopes: Floats) -> Flags:
        return np.asarray(np.isinf(np.where(slopes > 0, self._lower, self._upper)))
