"""Solve a block whose linking constraints are all dualised."""

from collections import deque
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from capex.execution.host import Host
from capex.problem.block import Block, LinkingConstraints
from capex.problem.block_solver import BlockSolver, Outcome, Request
from capex.problem.feasibility import block_violation
from capex.problem.highs import Answer, Status
from capex.problem.lp import Floats, Lp

_BASES_KEPT = 100
_SKETCH = 400


class PricedSolver(BlockSolver):
    """The linking constraints are part of the cost. As rows over thousands of steps they would slow every pivot."""

    # Devex weights: on long blocks, steepest edges cost more than the pivots that they save.
    options: ClassVar[dict[str, Any]] = BlockSolver.options | {"simplex_dual_edge_weight_strategy": 1}

    def __init__(self, block: Block, families: int) -> None:
        linking_constraints = block.linking_constraints
        super().__init__(
            replace(
                block,
                linking_constraints=LinkingConstraints(
                    linking_constraints.matrix[:0],
                    linking_constraints.linking_variables[:0],
                    linking_constraints.equal[:0],
                ),
            ),
            families,
        )
        self._sums = linking_constraints.matrix
        self._earlier: deque[tuple[Floats, Any]] = deque(maxlen=_BASES_KEPT)

    def solve(self, request: Request) -> Outcome:
        """Each linking constraint's left side costs `request.over` for each unit."""
        outcome, operation = self.operate(request)
        if operation is None:
            return outcome
        achieved = self._sums @ operation.values
        cost = outcome.cost - float(request.over @ achieved)
        violation = block_violation(self.block, operation.values, request.linking_variables).size
        return replace(outcome, cost=cost, achieved=achieved, violation=violation)

    def _at(self, request: Request) -> Lp:
        lp = super()._at(replace(request, under=np.zeros(0), over=np.zeros(0)))
        return replace(lp, cost=lp.cost + request.over @ self._sums)

    def _run(self, lp: Lp) -> Answer:
        """Start from the basis of the most similar earlier solve, since successive solves are of unlike nodes."""
        sketch = _sketch(lp)
        if self._earlier:
            sketches = np.array([earlier for earlier, _ in self._earlier])
            nearest = int(
                np.sum(np.abs(sketches - sketch) / (np.abs(sketches) + np.abs(sketch) + 1e-9), axis=1).argmin()
            )
            self._basis = self._basis if nearest == len(sketches) - 1 else self._earlier[nearest][1]
        answer = super()._run(lp)
        if self._solver is not None and answer.status is Status.OPTIMAL:
            self._earlier.append((sketch, self._solver.basis()))
        return answer


def _sketch(lp: Lp) -> Floats:
    """Return a few hundred of a problem's costs and bounds, always the same ones."""
    random = np.random.default_rng(0)
    parts = [random.choice(part, min(len(part), _SKETCH)) for part in (lp.cost, lp.upper, lp.row_upper) if len(part)]
    return np.nan_to_num(np.concatenate([np.zeros(1), *parts]), posinf=0)


def solve_priced(host: Host, number: int, request: Request) -> Outcome:
    return host.solver(number, request.aggregation, PricedSolver).solve(request)
