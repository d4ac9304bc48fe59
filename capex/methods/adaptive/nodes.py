"""The oracles see each tree node as a point of inputs, prices and limits."""

from collections import Counter
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import scipy.sparse as sp

from capex.errors import Fault, InputError
from capex.problem.lp import Flags, Floats, Ints, Sparse
from capex.problem.problem import Problem
from capex.problem.properties import BlockProperties


class Nodes:
    """Nodes whose inputs are equal under every plan, such as sibling leaves, form a group.

    Couplings that add up the same thing at different nodes are one limit. A node that lacks it has a penalty of 0.
    """

    def __init__(self, problem: Problem, properties: Sequence[BlockProperties]) -> None:
        nodes = problem.nodes
        self.count, self.width = len(nodes), len(nodes[0].offset)
        self.weights = np.array([node.weight for node in nodes], float)
        nothing = np.zeros(problem.source.families)
        self.cost_offsets = np.array([nothing if node.cost_offsets is None else node.cost_offsets for node in nodes])
        self._form_groups(problem)
        self._gather_limits(problem)
        self._read_inputs(properties)
        self._read_prices(problem, properties)
        self._check(problem, properties)

    def inputs(self, decisions: Floats) -> Floats:
        """Return the inputs that some decisions give, in one row for each group."""
        return (self.input_map @ decisions).reshape(self.offsets.shape) + self.offsets

    def by_group(self, values: Floats) -> Floats:
        """Return the weighted sum over each group's nodes."""
        return self._weighted_members @ values

    def _form_groups(self, problem: Problem) -> None:
        lp, numbers, groups = problem.decisions, dict[tuple[bytes, ...], int](), []
        # A decision that its bounds fix is a constant, and must not tell nodes apart.
        fixed, maps, offsets = lp.lower == lp.upper, [], []
        for node in problem.nodes:
            inputs, offset = Sparse(node.inputs * ~fixed), node.offset + node.inputs @ np.where(fixed, lp.lower, 0)
            inputs.eliminate_zeros()
            key = tuple(part.tobytes() for part in (inputs.indptr, inputs.indices, inputs.data, offset))
            if key not in numbers:
                maps.append(inputs)
                offsets.append(offset)
            groups.append(numbers.setdefault(key, len(numbers)))
        self.group: Ints = np.array(groups)
        self.members = [np.flatnonzero(self.group == number) for number in range(len(numbers))]
        self.input_map, self.offsets = Sparse(sp.vstack(maps)), np.array(offsets)
        self._weighted_members = Sparse((self.weights, (self.group, np.arange(self.count))))

    def _gather_limits(self, problem: Problem) -> None:
        numbers: dict[tuple[int, bytes, int], int] = {}
        repeats: Counter[tuple[int, int, bytes]] = Counter()
        cells = []
        for coupling in problem.couplings:
            kind = coupling.sum, coupling.weights.tobytes()
            repeats[coupling.node, *kind] += 1
            cells.append((coupling.node, numbers.setdefault((*kind, repeats[coupling.node, *kind]), len(numbers))))
        self.cells = tuple(np.array(cells, int).reshape(-1, 2).T)
        """Two arrays give the node and the limit of each coupling."""
        self.limits, self.penalties = np.zeros((2, self.count, len(numbers)))
        self.limits[self.cells] = [coupling.limit for coupling in problem.couplings]
        self.penalties[self.cells] = [coupling.penalty for coupling in problem.couplings]
        self.penalties /= np.where(self.weights > 0, self.weights, 1)[:, None]
        self.hard: Flags = np.isinf(self.penalties)
        self._examples = [problem.couplings[n] for n in np.unique(self.cells[1], return_index=True)[1]]

    def _read_inputs(self, properties: Sequence[BlockProperties]) -> None:
        used, tightening = np.zeros((2, self.width), bool)
        for block in properties:
            used[block.linking_variables[block.linking_variables >= 0]] = True
            tightening[block.linking_variables[(block.linking_variables >= 0) & ~block.loosening]] = True
        self.decided: Flags = (np.diff(self.input_map.indptr) > 0).reshape(self.offsets.shape).any(axis=0)
        varying = used & (self.decided | (np.ptp(self.offsets, axis=0) > 0))
        self.capacities: Ints = np.flatnonzero(varying & ~tightening)
        """More of one of these inputs never raises the cost."""
        self.matched: Ints = np.flatnonzero(varying & tightening)
        """These inputs, such as a scale on demand, can raise the cost, so a combination of samples must match them."""

    def _read_prices(self, problem: Problem, properties: Sequence[BlockProperties]) -> None:
        self.shares = [self._shares(number, block) for number, block in enumerate(properties)]
        """A unit of a block's allocation adds this to a limited sum. Each array is over (limit, linking constraint)."""
        self.signed = np.any([block.signed for block in properties], axis=0)
        rates, sizes = [], []
        for block, shares, weight in zip(properties, self.shares, problem.weights, strict=True):
            unknown = (shares != 0) @ np.isnan(block.rates)
            rates.append(np.where(unknown, np.nan, shares @ np.nan_to_num(block.rates) / weight))
            sizes.append(shares @ block.constraint_sizes / weight)
        present = np.array([block.present for block in properties])[:, None, :]
        highest = np.max(rates, axis=0, where=present, initial=-np.inf)
        lowest = np.min(rates, axis=0, where=present, initial=np.inf)
        highest, lowest = (np.where(present.any(axis=0), ends, 0) for ends in (highest, lowest))
        alike = np.isclose(highest, lowest, rtol=1e-12, atol=0) & ~(self.signed & (highest != 0))
        self.like_cost_offset: Flags = alike.all(axis=1)
        """The price of these limits acts as a cost offset does, as an emission limit's acts as an emission price."""
        self.rates = np.where(self.like_cost_offset[:, None], highest, 0)
        """A limit's price of 1 gives these cost offsets, over (limit, family)."""
        size = np.max(sizes, axis=0)
        size = np.where(size > 0, size, 1)
        self.typical_prices = float(np.median([block.typical_cost for block in properties])) / size
        self.high_prices = 2 * max(block.largest_cost for block in properties) / size

    def _shares(self, number: int, block: BlockProperties) -> Floats:
        sums = -1 - block.linking_variables[block.constrained_variables]
        return np.array([c.weights[number] * (c.sum == sums) for c in self._examples]).reshape(
            len(self._examples), len(sums)
        )

    def _check(self, problem: Problem, properties: Sequence[BlockProperties]) -> None:
        if any(block.integer for block in properties):
            refuse("the operation has integer variables, so its cost is not convex")
        if self.decided[self.matched].any():
            refuse("more of some capacity can raise the operating cost")
        if np.ptp(self.cost_offsets[:, self.signed], axis=0).any():
            refuse("a price that differs between nodes multiplies a quantity of either sign")
        for coupling in problem.couplings:
            if coupling.equal or coupling.terms is not None:
                refuse(f"{coupling.name} is not an upper limit on the operation alone")
            if np.isinf(coupling.penalty) and self.weights[coupling.node] == 0:
                refuse(f"{coupling.name} is a hard limit at a node of probability 0, where it has no price")


def refuse(reason: str) -> NoReturn:
    raise InputError(Fault("", "solve.method", f"adaptive cannot prove bounds here: {reason}", "Use benders"))
