"""Name the rows that make a programme infeasible."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from capex.errors import InfeasibleError
from capex.problem.highs import Status
from capex.problem.lp import Floats, Lp, selection
from capex.problem.monolith import solve_scaled

_MOST_NAMES = 6


class UnexplainedInfeasibility(InfeasibleError):
    """The problem stays infeasible without any of its named rows."""

    def __init__(self) -> None:
        super().__init__("The problem is infeasible: no choice of decisions has a feasible operation.")


class Unbounded(InfeasibleError):
    """A feasible problem's cost falls for ever along a ray, given by its decisions and its column families' totals."""

    def __init__(self, decisions: Floats, totals: Floats, growing: str = "what earns money") -> None:
        super().__init__(f"The problem is unbounded: the cost falls without end. Give {growing} a maximum.")
        self.decisions, self.totals = decisions, totals


def infeasibility(lp: Lp, names: dict[int, str]) -> InfeasibleError:
    """Give the named rows slacks, minimise their sum, and blame the rows whose slacks are not 0."""
    rows = np.array(list(names), int)
    if not len(rows):
        return UnexplainedInfeasibility()
    count, slack = 2 * len(rows), selection(rows, lp.rows).T
    elastic = replace(lp, cost=np.zeros(lp.columns)).with_columns(
        np.ones(count), np.zeros(count), np.full(count, np.inf)
    )
    answer = solve_scaled(replace(elastic, matrix=sp.hstack([lp.matrix, slack, -slack], format="csr")))
    if answer.status is not Status.OPTIMAL:
        return UnexplainedInfeasibility()
    missed = answer.primal[lp.columns :].reshape(2, -1).sum(axis=0)
    at_fault = [names[row] for row in rows[np.argsort(-missed, kind="stable")][: max(int((missed > 1e-9).sum()), 1)]]
    return blaming(at_fault)


def blaming(at_fault: list[str]) -> InfeasibleError:
    more = f" and {len(at_fault) - _MOST_NAMES} more" if len(at_fault) > _MOST_NAMES else ""
    return InfeasibleError(
        f"The problem is infeasible: no plan meets the limit {'; '.join(at_fault[:_MOST_NAMES])}{more}. "
        "Loosen it, give it a penalty, or allow more to be built."
    )
