"""Solve a block whose ties are all merely priced."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from capex.cluster.host import Host
from capex.problem.block import Block, Ties
from capex.problem.block_solver import BlockSolver, Outcome, Request
from capex.problem.lp import Lp


class PricedSolver(BlockSolver):
    """The ties are part of the cost. As rows over thousands of steps they would slow every pivot."""

    # Devex weights: on long blocks, steepest edges cost more than the pivots that they save.
    options: ClassVar[dict[str, Any]] = BlockSolver.options | {"simplex_dual_edge_weight_strategy": 1}

    def __init__(self, block: Block, families: int) -> None:
        ties = block.ties
        super().__init__(replace(block, ties=Ties(ties.matrix[:0], ties.links[:0], ties.equal[:0])), families)
        self._sums = ties.matrix

    def solve(self, request: Request) -> Outcome:
        """Each tie costs `request.over` for each unit, from 0."""
        outcome, operation = self.operate(request)
        if operation is None:
            return outcome
        achieved = self._sums @ operation.values
        return replace(outcome, cost=outcome.cost - float(request.over @ achieved), achieved=achieved)

    def _at(self, request: Request) -> Lp:
        lp = super()._at(replace(request, under=np.zeros(0), over=np.zeros(0)))
        return replace(lp, cost=lp.cost + request.over @ self._sums)


def solve_priced(host: Host, number: int, request: Request) -> Outcome:
    return host.solver(number, request.merged, PricedSolver).solve(request)
