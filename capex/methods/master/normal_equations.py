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

    Its entries lie in one buffer: for each chunk a panel over itself and the next chunk, then the chain against the
    border, then the border against itself.
    """

    def __init__(self, shape: Shape, cuts: Cuts, rows: Sparse) -> None:
        self._shape, self._cuts = shape, cuts
        self._chain, self._border = len(shape.chain), len(shape.border)
        self._order = np.r_[shape.chain, shape.border].astype(int)
        self._position = np.full(cuts.width + 1, -1)
        self._position[self._order] = np.arange(cuts.width)
        self._sizes = np.diff(shape.chunk_starts)
        self._widths = self._sizes + np.r_[self._sizes[1:], 0].astype(int)[: len(self._sizes)]
        self._panel_starts = np.r_[0, np.cumsum(self._sizes * self._widths)].astype(int)
        self._size = self._panel_starts[-1] + cuts.width * self._border

        own = cuts.columns[:, self._border :]
        self._own_slots = self._slots(own[:, :, None], own[:, None, :]).ravel()
        to_chain = np.where(own < cuts.width, self._position[own], self._chain).ravel()
        self._to_chain = selection(to_chain, self._chain + 1).T.tocsr()[:-1]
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
        right[: self._chain] += self._to_chain @ own[:, :, :border].reshape(self._to_chain.shape[1], border)
        right[self._chain :] += corner
        buffer[self._diagonal_slots] *= 1 + 1e-14
        self._eliminate(buffer, right[: self._chain], right[self._chain :])

    def solve(self, right_sides: Floats) -> Floats:
        """Each column of `right_sides` is over (x, the pieces' costs)."""
        cuts, starts = self._cuts, self._shape.chunk_starts
        in_x, in_costs = right_sides[: cuts.width], right_sides[cuts.width :]
        loaded = np.flatnonzero(in_costs.any(axis=0))
        in_x = in_x.copy()
        in_x[:, loaded] += cuts.scatter(self._mean_slopes[:, :, None] * in_costs[:, None, loaded])
        ordered = in_x[self._order]
        chain, border = ordered[: self._chain], ordered[self._chain :]
        for index, (root, link) in enumerate(self._chunks):
            here = chain[starts[index] : starts[index + 1]]
            here[:] = _forward(root, here)
            chain[starts[index + 1] : starts[index + 1] + link.shape[1]] -= link.T @ here
        if self._border:
            border[:] = _backward(self._corner_root, _forward(self._corner_root, border - self._side.T @ chain))
            chain -= self._side @ border
        for index, (root, link) in reversed(list(enumerate(self._chunks))):
            here = chain[starts[index] : starts[index + 1]]
            here[:] = _backward(root, here - link @ chain[starts[index + 1] : starts[index + 1] + link.shape[1]])
        x = ordered[self._position[:-1]]
        costs = in_costs / self._cost_weight[:, None] + np.matmul(self._mean_slopes[:, None, :], cuts.gather(x))[:, 0]
        return np.concatenate([x, costs])

    def _eliminate(self, buffer: Floats, side: Floats, corner: Floats) -> None:
        self._chunks: list[tuple[Floats, Floats]] = []
        starts = self._shape.chunk_starts
        for index, size in enumerate(self._sizes):
            panel = buffer[self._panel_starts[index] : self._panel_starts[index + 1]].reshape(size, -1)
            own, beside = panel[:, :size], side[starts[index] : starts[index + 1]]
            if index:
                link = self._chunks[-1][1]
                own = own - link.T @ link
                beside -= link.T @ side[starts[index - 1] : starts[index]]
            root = _cholesky(own)
            beside[:] = _forward(root, beside)
            self._chunks.append((root, _forward(root, panel[:, size:])))
        self._side = side
        self._corner_root = _cholesky(corner - side.T @ side) if self._border else corner

    def _slots(self, rows: Ints, columns: Ints) -> Ints:
        """Where entries lie in the buffer. Those that are not stored go to one spare slot at its end."""
        row, column = np.broadcast_arrays(self._position[rows], self._position[columns])
        slots = np.full(row.shape, self._size)
        right = (row >= 0) & (column >= self._chain)
        slots[right] = self._panel_starts[-1] + row[right] * self._border + column[right] - self._chain
        inner = np.nonzero((row >= 0) & (row < self._chain) & (column >= 0) & (column < self._chain))
        chunk = np.searchsorted(self._shape.chunk_starts, row[inner], side="right") - 1
        start = self._shape.chunk_starts[chunk]
        in_panel = self._panel_starts[chunk] + (row[inner] - start) * self._widths[chunk] + column[inner] - start
        slots[inner] = np.where(column[inner] >= start, in_panel, self._size)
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
