"""One worker's share of the iterate: its subproblems, and the linking variables that only they read.

A Newton step eliminates the blocks' rows first, and then those local linking variables (state variables and
allocations). What is left for each tree node is a Schur complement over its border: the node's inputs, the duals of
its coupling constraints, and the state variables that the worker has in common with others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from capex.linalg import block_newton as newton
from capex.linalg import memory
from capex.linalg.complementarity import PROJECTION, REFINEMENT, Clipping, buffer_of, empty_tally
from capex.linalg.predictor_corrector import Step, Target
from capex.linalg.schur import SchurSystem
from capex.methods.interior_point.batch import Batch, pattern_key
from capex.methods.interior_point.rounding import with_integers_at
from capex.methods.interior_point.standard_form import Linking, StandardForm, Structures, standard_form
from capex.problem import stopping
from capex.problem.block import Block
from capex.problem.lp import Floats, Ints, Sparse

_BATCH_COLUMNS = 400_000


@dataclass(frozen=True)
class Member:
    """A subproblem, as its worker needs to know it."""

    block: int
    node: int
    weight: float
    cost_offsets: Floats | None
    linking: Linking
    places: Ints
    """Of its free linking variables, in its segment."""
    integers: Floats | None
    """Values of its columns, at which the integer ones are fixed."""


@dataclass(frozen=True)
class Segment:
    """The share's variables at one tree node: the local ones, shared states, then those common to all workers."""

    node: int
    local: int
    common: int
    size: int
    couplings: Sparse
    """The allocations' coefficients in the coupling constraints: rows are allocations, and columns duals."""


@dataclass(frozen=True)
class Statistics:
    """A share at the iterate. Vectors are over the borders of its segments."""

    cost: float
    products: float
    weights: float
    residual: float
    """The largest primal one, relative to the size of its row."""
    intercept: float
    slopes: Floats
    """With the intercept, its Lagrangian cut."""
    used: Floats
    """Its part of each coupling constraint, at the place of that constraint's dual."""


@dataclass(frozen=True)
class Move:
    step: Step
    clipping: Clipping


@dataclass(frozen=True)
class Snap:
    """Which slacks are put on their bounds: those that the predictor takes to within `reach` of their value from 0."""

    reach: float
    largest: float
    """Only slacks under this share of their column's size."""
    kept: float
    """The share that is left of them, from which they can still grow if they must."""


class Share:
    def __init__(
        self, blocks: Mapping[int, Block], members: Sequence[Member], segments: Sequence[Segment], quantity: float
    ) -> None:
        self.blocks, self.members = {member.block: blocks[member.block] for member in members}, members
        self._segments, self._quantity = segments, quantity
        starts = np.cumsum([0, *(segment.size for segment in segments)])
        self._spans = [slice(start, start + s.size) for start, s in zip(starts, segments, strict=False)]
        self.z, self._steps = np.zeros(starts[-1]), np.zeros((2, starts[-1]))
        self._is_local = np.concatenate([np.arange(segment.size) < segment.local for segment in segments])
        number = {segment.node: k for k, segment in enumerate(segments)}
        self.places = [starts[number[member.node]] + member.places for member in members]
        self.batches = self._batched()
        self._places = [np.array([self.places[k] for k in chosen]) for _, chosen in self.batches]

        elements: list[list[tuple[Ints, Ints, Floats]]] = [[] for _ in segments]
        self._elements = []
        for member in members:
            count, own = len(member.places), elements[number[member.node]]
            self._elements.append((number[member.node], len(own)))
            own.append((np.arange(count), member.places, np.ones(count)))
        self._entries = entries = [segment.couplings.tocoo() for segment in segments]
        self._systems = [
            SchurSystem(np.arange(s.local), s.size - s.local, own, (places.row, places.col))
            for s, own, places in zip(segments, elements, entries, strict=True)
        ]
        rows, columns = (
            np.concatenate([start + places.coords[side] for start, places in zip(starts, entries, strict=False)])
            for side in (0, 1)
        )
        self._couplings = Sparse((np.concatenate([e.data for e in entries]), (rows, columns)), shape=(len(self.z),) * 2)
        self._couplings_transposed = Sparse(self._couplings.T)
        self._work = np.zeros((5, max(batch.work_length for batch, _ in self.batches)))
        self._frontal = np.empty(max(batch.frontal_length for batch, _ in self.batches))
        self._schur = np.empty(max(batch.border for batch, _ in self.batches) ** 2)
        self._interior: Floats | None = None
        self._allocations = [self._allocation_rows(batch, chosen) for batch, chosen in self.batches]

    def start(self, border: Floats, mu: float) -> Floats:
        """A first iterate. Returns the values that the linking constraints then give their variables, or NaN."""
        self.z[:] = self._quantity
        self.set_linking(border)
        values = np.full(len(self.z), np.nan)
        for batch, chosen in self.batches:
            batch.start(mu)
            for k, number in enumerate(chosen):
                matrix, free, places = self._linking_constraints(number)
                values[places] = (matrix @ batch.values(k, 0)[: matrix.shape[1]])[free]
        memory.trim()
        return values

    def load(self, z: Floats) -> None:
        self.z[:] = z

    def measure(self, border: Floats, move: Move | None, cost_size: float, hard_above: float) -> Statistics:
        if move is not None:
            side = buffer_of(move.step.stage)
            self.z += move.step.primal * self._steps[side]
            for batch, _ in self.batches:
                newton.move(batch.pattern.free, batch.iterate, batch.directions[side], move.step, move.clipping)
        self.set_linking(border)
        tables, slopes, gradients, prices = [], [], [], self._couplings @ self.z
        for (batch, chosen), (members, rows, places) in zip(self.batches, self._allocations, strict=True):
            # Exactly, and not only to the Newton step's accuracy, or the bound would not be finite.
            batch.iterate.duals[members, rows] = -prices[places]
            table, cut, gradient = np.zeros((len(chosen), 5)), *np.zeros((2, len(chosen), batch.border + 1))
            newton.measure(
                batch.pattern, batch.data, batch.iterate, cost_size, hard_above, table, cut, gradient, self._work
            )
            tables.append(table)
            slopes.append(cut[:, :-1])
            gradients.append(gradient[:, :-1])
        table, constant = np.vstack(tables), sum(batch.constant for batch, _ in self.batches)
        self._gradient, self._used = self._summed(gradients) + prices, self._couplings_transposed @ self.z
        intercept, cut = self._cut(float(table[:, newton.INTERCEPT].sum()), slopes, cost_size)
        return Statistics(
            cost=constant + float(table[:, newton.COST].sum()),
            products=float(table[:, newton.PRODUCTS].sum()),
            weights=float(table[:, newton.WEIGHTS].sum()),
            residual=float(table[:, newton.RESIDUAL].max()),
            intercept=constant + intercept,
            slopes=cut,
            used=self._used[~self._is_local],
        )

    def farkas_cut(self) -> tuple[float, Floats]:
        """The Lagrangian cut of the duals without the costs."""
        intercept, slopes = 0.0, []
        for batch, chosen in self.batches:
            cuts = np.zeros((len(chosen), batch.border + 1))
            for k, cut in enumerate(cuts):
                intercept += newton.lagrangian_cut(batch.pattern, batch.data, batch.iterate, k, 0.0, cut, self._work)
            slopes.append(cuts[:, :-1])
        return self._cut(intercept, slopes, 0.0)

    def factorise(self, regularisation: newton.Regularisation) -> tuple[list[Floats], dict[int, Floats]]:
        """The Schur complements: each segment's rows for its own border variables, and by node the common part."""
        self._regularisation = regularisation
        for system in self._systems:
            system.clear()
        for batch, chosen in self.batches:
            schur = self._schur[: batch.border**2].reshape(batch.border, batch.border)
            for k, number in enumerate(chosen):
                stopping.check()
                newton.factorise_block(*batch.arrays, k, regularisation, schur, self._work, self._frontal)
                place, element = self._elements[number]
                self._systems[place].add(element, schur)
        own, common = [], {}
        for segment, system, entries in zip(self._segments, self._systems, self._entries, strict=True):
            schur, shared = system.factorise(entries.data, 0.0), segment.size - segment.local - segment.common
            own.append(schur[:shared].copy())
            common[segment.node] = np.ascontiguousarray(schur[shared:, shared:])
        return own, common

    def reduce(self, target: Target) -> Floats:
        """Begin a direction. Returns the share's part of the right side in its border variables."""
        self._stage, side, changes = target.stage, buffer_of(target.stage), []
        if target.stage >= REFINEMENT:
            self._subtract_direction(1 - side)
        for batch, _ in self.batches:
            new, previous = batch.directions[side], batch.directions[1 - side]
            newton.reduce_right_side(*batch.arrays, self._regularisation, target, previous, new, self._work)
            changes.append(new.solution[:, batch.rows : -1])
        right = -(self._summed(changes) + self._used + (0 if target.stage == PROJECTION else self._gradient))
        return np.concatenate(
            [system.reduce(right[span]) for system, span in zip(self._systems, self._spans, strict=True)]
        )

    def complete(self, border_step: Floats) -> Ints:
        """Finish the direction. Returns the tally for its ratio test."""
        side, tally = buffer_of(self._stage), empty_tally()
        step = self._steps[side]
        step[~self._is_local] = border_step
        for segment, system, span in zip(self._segments, self._systems, self._spans, strict=True):
            if segment.local:
                step[span] = system.expand(step[span][segment.local :])
        for (batch, _), places in zip(self.batches, self._places, strict=True):
            new, previous = batch.directions[side], batch.directions[1 - side]
            new.solution[:, batch.rows : -1] = step[places]
            newton.complete_direction(
                *batch.arrays, self._regularisation, self._stage, previous, new, tally, self._work
            )
        if self._stage >= REFINEMENT:
            step += self._steps[1 - side]
        return tally

    def leave_interior(self, snap: Snap | None) -> None:
        """Set the primal iterate aside, and go on from a copy, whose slacks the last predictor may snap."""
        self._interior = self.z.copy()
        for batch, _ in self.batches:
            batch.leave_interior()
            if snap is not None:
                batch.snap(snap.reach, snap.kept, snap.largest)
        memory.trim()

    def return_to_interior(self) -> None:
        if self._interior is not None:
            self.z, self._interior = self._interior, None
        for batch, _ in self.batches:
            batch.return_to_interior()
        memory.trim()

    def release_factors(self) -> None:
        for batch, _ in self.batches:
            batch.release_factors()
        memory.trim()

    def _subtract_direction(self, side: int) -> None:
        changes = []
        for batch, chosen in self.batches:
            change = np.zeros((len(chosen), batch.border + 1))
            newton.subtract_direction(*batch.arrays[1:], batch.directions[side], change, self._work)
            changes.append(change[:, :-1])
        self._gradient += self._summed(changes) + self._couplings @ self._steps[side]
        self._used += self._couplings_transposed @ self._steps[side]

    def _batched(self) -> list[tuple[Batch, list[int]]]:
        batches, known = [], Structures()
        waiting: dict[bytes, list[tuple[list[StandardForm], list[int], Ints]]] = {}
        for number, member in enumerate(self.members):
            stopping.check()
            block = self.blocks[member.block]
            if member.integers is not None:
                block = replace(block, lp=with_integers_at(block.lp, member.integers))
            form = standard_form(
                block, member.weight * block.cost(member.cost_offsets), member.linking, self._quantity, known
            )
            groups, reads = waiting.setdefault(pattern_key(form), []), form.linking
            fitting = (
                k for k, (_, _, read) in enumerate(groups) if np.all((read == reads) | (np.minimum(read, reads) < 0))
            )
            if (place := next(fitting, len(groups))) == len(groups):
                groups.append(([], [], reads.copy()))
            forms, chosen, read = groups[place]
            forms.append(form)
            chosen.append(number)
            np.maximum(read, reads, out=read)
            if len(forms) * len(read) >= _BATCH_COLUMNS:
                batches.append((Batch(forms, read, self._quantity), chosen))
                del groups[place]
        rest = [group for groups in waiting.values() for group in groups]
        return batches + [(Batch(forms, read, self._quantity), chosen) for forms, chosen, read in rest]

    def set_linking(self, border: Floats) -> None:
        self.z[~self._is_local] = border
        for (batch, _), places in zip(self.batches, self._places, strict=True):
            batch.iterate.linking[:, :-1] = self.z[places]

    def _linking_constraints(self, number: int) -> tuple[Sparse, np.ndarray, Ints]:
        """A subproblem's linking constraints, which of them have a free variable, and the places of those."""
        member = self.members[number]
        constraints, free = self.blocks[member.block].linking_constraints, np.isnan(member.linking.fixed)
        chosen = free[constraints.linking_variables]
        return (
            constraints.matrix,
            chosen,
            self.places[number][(np.cumsum(free) - 1)[constraints.linking_variables[chosen]]],
        )

    def _allocation_rows(self, batch: Batch, chosen: list[int]) -> Ints:
        """Three rows: each allocation's subproblem in the batch, the row that defines it, and its place in z."""
        found = []
        for k, number in enumerate(chosen):
            (matrix, free, places), block = self._linking_constraints(number), self.blocks[self.members[number].block]
            allocated = block.linking_variables[block.linking_constraints.linking_variables[free]] < 0
            rows = batch.layout.position[batch.rows - matrix.shape[0] :][free]
            found.append(np.array([np.full(len(rows), k), rows, places])[:, allocated])
        return np.hstack(found)

    def _summed(self, by_batch: Sequence[Floats]) -> Floats:
        total = np.zeros(len(self.z))
        for values, places in zip(by_batch, self._places, strict=True):
            total += np.bincount(places.ravel(), values.ravel(), len(total))
        return total

    def _cut(self, intercept: float, by_batch: Sequence[Floats], cost_size: float) -> tuple[float, Floats]:
        """The local variables are free, so the cut holds only if its slopes in them vanish."""
        slopes, local = self._summed(by_batch) + self._couplings @ self.z, self._is_local
        sizes = self._summed([np.abs(part) for part in by_batch])[local]
        left = np.abs(slopes[local])
        if np.any(
            left
            > newton.DUAL_TOLERANCE * (sizes + max(cost_size / self._quantity, np.median(sizes) if len(sizes) else 0))
        ):
            return -np.inf, slopes[~local]
        return intercept - newton.REACH * float(left @ (np.abs(self.z[local]) + self._quantity)), slopes[~local]
