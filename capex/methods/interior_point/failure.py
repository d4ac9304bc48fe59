"""How the method gives up."""

from capex.problem.lp import Floats


class Breakdown(Exception):
    """The method cannot go on with this problem, which may well have a solution. The message says why."""


class IterateLost(Exception):
    """A worker's part of the iterate is not where the last round left it, as after that worker's death."""


class ProvenInfeasible(Breakdown):
    def __init__(self, row_weights: Floats | None = None) -> None:
        super().__init__("the problem is infeasible")
        self.row_weights = row_weights
        """How much the Farkas certificate leans on each of the master's rows. Presolve gives none."""


class FarBoundReached(Exception):
    """The iterate has come near the size of a bound that was left out of the barrier."""
