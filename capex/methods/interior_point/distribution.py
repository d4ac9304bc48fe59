"""Which variables each worker holds, and which it has in common with the first stage.

One numbering covers all that a share can read: the inputs of all tree nodes, the master's columns, and the duals of
the master's rows.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from capex.methods.interior_point.presolve import Presolved
from capex.methods.interior_point.share import Member, Segment
from capex.methods.interior_point.standard_form import Linking
from capex.problem.lp import Floats, Ints, Sparse


@dataclass(frozen=True)
class Part:
    """One worker's."""

    subproblems: list[int]
    variables: Ints
    """Of all its segments, in their order."""
    border: Ints
    """Those that are not local."""
    shared_borders: list[Ints | None]
    """Each segment's border, if it has state variables that other workers read too."""


class Distribution:
    def __init__(self, presolved: Presolved, workers: Sequence[Hashable]) -> None:
        """`workers` names the one that holds each subproblem."""
        self._presolved, linked = presolved, presolved.linked
        self.first_column = len(presolved.offset)
        self.first_row = self.first_column + presolved.lp.columns
        none, free_columns = np.full(presolved.lp.columns, np.inf), np.where(presolved.fixed, presolved.values, np.nan)
        self._known = np.array(
            [
                np.r_[presolved.input_values, free_columns],
                np.r_[presolved.lowest, -none],
                np.r_[presolved.highest, none],
            ]
        )
        self._free = free = np.isnan(self._known[0])
        self.reads = [self._read_by(number) for number in range(len(linked.subproblems))]
        """Each subproblem's linking variables."""
        held: dict[Hashable, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, worker in enumerate(workers):
            held[worker][linked.subproblems[number].node].append(number)
        readers, last_reader = np.zeros((2, self.first_row), int)
        for by_node in held.values():
            readers[np.concatenate([self.reads[k] for numbers in by_node.values() for k in numbers])] += 1
        for number, reads in enumerate(self.reads):
            last_reader[reads] = number
        self.shared_states = np.flatnonzero((free & (readers > 1))[self.first_column :])

        binds = np.isfinite(presolved.row_lower) | np.isfinite(presolved.row_upper)
        self._by_column = Sparse(presolved.matrix.T * binds)
        self._by_column.eliminate_zeros()
        self.common = {node: self._common_at(node) for node in range(len(linked.problem.nodes))}
        """For each tree node, its free inputs and the duals of its coupling constraints."""
        self.parts, self._segments = [], []
        for by_node in held.values():
            segments = []
            for node, numbers in by_node.items():
                own = np.unique(np.concatenate([self.reads[number] for number in numbers]))
                own = own[free[own] & (own >= self.first_column)]
                local = own[readers[own] == 1]
                # A chain of blocks is eliminated from its start.
                local = local[np.argsort(last_reader[local], kind="stable")]
                segments.append((node, numbers, len(local), np.r_[local, own[readers[own] > 1], self.common[node]]))
            borders = [(variables[local:], node) for node, _, local, variables in segments]
            self._segments.append(segments)
            self.parts.append(
                Part(
                    subproblems=[number for numbers in by_node.values() for number in numbers],
                    variables=np.concatenate([variables for *_, variables in segments]),
                    border=np.concatenate([border for border, _ in borders]),
                    shared_borders=[
                        border if len(border) > len(self.common[node]) else None for border, node in borders
                    ],
                )
            )

    def share(self, part: int, integers: Sequence[Floats] | None) -> tuple[list[Member], list[Segment]]:
        """What a worker makes its share from."""
        linked, members, segments = self._presolved.linked, [], []
        place = np.zeros(self.first_row + self._presolved.lp.rows, np.int64)
        for node, numbers, local, variables in self._segments[part]:
            place[variables] = np.arange(len(variables))
            entries = self._by_column[variables[:local] - self.first_column].tocoo()
            couplings = Sparse(
                (entries.data, (entries.row, place[self.first_row + entries.col])), (len(variables),) * 2
            )
            segments.append(Segment(node, local, len(self.common[node]), len(variables), couplings))
            for number in numbers:
                subproblem, reads, offsets = (
                    linked.subproblems[number],
                    self.reads[number],
                    linked.problem.nodes[node].cost_offsets,
                )
                linking, places = Linking(*self._known[:, reads]), place[reads[self._free[reads]]]
                members.append(
                    Member(
                        subproblem.block,
                        node,
                        subproblem.weight,
                        offsets,
                        linking,
                        places,
                        None if integers is None else integers[number],
                    )
                )
        return members, segments

    def _read_by(self, number: int) -> Ints:
        linked, inputs = self._presolved.linked, self._presolved.inputs_a_node
        subproblem, mapping = linked.subproblems[number], linked.linking_map
        ids = linked.metadata[subproblem.block].linking_variables
        reads, own = subproblem.node * inputs + ids.astype(np.int64), (ids < 0) | (ids >= inputs)
        reads[own] = self.first_column + mapping.indices[mapping.indptr[subproblem.linking_variables][own]]
        return reads

    def _common_at(self, node: int) -> Ints:
        presolved, linked = self._presolved, self._presolved.linked
        inputs = node * presolved.inputs_a_node + np.flatnonzero(presolved.read)
        count = (linked.allocations.stop - linked.allocations.start) // len(linked.problem.nodes)
        allocations = linked.allocations.start + node * count + np.arange(count)
        rows = np.unique(self._by_column[allocations[~presolved.fixed[allocations]]].indices)
        return np.r_[inputs[self._free[inputs]], self.first_row + rows]
