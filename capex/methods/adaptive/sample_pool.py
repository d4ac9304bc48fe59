"""Keep the exact solves so far, and ask the oracles about them."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from capex.methods.adaptive.level_master import LevelMaster
from capex.methods.adaptive.lower_oracle import LowerAnswer, LowerOracle
from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.samples import FeasibilityCut, Query, Sampler, Samples
from capex.methods.adaptive.upper_oracle import UpperAnswer, UpperOracle
from capex.problem.lp import Floats


class SamplePool:
    def __init__(self, nodes: Nodes, sampler: Sampler, level_master: LevelMaster) -> None:
        self._nodes, self._sampler, self._level_master = nodes, sampler, level_master
        self._lower = LowerOracle(nodes)
        self.samples: Samples | None = None
        self.exact_solves = self.coarse_solves = 0
        self.oracle_seconds = 0.0

    def at(self, aggregation: int) -> Samples:
        """Return the samples at one level of detail."""
        assert self.samples is not None
        return self.samples[self.samples.aggregation == aggregation]

    def begin(self, aggregation: int) -> Floats:
        """Solve at the least prices, and at the least inputs if they can be operated. Return a first point."""
        nodes, master, least = self._nodes, self._level_master.master, self._lower.least_cost_offsets
        point = np.clip(0, master.lp.lower, master.lp.upper)
        tries = nodes.inputs(point).min(axis=0, keepdims=True)
        while not any(self.solve([Query(at, least, np.zeros(nodes.limits.shape[1]))], aggregation) for at in tries):
            point = master.minimise(np.inf, 0).point
            tries = nodes.inputs(point)
        return point

    def add_initial_cut(self) -> None:
        """Add a cut from the blocks' bounds alone, which keeps the first masters bounded."""
        nodes, (constant, gradient) = self._nodes, self._sampler.initial_cut(self._lower.least_cost_offsets)
        if np.isfinite(constant):
            initial_cut = LowerAnswer(
                np.full(nodes.count, constant), np.tile(gradient, (nodes.count, 1)), 0 * nodes.limits
            )
            self._level_master.add(initial_cut, 0 * nodes.offsets, np.zeros(self._level_master.master.lp.columns))

    def solve(self, queries: Sequence[Query], aggregation: int) -> bool:
        """Solve the queries exactly, and say whether all were feasible."""
        results = self._sampler.solve(queries, aggregation)
        self.exact_solves += len(queries) * (aggregation == 1)
        self.coarse_solves += len(queries) * (aggregation > 1)
        found = [result for result in results if isinstance(result, Samples)]
        if found:
            self.samples = Samples.joined(found if self.samples is None else [self.samples, *found])
        for result in results:
            if isinstance(result, FeasibilityCut):
                self._level_master.add_feasibility_cut(result)
        return len(found) == len(results)

    def cut(self, point: Floats) -> LowerAnswer:
        """Ask the lower oracle at a point, and give the master its cuts."""
        assert self.samples is not None
        inputs = self._nodes.inputs(point)
        with self._timed():
            lower = self._lower.ask(self.samples, inputs)
        self._level_master.add(lower, inputs, point)
        return lower

    def upper(self, oracle: UpperOracle, aggregation: int) -> UpperAnswer:
        with self._timed():
            return oracle.ask(self.at(aggregation))

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.oracle_seconds += time.perf_counter() - started
