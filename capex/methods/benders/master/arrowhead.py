"""Block Cholesky factorisation of the normal equations of Benders' master, with LAPACK's dense kernels.

The matrix is an arrowhead `[[N, B], [B', C]]`, where N is made of dense diagonal blocks (chunks) along a chain or a
tree. They are eliminated in turn, and the border is solved through its Schur complement `C - B' inverse(N) B`.
"""

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from capex.methods.benders.master.arrowhead_shape import Shape
from capex.problem.lp import Floats, Ints, Sparse, entry_pairs, selection


class ArrowheadEquations:
    """The matrix `diagonal + rows' D rows`, plus a dense matrix for each subproblem over its `columns`.

    Its entries lie in one buffer: for each chunk a panel over itself and the chunks above it, then all chunks against
    the border, then the border against itself.
    """

    def __init__(self, shape: Shape, columns: Ints, rows: Sparse) -> None:
        self._shape, width = shape, rows.shape[1]
        self._inner, self._border = len(shape.inner), len(shape.border)
        self._order = np.r_[shape.inner, shape.border].astype(int)
        self._position = np.full(width + 1, -1)
        self._position[self._order] = np.arange(width)
        self._sizes = np.diff(shape.chunk_starts)
        self._own = list(map(slice, shape.chunk_starts[:-1], shape.chunk_starts[1:]))
        self._reach = [self._positions_of(above) for above in shape.above]
        self._widths = self._sizes + np.array([self._sizes[above].sum() for above in shape.above], int)
        self._panel_starts = np.r_[0, np.cumsum(self._sizes * self._widths)].astype(int)
        self._size = self._panel_starts[-1] + width * self._border
        self._offsets = np.zeros((len(self._sizes),) * 2, np.int32)
        for number, above in enumerate(shape.above):
            self._offsets[number, above] = np.cumsum(self._sizes[[number, *above]])[:-1]

        own = columns[:, self._border :]
        self._own_slots = self._slots(own[:, :, None], own[:, None, :]).ravel()
        to_inner = np.where(own < width, self._position[own], self._inner).ravel()
        self._to_inner = selection(to_inner, self._inner + 1).T.tocsr()[:-1]
        self._diagonal_slots = self._slots(np.arange(width), np.arange(width))
        self._row_slots, self._row_products = self._pairs(rows)

    def factor(self, diagonal: Floats, row_weights: Floats, corner: Floats, own: Floats) -> None:
        """`corner` is the subproblems' sum over the border, and `own` holds each subproblem's other rows.

        Raises LinAlgError where rounding has left the matrix indefinite.
        """
        border = self._border
        buffer = np.bincount(self._own_slots, own[:, :, border:].ravel(), self._size + 1).astype(float, copy=False)
        buffer[self._row_slots] += self._row_products @ row_weights
        buffer[self._diagonal_slots] += diagonal
        right = buffer[self._panel_starts[-1] : -1].reshape(len(diagonal), border)
        right[: self._inner] += self._to_inner @ own[:, :, :border].reshape(self._to_inner.shape[1], border)
        right[self._inner :] += corner
        buffer[self._diagonal_slots] *= 1 + 1e-14
        self._eliminate(buffer, right[: self._inner], right[self._inner :])

    def solve(self, right_sides: Floats) -> Floats:
        ordered = right_sides[self._order]
        inner, border = ordered[: self._inner], ordered[self._inner :]
        for own, reach, root, link in self._chunks:
            inner[own] = here = _forward(root, inner[own])
            inner[reach] -= link.T @ here
        if self._border:
            border[:] = _backward(self._corner_root, _forward(self._corner_root, border - self._side.T @ inner))
            inner -= self._side @ border
        for own, reach, root, link in reversed(self._chunks):
            inner[own] = _backward(root, inner[own] - link @ inner[reach])
        return ordered[self._position[:-1]]

    def _eliminate(self, buffer: Floats, side: Floats, corner: Floats) -> None:
        self._chunks: list[tuple[slice, slice | Ints, Floats, Floats]] = []
        ends = zip(self._panel_starts, self._panel_starts[1:], self._sizes, strict=False)
        panels = [buffer[start:end].reshape(size, -1) for start, end, size in ends]
        for panel, own, reach, above in zip(panels, self._own, self._reach, self._shape.above, strict=True):
            root = _cholesky(panel[:, : len(panel)])
            link, side[own] = _forward(root, panel[:, len(panel) :]), _forward(root, side[own])
            side[reach] -= link.T @ side[own]
            fill = link.T @ link
            for later in above:
                panels[later][:, : len(fill)] -= fill[: self._sizes[later]]
                fill = fill[self._sizes[later] :, self._sizes[later] :]
            self._chunks.append((own, reach, root, link))
        self._side = side
        self._corner_root = _cholesky(corner - side.T @ side) if self._border else corner

    def _positions_of(self, chunks: list[int]) -> slice | Ints:
        if len(chunks) > 1:
            return np.r_[tuple(self._own[chunk] for chunk in chunks)]
        return self._own[chunks[0]] if chunks else slice(0)

    def _slots(self, rows: Ints, columns: Ints) -> Ints:
        """Where entries lie in the buffer. Those that are not stored go to one spare slot at its end."""
        row, column = np.broadcast_arrays(self._position[rows], self._position[columns])
        slots = np.full(row.shape, self._size)
        right = (row >= 0) & (column >= self._inner)
        slots[right] = self._panel_starts[-1] + row[right] * self._border + column[right] - self._inner
        inner = np.nonzero((row >= 0) & (row < self._inner) & (column >= 0) & (column < self._inner))
        starts = self._shape.chunk_starts
        chunk, other = (np.searchsorted(starts, at[inner], side="right") - 1 for at in (row, column))
        across = self._offsets[chunk, other] + column[inner] - starts[other]
        in_panel = self._panel_starts[chunk] + (row[inner] - starts[chunk]) * self._widths[chunk] + across
        slots[inner] = np.where(other >= chunk, in_panel, self._size)
        return slots

    def _pairs(self, rows: Sparse) -> tuple[Ints, Sparse]:
        """The slots that the rows touch, and the matrix from the rows' weights to what is added there."""
        row, first, second = entry_pairs(rows)
        slots, where = np.unique(self._slots(rows.indices[first], rows.indices[second]), return_inverse=True)
        return slots, Sparse((rows.data[first] * rows.data[second], (where, row)), (len(slots), rows.shape[0]))


def _cholesky(matrix: Floats) -> Floats:
    for shift in (0, 1e-11, 1e-8):
        root, failed = dpotrf(matrix + np.diag(shift * np.abs(matrix.diagonal())) if shift else matrix, lower=1)
        if not failed:
            return root
    raise np.linalg.LinAlgError("the normal equations are not positive definite")


def _forward(root: Floats, values: Floats) -> Floats:
    # Solved from the right on the transpose, which for rows in C order spares a copy.
    return dtrsm(1.0, root, values.T, side=1, lower=1, trans_a=1).T if values.size else values


def _backward(root: Floats, values: Floats) -> Floats:
    return dtrsm(1.0, root, values.T, side=1, lower=1).T if values.size else values
