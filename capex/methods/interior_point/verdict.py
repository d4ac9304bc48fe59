"""Tell whether a problem on which the method stalls is infeasible or unbounded, by the LPs of `diagnosis.py`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from capex.execution.executor import Executor
from capex.methods.interior_point import parameters
from capex.methods.interior_point.diagnosis import elastic, recession
from capex.methods.interior_point.failure import Breakdown, ProvenInfeasible
from capex.methods.interior_point.solver import Solver, describe_on
from capex.problem.diagnosis import Unbounded
from capex.problem.problem import Problem


def diagnose(stalled: Solver, executor: Executor) -> None:
    """Raise ProvenInfeasible or Unbounded, or return if neither can be shown."""
    if not hasattr(stalled, "presolved"):
        return
    problem, presolved = stalled.linked.problem, stalled.presolved
    if _is_feasible(problem, executor, parameters.LEAST_INFEASIBILITY * presolved.quantity):
        least_gain = parameters.LEAST_GAIN * presolved.price * presolved.quantity
        cone = recession(problem, presolved.sizes[stalled.linked.decisions], presolved.quantity)
        with _solving(cone, executor) as solver, suppress(Breakdown):
            for _ in solver.iterate(1e-3):
                if solver.lower > -least_gain:
                    return
            if solver.primal is not None and solver.upper < -least_gain:
                raise Unbounded(solver.primal.plan.decisions, np.asarray(solver.primal.plan.totals).sum(axis=(0, 1)))


def _is_feasible(problem: Problem, executor: Executor, negligible: float) -> bool:
    """False if that stays open. Raises ProvenInfeasible."""
    with _solving(elastic(problem), executor) as solver:
        try:
            for _ in solver.iterate(0.0, recovering=False):
                # The certificate names the rows at fault only once it is near the best one.
                if solver.lower > negligible and solver.measures.products < 0.01 * solver.lower:
                    break
                if solver.measures.cost + solver.measures.products < negligible:
                    return True
        except ProvenInfeasible:
            raise
        except Breakdown:
            pass
        if solver.lower > negligible:
            raise ProvenInfeasible(solver.row_weights())
    return False


@contextmanager
def _solving(problem: Problem, executor: Executor) -> Iterator[Solver]:
    solver = Solver(problem, executor, describe_on(executor, problem))
    try:
        yield solver
    finally:
        solver.close()
