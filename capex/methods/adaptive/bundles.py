"""Join the blocks that share state variables into bundles, since an exact solve needs independent blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from capex.execution.executor import Executor
from capex.methods.linking import properties_on
from capex.problem.block import Block, LinkingConstraints, Places, fold
from capex.problem.block_solver import Operation
from capex.problem.lp import Floats, Ints, Lp, Sparse, selection
from capex.problem.monolith import unfold
from capex.problem.problem import BlockSource, Problem
from capex.problem.properties import BlockProperties


@dataclass(frozen=True)
class Bundles:
    """A source of bundles of blocks, with the blocks' weights in their costs and sums.

    Each scenario has column families of its own, as `scenario * the blocks' families + family`. The state variables are
    one more family. Row families are `family * scenarios + scenario`, and -1 for the rows that joining adds.
    """

    source: BlockSource
    bundles: Sequence[Ints]
    weights: Floats
    scenarios: Ints
    columns: Ints
    """Each block has this many columns."""
    inputs: int
    sums: Sequence[tuple[int, Floats]]
    """Each sum of the bundles adds up one sum of the blocks, whose number and weights stand here."""

    @property
    def families(self) -> int:
        return (int(self.scenarios.max()) + 1) * self.source.families + 1

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        for number in numbers:
            yield number, self._join(dict(sorted(self.source.build(self.bundles[number].tolist()), key=lambda b: b[0])))

    def subset(self, numbers: Sequence[int]) -> "Bundles":
        return replace(self, source=self.source.subset([int(b) for number in numbers for b in self.bundles[number]]))

    def by_block(self, bundle: int, operation: Operation) -> dict[int, Operation]:
        """Return a bundle's operation, as its own blocks would give it."""
        row_family, row_scenario = np.divmod(operation.rows.family, int(self.scenarios.max()) + 1)
        ends, operations = np.cumsum(np.r_[0, self.columns[self.bundles[bundle]]]), {}
        for block, own in zip(self.bundles[bundle].tolist(), map(slice, ends[:-1], ends[1:]), strict=True):
            columns = Places(operation.columns.family[own] % self.source.families, operation.columns.step[own])
            rows = (row_scenario == self.scenarios[block]) & (row_family >= 0)
            rows &= np.isin(operation.rows.step, columns.step)
            duals = operation.duals[rows] / (self.weights[block] or np.nan)
            places = Places(row_family, operation.rows.step)[rows]
            operations[block] = Operation(columns, operation.values[own], places, duals)
        return operations

    def _join(self, blocks: dict[int, Block]) -> Block:
        identities = np.unique(
            np.concatenate([block.linking_variables[block.linking_variables >= 0] for block in blocks.values()])
        )
        inputs, shared = int(np.sum(identities < self.inputs)), int(np.sum(identities >= self.inputs))
        lps, shifts, sums, columns, rows = zip(*(self._part(n, b, identities) for n, b in blocks.items()), strict=True)
        shift, free = sp.vstack(shifts, format="csr"), np.full(shared, np.inf)
        vectors = ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
        own = sp.block_diag([lp.matrix for lp in lps], format="csr")
        lp = Lp(
            matrix=own, constant=0.0, **{name: np.concatenate([getattr(lp, name) for lp in lps]) for name in vectors}
        )
        lp = lp.with_columns(np.zeros(shared), -free, free)
        lp = replace(lp, matrix=sp.hstack([own, -shift[:, inputs:]], format="csr"))
        count = len(self.sums)
        linking_constraints = LinkingConstraints(
            sp.hstack([*sums, Sparse((count, shared))], format="csr"), np.arange(count)[::-1], np.zeros(count, bool)
        )
        states = Places(np.full(shared, self.families - 1), np.full(shared, -1))
        linking_variables, still = np.r_[-count:0, identities[:inputs]], Sparse((lp.columns, count + inputs))
        row_shift = sp.hstack([Sparse((lp.rows, count)), shift[:, :inputs]], format="csr")
        return fold(
            Block(
                lp,
                linking_variables,
                row_shift,
                still,
                still,
                linking_constraints,
                _chain([*columns, states]),
                _chain(rows),
            )
        )

    def _part(self, number: int, block: Block, identities: Ints) -> tuple[Lp, Sparse, Sparse, Places, Places]:
        """Return a block with moving bounds as rows, the rows' shift, its part of each sum, and its places."""
        identities_constrained, scenario = (
            block.linking_variables[block.linking_constraints.linking_variables],
            self.scenarios[number],
        )
        of_states = np.flatnonzero(identities_constrained >= 0)
        linking_constraints = LinkingConstraints(
            block.linking_constraints.matrix[of_states],
            block.linking_constraints.linking_variables[of_states],
            block.linking_constraints.equal[of_states],
        )
        lp, shift = unfold(replace(block, linking_constraints=linking_constraints))
        shift = shift @ selection(
            np.searchsorted(identities, block.linking_variables), len(identities), block.linking_variables >= 0
        )
        shares = np.array([weights[number] * (identities_constrained == -1 - total) for total, weights in self.sums])
        sums = Sparse(shares.reshape(len(self.sums), len(identities_constrained))) @ block.linking_constraints.matrix
        columns = Places(scenario * self.source.families + block.columns.family, block.columns.step)
        added = np.full(lp.rows - block.lp.rows, -1)
        rows = Places(
            np.r_[block.rows.family * (self.scenarios.max() + 1) + scenario, added], np.r_[block.rows.step, added]
        )
        return replace(lp, cost=lp.cost * self.weights[number]), shift, sums, columns, rows


def _chain(places: Sequence[Places]) -> Places:
    return Places(np.concatenate([part.family for part in places]), np.concatenate([part.step for part in places]))


def with_independent_blocks(problem: Problem, executor: Executor) -> tuple[Problem, list[BlockProperties]]:
    """Return the problem in blocks that share no column and have a weight, loaded on the executor."""

    properties = properties_on(executor, problem)
    if problem.weights.all() and not any(
        np.any(block.linking_variables >= len(problem.nodes[0].offset)) for block in properties
    ):
        return problem, properties
    joined = _bundled(problem, properties)
    executor.load(joined.source, joined.blocks)
    return joined, properties_on(executor, joined)


def _bundled(problem: Problem, properties: Sequence[BlockProperties]) -> Problem:
    """Return the same problem over bundles of weight 1 in one scenario."""
    inputs = len(problem.nodes[0].offset)
    kinds = {(c.sum, c.weights.tobytes()): (c.sum, c.weights) for c in problem.couplings}
    source = Bundles(
        problem.source,
        _bundles([block.linking_variables for block in properties], inputs),
        problem.weights,
        problem.scenarios,
        np.array([block.columns for block in properties]),
        inputs,
        [*kinds.values()],
    )
    ones, numbers = np.ones(len(source.bundles)), {kind: number for number, kind in enumerate(kinds)}
    of_scenario = np.zeros(problem.scenario_count)
    of_scenario[problem.scenarios] = problem.weights
    nodes = [
        node
        if node.cost_offsets is None
        else replace(node, cost_offsets=np.r_[np.kron(of_scenario, node.cost_offsets), 0])
        for node in problem.nodes
    ]
    couplings = [replace(c, sum=numbers[c.sum, c.weights.tobytes()], weights=ones) for c in problem.couplings]
    scenarios = np.zeros(len(ones), int)
    return replace(problem, source=source, weights=ones, scenarios=scenarios, nodes=nodes, couplings=couplings)


def _bundles(linking_variables: Sequence[Ints], inputs: int) -> list[Ints]:
    states = [identities[identities >= inputs] for identities in linking_variables]
    distinct, column = np.unique(np.concatenate(states), return_inverse=True)
    block = np.repeat(np.arange(len(linking_variables)), [len(part) for part in states])
    uses = Sparse((np.ones(len(block)), (block, column)), shape=(len(linking_variables), len(distinct)))
    count, bundle = connected_components(uses @ uses.T, directed=False)
    return [np.flatnonzero(bundle == number) for number in range(count)]
