"""Which variables each worker holds, and where each is eliminated.

A worker eliminates the linking variables that it alone reads. A state variable that several read goes to the separator
of the smallest subtree of workers that holds them all, which is a nested dissection of the chains of blocks. The inputs
and the duals of coupling constraints are common to all, and are left to the first stage.

One numbering covers all that a subdomain can read: the inputs of all tree nodes, the master's columns, and the duals of
the master's rows.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capex.execution import tree
from capex.methods.interior_point.newton.linking_variables import NodeVariables
from capex.methods.interior_point.newton.subdomain import LocalSubproblem
from capex.methods.interior_point.presolve import Presolved
from capex.methods.interior_point.standard_form import Linking
from capex.problem.lp import Floats, Ints, Sparse


@dataclass(frozen=True)
class Holding:
    """The subproblems and the linking variables that one worker holds."""

    subproblems: list[int]
    variables: Ints
    """The variables of its subdomain, then those of its separator."""


@dataclass(frozen=True)
class SubdomainLayout:
    """What a worker makes its subdomain and its separator from."""

    subproblems: list[LocalSubproblem]
    by_tree_node: list[NodeVariables]
    separator: list[NodeVariables]
    sources: list[list[tuple[int, Ints]]]
    """Where the Schur complements from below stand in the separator. A leaf has none."""


class _Variables(NamedTuple):
    """The linking variables of one tree node, at one level of the nested dissection."""

    local: Ints
    shared: Ints
    """State variables that are eliminated further up."""
    common: Ints


_ByNode = dict[int, _Variables]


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
                *presolved.implied,
            ]
        )
        self._free = np.isnan(self._known[0])
        self.reads = [self._read_by(number) for number in range(len(linked.subproblems))]
        """Each subproblem's linking variables."""
        held: dict[Hashable, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, worker in enumerate(workers):
            held[worker][linked.subproblems[number].node].append(number)
        self._readers = np.array([[len(held)], [0]]).repeat(self.first_row, axis=1)
        """The first and the last worker that read each variable."""
        self._last_subproblem = np.zeros(self.first_row, int)
        for number, reads in enumerate(self.reads):
            self._last_subproblem[reads] = number
        for part, by_node in enumerate(held.values()):
            reads = np.concatenate([self.reads[k] for numbers in by_node.values() for k in numbers])
            self._readers[0, reads], self._readers[1, reads] = np.minimum(self._readers[0, reads], part), part

        binds = np.isfinite(presolved.row_lower) | np.isfinite(presolved.row_upper)
        self._by_column = Sparse(presolved.matrix.T * binds)
        self._by_column.eliminate_zeros()
        self._common = {node: self._common_at(node) for node in range(len(linked.problem.nodes))}
        """For each tree node, its free inputs and the duals of its coupling constraints."""
        self._held = list(held.values())
        self._subdomains = [
            {node: self._split(node, [self.reads[k] for k in numbers], range(part, part + 1)) for node, numbers in own}
            for part, own in enumerate(by_node.items() for by_node in self._held)
        ]
        self._separators: dict[int, tuple[_ByNode, list[_ByNode]]] = {}
        """Each separator's variables, and those of the levels below it."""
        self.top = {node: variables.common for node, variables in self._dissect(range(len(held))).items()}
        """The border of the whole tree of workers, by tree node."""
        self.parts = [
            Holding(
                [number for numbers in by_node.values() for number in numbers],
                np.concatenate(
                    [
                        each
                        for level in (self._subdomains[k], self._separator(k)[0])
                        for v in level.values()
                        for each in v
                    ]
                ),
            )
            for k, by_node in enumerate(self._held)
        ]

    def layout(self, part: int, integers: Sequence[Floats] | None) -> SubdomainLayout:
        linked, layout = self._presolved.linked, SubdomainLayout([], [], [], [])
        place = np.zeros(self.first_row + self._presolved.lp.rows, np.int64)

        def at_node(node: int, variables: _Variables) -> NodeVariables:
            """Describe one tree node's variables, and note their places."""
            size = sum(map(len, variables))
            place[np.concatenate(variables)] = np.arange(size)
            entries = self._by_column[variables.local - self.first_column].tocoo()
            couplings = Sparse((entries.data, (entries.row, place[self.first_row + entries.col])), (size, size))
            return NodeVariables(node, len(variables.local), size, couplings)

        for node, variables in self._subdomains[part].items():
            layout.by_tree_node.append(at_node(node, variables))
            for number in self._held[part][node]:
                subproblem, reads = linked.subproblems[number], self.reads[number]
                layout.subproblems.append(
                    LocalSubproblem(
                        subproblem.block,
                        node,
                        subproblem.weight,
                        linked.problem.nodes[node].cost_offsets,
                        Linking(*self._known[:, reads]),
                        place[reads[self._free[reads]]],
                        None if integers is None else integers[number],
                    )
                )
        separator, sources = self._separator(part)
        places: dict[tuple[int, int], Ints] = {}
        for node, variables in separator.items():
            layout.separator.append(at_node(node, variables))
            places |= {
                (k, node): place[np.r_[s[node].shared, s[node].common]] for k, s in enumerate(sources) if node in s
            }
        layout.sources.extend([(node, places[k, node]) for node in source] for k, source in enumerate(sources))
        return layout

    def _separator(self, part: int) -> tuple[_ByNode, list[_ByNode]]:
        return self._separators.get(part, ({}, []))

    def _dissect(self, parts: range) -> _ByNode:
        """Find the separators of a subtree of workers. Returns its root's."""
        sources = [self._subdomains[tree.root(parts)], *map(self._dissect, tree.subtrees(parts))]
        if len(sources) == 1:
            return sources[0]
        nodes = sorted({node for source in sources for node in source})
        separator = {node: self._split(node, [s[node].shared for s in sources if node in s], parts) for node in nodes}
        self._separators[tree.root(parts)] = separator, sources
        return separator

    def _split(self, node: int, reads: Sequence[Ints], parts: range) -> _Variables:
        """Set apart those variables that only these workers read."""
        own = np.unique(np.concatenate(reads))
        own = own[self._free[own] & (own >= self.first_column)]
        inside = (self._readers[0, own] >= parts.start) & (self._readers[1, own] < parts.stop)
        # A chain of blocks is eliminated from its start.
        local = own[inside][np.argsort(self._last_subproblem[own[inside]], kind="stable")]
        return _Variables(local, own[~inside], self._common[node])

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
