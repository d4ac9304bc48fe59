"""Exact solves of the operating model: the samples from which both oracles work.

Limits are dualised, not enforced. The blocks are then independent, and the solve is still exact: for the amounts that
it happens to give, with the prices as its gradient in the limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from capex.execution import jobs
from capex.execution.executor import Executor
from capex.execution.host import Call
from capex.methods.adaptive.nodes import Nodes, refuse
from capex.methods.adaptive.priced import solve_priced
from capex.methods.linking import initial_cut
from capex.methods.method import State
from capex.problem.block_solver import Operation, Outcome, Request, UnboundedBlock
from capex.problem.lp import Flags, Floats, Ints
from capex.problem.problem import Problem
from capex.problem.properties import BlockProperties


@dataclass(frozen=True)
class Query:
    """A query gives the inputs, cost offsets and prices at which the operating model is solved."""

    inputs: Floats
    cost_offsets: Floats
    prices: Floats
    """Each limit has one price."""


@dataclass(frozen=True)
class Samples:
    """The results of the exact solves have one row each. Sums over blocks are weighted unless they say otherwise."""

    aggregation: Ints
    """A solve with aggregated steps is a relaxation: it serves the lower oracle, but proves no upper bound."""
    inputs: Floats
    cost_offsets: Floats
    prices: Floats
    values: Floats
    """The least cost includes the cost offsets and the limits' prices."""
    gradients: Floats
    """These are the gradients of the value in the inputs."""
    plain_costs: Floats
    """The plain cost leaves out cost offsets and prices."""
    usage: Floats
    """The operation's sum over each family is the gradient of the value in the cost offsets."""
    amounts: Floats
    """The operation adds this much to each limited sum."""
    totals: Floats
    """The totals are over (scenario, family), and are not weighted."""
    achieved: Floats
    """The left sides of the linking constraints stand here, block after block."""
    violations: Floats
    """The operation misses no row or bound by more than this, as `problem.feasibility` measures it."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Flags) -> "Samples":
        return Samples(**{name: array[which] for name, array in vars(self).items()})

    def state(self) -> State:
        return {_stored(name): array for name, array in vars(self).items()}

    @classmethod
    def restored(cls, state: State) -> "Samples":
        state = {"sample_violations": np.full(len(state["sample_values"]), np.nan), **state}  # format 1 had none
        return cls(*(np.array(state[_stored(field.name)]) for field in fields(cls)))

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


def _stored(name: str) -> str:
    """Return an array's name in a checkpoint."""
    return "sample_" + {"aggregation": "merged", "cost_offsets": "surcharges"}.get(name, name)


@dataclass(frozen=True)
class FeasibilityCut:
    """Inputs x can be operated only if `shortfall + gradient @ (x - inputs) <= 0`."""

    inputs: Floats
    shortfall: float
    gradient: Floats


class Sampler:
    def __init__(
        self, problem: Problem, executor: Executor, nodes: Nodes, properties: Sequence[BlockProperties]
    ) -> None:
        self._problem, self._executor, self._nodes, self._properties = problem, executor, nodes, properties
        # Copies of a block cost memory, so there are only as many as it takes to occupy the workers.
        self._lanes = -(-executor.workers // problem.blocks)

    def solve(self, queries: Sequence[Query], aggregation: int = 1) -> list[Samples | FeasibilityCut]:
        """Solve all the blocks for each query, all at once."""
        blocks, calls = self._problem.blocks, []
        for number, query in enumerate(queries):
            for block, weight in enumerate(self._problem.weights):
                prices = query.prices @ self._nodes.shares[block] / weight
                request = Request(
                    self._linking_values(block, query.inputs), -prices, prices, query.cost_offsets, aggregation
                )
                calls.append(Call(block, request, number % self._lanes))
        try:
            outcomes = self._executor.run(solve_priced, calls)
        except UnboundedBlock:
            if self._nodes.limits.size or np.ptp(self._nodes.cost_offsets, axis=0).any():
                refuse("at the least prices, and with the limits merely priced, operation can earn without limit")
            raise
        return [
            self._read(query, aggregation, outcomes[n * blocks : (n + 1) * blocks]) for n, query in enumerate(queries)
        ]

    def operate(self, node: int, inputs: Floats, allocations: Floats, blocks: Ints, markup: float) -> list[Operation]:
        """Return a node's operation, each block within its part of `allocations` (laid out like `achieved`)."""
        nodes, calls = self._nodes, []
        parts = np.split(
            allocations, np.cumsum([len(properties.constrained_variables) for properties in self._properties])
        )
        prices = np.minimum(nodes.penalties[node], markup * nodes.high_prices)
        for block in blocks.tolist():
            linking_variables, over = (
                self._linking_values(block, inputs),
                prices @ nodes.shares[block] / self._problem.weights[block],
            )
            linking_variables[self._properties[block].constrained_variables] = parts[block]
            calls.append(Call(block, Request(linking_variables, np.zeros(len(over)), over, nodes.cost_offsets[node])))
        return [operation for _, operation in self._executor.run(jobs.operate, calls)]

    def initial_cut(self, cost_offsets: Floats) -> tuple[float, Floats]:
        """Return a constant and a gradient in the inputs under the cost, from the blocks' bounds alone."""
        bounds = self._executor.run(initial_cut, [Call(block, cost_offsets) for block in range(self._problem.blocks)])
        constants, gradients = zip(*bounds, strict=True)
        return float(self._problem.weights @ constants), self._problem.weights @ self._in_inputs(gradients)

    def _linking_values(self, block: int, inputs: Floats) -> Floats:
        linking_variables = self._properties[block].linking_variables
        return np.r_[
            np.zeros(np.count_nonzero(linking_variables < 0)), inputs[linking_variables[linking_variables >= 0]]
        ]

    def _in_inputs(self, gradients: Sequence[Floats]) -> Floats:
        spread = np.zeros((len(gradients), self._nodes.width))
        for row, properties, gradient in zip(spread, self._properties, gradients, strict=True):
            row[properties.linking_variables[properties.linking_variables >= 0]] = gradient[
                properties.linking_variables >= 0
            ]
        return spread

    def _read(self, query: Query, aggregation: int, outcomes: Sequence[Outcome]) -> Samples | FeasibilityCut:
        problem, gradients = self._problem, self._in_inputs([outcome.gradient for outcome in outcomes])
        values, failed = np.array([o.value for o in outcomes]), np.array([not o.feasible for o in outcomes])
        if failed.any():
            return FeasibilityCut(query.inputs, float(values[failed].sum()), gradients[failed].sum(axis=0))
        by_block = np.array([outcome.totals for outcome in outcomes])
        totals, usage = np.zeros((problem.scenario_count, by_block.shape[1])), problem.weights @ by_block
        np.add.at(totals, problem.scenarios, by_block)
        achieved = np.concatenate([outcome.achieved for outcome in outcomes])
        row = {
            "aggregation": aggregation,
            **vars(query),
            "values": problem.weights @ values,
            "gradients": problem.weights @ gradients,
            "plain_costs": problem.weights @ [outcome.cost for outcome in outcomes] - query.cost_offsets @ usage,
            "usage": usage,
            "amounts": np.hstack(self._nodes.shares) @ achieved,
            "totals": totals,
            "achieved": achieved,
            "violations": max(outcome.violation for outcome in outcomes),
        }
        return Samples(**{name: np.array([value]) for name, value in row.items()})
