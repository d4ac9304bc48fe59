"""A subproblem's normal equations. Ordered by time they are a narrow band, bordered by a few long rows."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dsyrk, dtrmm, dtrsm
from scipy.linalg.lapack import dpbtrf, dpbtrs, dpotrf, dpotrs, dtrtri

from capex.methods.interior_point.standard_form import Unsuitable
from capex.problem.lp import Floats, Sparse, entry_pairs, row_of_entries

_NUDGES = (1e-15, 1e-13, 1e-10, 1e-7, 1e-4)
_LEAST_BAND = 16
_PANEL_ROWS = 1500


class BandedEquations:
    """The matrix `N = matrix @ diag(spread) @ matrix.T`."""

    def __init__(self, matrix: Sparse, short_rows: int) -> None:
        self._matrix, self._short = matrix, short_rows
        self._long = matrix[short_rows:]
        by_column = Sparse(matrix[:short_rows].T)
        column, first, second = entry_pairs(by_column)
        lower = by_column.indices[first] > by_column.indices[second]
        column, first, second = column[lower], first[lower], second[lower]
        below, beside = by_column.indices[first].astype(np.int64), by_column.indices[second].astype(np.int64)
        self.band = max(int((below - beside).max(initial=0)), _LEAST_BAND)
        self._padded = max(-(-short_rows // self.band), 1) * self.band
        self._slots, slot = np.unique(beside * self.band + below, return_inverse=True)
        self._products = Sparse(
            (by_column.data[first] * by_column.data[second], (slot.astype(np.int32), column.astype(np.int32))),
            (len(self._slots), matrix.shape[1]),
        )
        self._root = np.zeros((self._padded, self.band + 1))
        """In LAPACK's band storage, where entry (i, j) lies at `j * band + i`."""

    def factor(self, spread: Floats, sides: Sparse) -> Floats:
        """Factor N, and return `sides.T @ inverse(N) @ sides`."""
        matrix = self._matrix
        squares = Sparse((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
        self._factor_band((squares @ spread)[: self._short], self._products @ spread)
        if not self._long.shape[0]:
            return self._through_band(sides)
        width, short = sides.shape[1], self._short
        meeting = Sparse(self._matrix @ (self._long * spread).T)
        self._meeting = meeting[:short]
        both = self._through_band(sp.hstack([sides[:short], self._meeting], format="csr"))
        corner = meeting[short:].toarray()
        for nudge in _NUDGES:
            self._corner_root, failed = dpotrf(
                corner - both[width:, width:] + np.diag(nudge * corner.diagonal()), lower=1
            )
            if not failed:
                rest = dtrsm(1.0, self._corner_root, sides[short:].toarray() - both[width:, :width], lower=1)
                return np.asarray(both[:width, :width] + rest.T @ rest)
        raise Unsuitable("rounding has spoilt a subproblem's equations")

    def solve(self, right: Floats) -> Floats:
        early = self._solve_band(right[: self._short])
        if not self._long.shape[0]:
            return early
        late = dpotrs(self._corner_root, right[self._short :] - early @ self._meeting, lower=1)[0]
        return np.concatenate([early - self._solve_band(self._meeting @ late), late])

    def _solve_band(self, right: Floats) -> Floats:
        if not self._short:
            return right
        return np.asarray(dpbtrs(self._root[: self._short].T, right, lower=1)[0])

    def _factor_band(self, diagonal: Floats, others: Floats) -> None:
        root = self._root
        for nudge in _NUDGES:
            root.fill(0)
            root.ravel()[self._slots] = others
            root[: self._short, 0] = diagonal * (1 + nudge)
            root[self._short :, 0] = 1
            if not dpbtrf(root.T, lower=1, overwrite_ab=1)[1]:
                return
        raise Unsuitable("rounding has spoilt a subproblem's equations")

    def _through_band(self, sides: Sparse) -> Floats:
        """`V.T @ V` for `V = inverse(root) @ sides`, which is dense and so is made a panel at a time."""
        band, width = self.band, sides.shape[1]
        rows = row_of_entries(sides)
        # A column of V is 0 above its first entry, so columns join in that order.
        firsts = np.full(width, self._padded, rows.dtype)
        np.minimum.at(firsts, sides.indices, rows)
        order = np.argsort(firsts, kind="stable")
        place = np.argsort(order)
        places = place[sides.indices]
        # In band storage, the square blocks on and under the diagonal are contiguous.
        chunks = self._root.reshape(-1, band * (band + 1))
        on = chunks[:, :-band].reshape(-1, band, band).transpose(0, 2, 1)
        under = chunks[:, band:].reshape(-1, band, band).transpose(0, 2, 1)
        product, previous = np.zeros((width, width)), np.zeros((0, band))
        last_to_join = np.max(firsts, initial=0, where=firsts < self._padded) // band
        edges = {*range(0, len(chunks), max(_PANEL_ROWS // band, 1)), max(last_to_join - 1, 0), len(chunks)}
        for start, stop in pairwise(sorted(edges)):
            if not (active := int(np.sum(firsts < stop * band))):
                continue
            panel = np.zeros(((stop - start) * band, active))
            entries = slice(*sides.indptr[np.minimum([start * band, stop * band], self._short)])
            panel.ravel()[(rows[entries] - start * band) * active + places[entries]] = sides.data[entries]
            for chunk, here in enumerate(panel.reshape(-1, band, active).transpose(0, 2, 1), start):
                if len(previous):
                    here[: len(previous)] -= dtrmm(1.0, under[chunk - 1], previous, 1, 0, 1)
                # Inverting the triangle and multiplying is up to twice as fast as solving with it.
                previous = dtrmm(1.0, dtrtri(on[chunk], 1)[0], here, 1, 1, 1, 0, 1)
            product[:active, :active] += dsyrk(1.0, panel.T).T
        product += np.tril(product, -1).T
        return product[np.ix_(place, place)]
