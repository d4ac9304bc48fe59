"""Form and factor the master's normal equations with dense kernels, following its shape."""

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from capex.methods.master.cuts import Cuts
from capex.methods.master.shape import Shape
from capex.problem.lp import Floats, Ints, Sparse, row_of_entries, selection

_PIECES_AT_ONCE_BYTES = 4e6


class NormalEquations:
    """The matrix `diagonal + rows' D rows + cuts' D cuts` over (x, the pieces' costs).

    Its entries lie in one buffer: for each chunk a panel over itself and the chunks above it, then all chunks against
    the border, then the border against itself.
    """

    def __init__(self, shape: Shape, cuts: Cuts, rows: Sparse) -> None:
        self._shape, self._cuts = shape, cuts
        self._inner, self._border = len(shape.inner), len(shape.border)
        self._order = np.r_[shape.inner, shape.border].astype(int)
        self._position = np.full(cuts.width + 1, -1)
        self._position[self._order] = np.arange(cuts.width)
        self._sizes = np.diff(shape.chunk_starts)
        self._own = list(map(slice, shape.chunk_starts[:-1], shape.chunk_starts[1:]))
        self._reach = [self._positions_of(above) for above in shape.above]
        self._widths = self._sizes + np.array([self._sizes[above].sum() for above in shape.above], int)
        self._panel_starts = np.r_[0, np.cumsum(self._sizes * self._widths)].astype(int)
        self._size = self._panel_starts[-1] + cuts.width * self._border

        own = cuts.columns[:, self._border :]
        self._own_slots = self._slots(own[:, :, None], own[:, None, :]).ravel()
        to_inner = np.where(own < cuts.width, self._position[own], self._inner).ravel()
        self._to_inner = selection(to_inner, self._inner + 1).T.tocsr()[:-1]
        self._diagonal_slots = self._slots(np.arange(cuts.width), np.arange(cuts.width))
        self._row_slots, self._row_products = self._pairs(rows)

    def factor(self, diagonal: Floats, row_weights: Floats, cut_weights: Floats) -> None:
        """Raises LinAlgError where rounding has left the matrix indefinite."""
        cuts, border = self._cuts, self._border
        on_cost = cut_weights * cuts.on_cost
        self._cost_weight = on_cost.sum(axis=1)
        self._mean_slopes = cuts.mix(on_cost / self._cost_weight[:, None])

        # Eliminating a piece's cost leaves the weighted covariance of its slopes.
        pieces, slots, columns = cuts.slopes.shape
        corner, own = np.zeros((border, border)), np.empty((pieces, columns - border, columns))
        roots, batch = np.sqrt(cut_weights), max(int(_PIECES_AT_ONCE_BYTES / (8 * slots * max(columns, 1))), 1)
        all_on_cost = cuts.on_cost[cuts.alive].all()
        for start in range(0, pieces, batch):
            part = slice(start, start + batch)
            means = self._mean_slopes[part, None, :]
            centred = cuts.slopes[part] - (means if all_on_cost else means * cuts.on_cost[part, :, None])
            centred *= roots[part, :, None]
            shared = centred.reshape(len(centred) * slots, columns)[:, :border]
            corner += shared.T @ shared
            np.matmul(centred[:, :, border:].transpose(0, 2, 1), centred, out=own[part])

        buffer = np.bincount(self._own_slots, own[:, :, border:].ravel(), self._size + 1).astype(float, copy=False)
        buffer[self._row_slots] += self._row_products @ row_weights
        buffer[self._diagonal_slots] += diagonal
        right = buffer[self._panel_starts[-1] : -1].reshape(cuts.width, border)
        right[: self._inner] += self._to_inner @ own[:, :, :border].reshape(self._to_inner.shape[1], border)
        right[self._inner :] += corner
        buffer[self._diagonal_slots] *= 1 + 1e-14
        self._eliminate(buffer, right[: self._inner], right[self._inner :])

    def solve(self, right_sides: Floats) -> Floats:
        """Each column of `right_sides` is over (x, the pieces' costs)."""
        cuts = self._cuts
        in_x, in_costs = right_sides[: cuts.width], right_sides[cuts.width :]
        loaded = np.flatnonzero(in_costs.any(axis=0))
        in_x = in_x.copy()
        in_x[:, loaded] += cuts.scatter(self._mean_slopes[:, :, None] * in_costs[:, None, loaded])
        ordered = in_x[self._order]
        inner, border = ordered[: self._inner], ordered[self._inner :]
        for own, reach, root, link in self._chunks:
            inner[own] = here = _forward(root, inner[own])
            inner[reach] -= link.T @ here
        if self._border:
            border[:] = _backward(self._corner_root, _forward(self._corner_root, border - self._side.T @ inner))
            inner -= self._side @ border
        for own, reach, root, link in reversed(self._chunks):
            inner[own] = _backward(root, inner[own] - link @ inner[reach])
        x = ordered[self._position[:-1]]
        costs = in_costs / self._cost_weight[:, None] + np.matmul(self._mean_slopes[:, None, :], cuts.gather(x))[:, 0]
        return np.concatenate([x, costs])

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
        starts, count = self._shape.chunk_starts, len(self._sizes)
        chunk, other = (np.searchsorted(starts, at[inner], side="right") - 1 for at in (row, column))
        offsets = np.zeros((count, count), np.int32)
        for number, above in enumerate(self._shape.above):
            offsets[number, above] = np.cumsum(self._sizes[[number, *above]])[:-1]
        across = offsets[chunk, other] + column[inner] - starts[other]
        in_panel = self._panel_starts[chunk] + (row[inner] - starts[chunk]) * self._widths[chunk] + across
        slots[inner] = np.where(other >= chunk, in_panel, self._size)
        return slots

    def _pairs(self, rows: Sparse) -> tuple[Ints, Sparse]:
        """The slots that the rows touch, and the matrix from the rows' weights to what is added there."""
        row = row_of_entries(rows)
        lengths = np.diff(rows.indptr)[row]
        first = np.repeat(np.arange(rows.nnz), lengths)
        second = rows.indptr[row[first]] + np.arange(len(first)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        slots, where = np.unique(self._slots(rows.indices[first], rows.indices[second]), return_inverse=True)
        return slots, Sparse((rows.data[first] * rows.data[second], (where, row[first])), (len(slots), rows.shape[0]))


def _cholesky(matrix: Floats) -> Floats:
    for nudge in (0, 1e-11, 1e-8):
        root, failed = dpotrf(matrix + np.diag(nudge * np.abs(matrix.diagonal())) if nudge else matrix, lower=1)
        if not failed:
            return root
    raise np.linalg.LinAlgError("the normal equations are not positive definite")


def _forward(root: Floats, values: Floats) -> Floats:
    # Solved from the right on the transpose, which for rows in C order spares a copy.
    return dtrsm(1.0, root, values.T, side=1, lower=1, trans_a=1).T if values.size else values


def _backward(root: Floats, values: Floats) -> Floats:
    return dtrsm(1.0, root, values.T, side=1, lower=1).T if values.size else values
