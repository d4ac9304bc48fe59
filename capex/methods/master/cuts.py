"""The cuts of all pieces, in dense arrays that have the same number of slots for each piece."""

import numpy as np
import scipy.sparse as sp

from capex.problem.linked import LinkedProblem
from capex.problem.lp import Flags, Floats, Ints, Sparse, row_of_entries, selection

_ARRAYS = ("slopes", "intercepts", "alive", "on_cost", "idle")
_IDLE_WEIGHT = 1e-3


def piece_columns(linked: LinkedProblem) -> Sparse:
    """Marks the master columns on which each piece depends."""
    return Sparse(selection(_piece_of_link(linked), len(linked.pieces)).T @ abs(linked.link_map))


def _piece_of_link(linked: LinkedProblem) -> Ints:
    return np.repeat(np.arange(len(linked.pieces)), [p.links.stop - p.links.start for p in linked.pieces])


class Cuts:
    """A cut says `intercept + slopes @ x[columns] <= the piece's weighted cost`, or `<= 0` if it is not `on_cost`."""

    def __init__(self, linked: LinkedProblem, border: Ints) -> None:
        self._linked = linked
        pieces, self.width = len(linked.pieces), linked.master.columns
        others = np.setdiff1d(np.arange(self.width), border)
        own = piece_columns(linked)[:, others]
        own.sort_indices()
        piece = row_of_entries(own)
        self.columns = np.full((pieces, len(border) + np.diff(own.indptr).max(initial=0)), self.width)
        """For each piece the border, then its other columns, padded with one past the last column."""
        self.columns[:, : len(border)] = border
        self.columns[piece, len(border) + np.arange(own.nnz) - own.indptr[piece]] = others[own.indices]

        keys = (np.arange(pieces)[:, None] * (self.width + 1) + self.columns).ravel()
        order = np.argsort(keys, kind="stable")
        link = row_of_entries(linked.link_map)
        wanted = _piece_of_link(linked)[link] * (self.width + 1) + linked.link_map.indices
        slots = order[np.searchsorted(keys[order], wanted)]
        self._from_links = Sparse((linked.link_map.data, (slots, link)), shape=(len(keys), len(linked.link_offset)))
        self._to_columns = selection(self.columns.ravel(), self.width + 1).T.tocsr()[:-1]

        self.slopes = np.zeros((pieces, 0, self.columns.shape[1]))
        self.intercepts = np.zeros((pieces, 0))
        self.alive, self.on_cost = np.zeros((pieces, 0), bool), np.zeros((pieces, 0), bool)
        self.idle = np.zeros((pieces, 0), int)

    @property
    def bounded(self) -> Flags:
        """The pieces that have a cut under their cost."""
        return np.asarray((self.alive & self.on_cost).any(axis=1))

    def add(
        self, pieces: Ints, values: Floats, gradients: list[Floats], on_cost: Flags, point: Floats, anyway: bool = False
    ) -> int:
        """Add a cut through `point` for each of some pieces, unless it says nothing new there. Return how many."""
        by_link = np.zeros(len(self._linked.link_offset))
        for piece, gradient in zip(pieces, gradients, strict=True):
            by_link[self._linked.pieces[piece].links] = gradient
        weights = np.where(on_cost, self._linked.weights[pieces], 1.0)
        slopes = (self._from_links @ by_link).reshape(self.columns.shape)[pieces] * weights[:, None]
        values = values * weights
        new = anyway | ~on_cost | (values - 1e-11 * np.abs(values) > self.costs(point)[pieces])
        pieces, slopes = pieces[new], slopes[new]
        if self.alive[pieces].all(axis=1).any():
            self._resize(self.alive.shape[1] + 4)
        slot = self.alive[pieces].argmin(axis=1) if len(pieces) else pieces
        self.slopes[pieces, slot] = slopes
        self.intercepts[pieces, slot] = values[new] - np.sum(slopes * self.gather(point)[pieces], axis=1)
        self.alive[pieces, slot], self.on_cost[pieces, slot], self.idle[pieces, slot] = True, on_cost[new], 0
        return len(pieces)

    def gather(self, x: Floats) -> Floats:
        """Each piece's entries of a vector, or of each column of a matrix."""
        return np.concatenate([x, np.zeros((1, *x.shape[1:]))])[self.columns]

    def scatter(self, by_piece: Floats) -> Floats:
        """The transpose of `gather`."""
        return self._to_columns @ by_piece.reshape(self.columns.size, *by_piece.shape[2:])

    def times(self, x: Floats) -> Floats:
        return np.matmul(self.slopes, self.gather(x)[:, :, None])[:, :, 0]

    def mix(self, weights: Floats) -> Floats:
        """For each piece, the weighted sum of its cuts' slopes."""
        return np.matmul(weights[:, None, :], self.slopes)[:, 0, :]

    def costs(self, point: Floats) -> Floats:
        """What the cuts prove of each piece's weighted cost at a point."""
        return np.max(self.intercepts + self.times(point), axis=1, where=self.alive & self.on_cost, initial=-np.inf)

    def as_rows(self) -> tuple[Sparse, Floats]:
        """The live cuts as `matrix @ (x, costs) <= limits`, in the order of `alive`'s entries."""
        piece, slot = np.nonzero(self.alive)
        slopes = self.slopes[piece, slot]
        row, position = np.nonzero(slopes)
        in_x = Sparse((slopes[row, position], (row, self.columns[piece[row], position])), (len(piece), self.width))
        in_costs = selection(piece, len(self.columns), -1.0 * self.on_cost[piece, slot])
        return sp.hstack([in_x, in_costs], format="csr"), -self.intercepts[piece, slot]

    def note_use(self, weights: Floats) -> None:
        self.idle[weights > _IDLE_WEIGHT] = 0

    def drop_idle(self, rounds: int) -> None:
        """Age the cuts, and drop those that have carried no weight for so many rounds."""
        self.idle += 1
        freshest = np.min(self.idle, axis=1, where=self.alive & self.on_cost, initial=np.iinfo(int).max, keepdims=True)
        self.alive &= ~self.on_cost | (self.idle <= np.maximum(rounds, freshest))
        needed = int(self.alive.sum(axis=1).max(initial=0))
        if needed + 8 <= self.alive.shape[1]:
            self._resize(needed + 2)

    def state(self) -> dict[str, np.ndarray]:
        return {f"cut_{name}": getattr(self, name) for name in _ARRAYS}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        for name in _ARRAYS:
            setattr(self, name, np.array(state[f"cut_{name}"]))

    def _resize(self, slots: int) -> None:
        kept = np.argsort(~self.alive, axis=1, kind="stable")[:, :slots]
        for name in _ARRAYS:
            old = getattr(self, name)
            new = np.zeros((len(old), slots, *old.shape[2:]), old.dtype)
            new[:, : kept.shape[1]] = old[np.arange(len(old))[:, None], kept]
            setattr(self, name, new)
