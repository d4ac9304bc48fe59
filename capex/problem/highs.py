"""Call HiGHS, check every answer and retry every failure."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from typing import Any

import highspy
import numpy as np

from capex.errors import SolverError
from capex.problem import stopping
from capex.problem.lp import Floats, Ints, Lp

logger = logging.getLogger(__name__)

_Highs = highspy.HighsModelStatus
# Smaller problems end within seconds anyway, and a Python callback on each pivot would slow them.
_INTERRUPTIBLE_COLUMNS = 50_000
_RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off", "solver": "simplex", "simplex_strategy": 1},
    {"presolve": "on", "solver": "ipx", "run_crossover": "on"},
    {"presolve": "off", "solver": "simplex", "simplex_strategy": 4},
)
DUAL_TOLERANCE = 1e-10
"""A bound forgives no reduced cost of the wrong sign beyond this, in solver units. It is HiGHS's finest setting."""
_MIP_RETRIES: tuple[dict[str, Any], ...] = ({"presolve": "off"},)


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNFINISHED = "unfinished"
    """A search over integers was stopped, with a feasible point and a bound."""


@dataclass(frozen=True)
class Answer:
    status: Status
    objective: float
    bound: float
    primal: Floats
    reduced_costs: Floats
    duals: Floats


_VERDICTS = {_Highs.kInfeasible: Status.INFEASIBLE, _Highs.kUnbounded: Status.UNBOUNDED}


class SilentHighs(highspy.Highs):
    def enableCallbacks(self) -> None:
        # highspy's constructor calls this, and would print a banner before any option can be set.
        self.silent()
        super().enableCallbacks()


class Solver:
    """A solver keeps one problem in HiGHS, so that it can be changed and solved again from the last basis."""

    def __init__(self, lp: Lp, **options: Any) -> None:
        self._highs = SilentHighs()
        self._integer = bool(lp.integer.any())
        # `threads` stays as it is: HiGHS fails when the count changes within a process.
        self.set_options(**options)
        matrix = lp.matrix
        status = self._highs.passModel(
            lp.columns, lp.rows, matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize),
            lp.constant, lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, lp.integer.astype(np.int32),
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a problem. Look for an extremely large number in the input.")
        self._empty = lp if lp.columns == 0 else None
        if self._integer:
            self._highs.cbMipInterrupt.subscribe(_interrupt)
        elif lp.columns + lp.rows > _INTERRUPTIBLE_COLUMNS:
            self._highs.cbSimplexInterrupt.subscribe(_interrupt)
            self._highs.cbIpmInterrupt.subscribe(_interrupt)

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS does not take {name} = {value}. Install highspy[extras] 1.16 or newer.")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns, cost)

    def suggest(self, point: Floats) -> None:
        """Offer a feasible point, or the first columns of one, to a search over integers."""
        self._highs.setSolution(len(point), np.arange(len(point), dtype=np.int32), point)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        if basis.valid:
            self._highs.setBasis(basis)

    def solve(self, seconds: float = np.inf) -> Answer:
        """Solve. Any verdict but "optimal" counts only when a fresh solve repeats it."""
        if self._empty is not None:
            return _answer_without_columns(self._empty)
        status = self._confirmed(seconds)
        if status == _Highs.kOptimal and self._forgave_reduced_costs():
            with self._using({"solver": "simplex", "dual_feasibility_tolerance": DUAL_TOLERANCE}):
                status = self._confirmed(seconds)
            if status not in (_Highs.kOptimal, _Highs.kUnbounded):  # rounding allows no finer duals
                status = self._confirmed(seconds)
        if status in _VERDICTS:
            value, nothing = np.inf if status == _Highs.kInfeasible else -np.inf, np.zeros(0)
            return Answer(_VERDICTS[status], value, value, nothing, nothing, nothing)
        if not self._usable(status):
            raise SolverError(
                f"HiGHS could not solve a problem by any algorithm (it ended as {status.name[1:]}). "
                "Look for costs or capacities that differ by more than nine orders of magnitude."
            )
        return self._answer(status)

    def _confirmed(self, seconds: float) -> Any:
        status = self._run(seconds)
        for options in _MIP_RETRIES if self._integer else _RETRIES:
            if self._usable(status):
                break
            if status not in _VERDICTS:
                logger.debug("A solve ended as %s; trying again with %s", status.name, options)
            self._highs.clearSolver()
            with self._using(options):
                status = self._run(seconds)
            # The dual simplex method may call a problem unbounded whose optimum is merely far off.
            if status in _VERDICTS and not (status == _Highs.kUnbounded and options is _RETRIES[0]):
                break
        return status

    def _forgave_reduced_costs(self) -> bool:
        """HiGHS takes 1e-7 for 0. On a column that can go far, that would make the optimum a false bound."""
        forgiven = 0.0 if self._integer else self._highs.getInfoValue("max_dual_infeasibility")[1]
        return bool(DUAL_TOLERANCE < forgiven < np.inf) and self._highs.getBasis().valid

    def _run(self, seconds: float) -> Any:
        # HiGHS's clock adds up over the solves of one object.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + min(seconds, stopping.seconds_left()))
        self._highs.run()
        status = self._highs.getModelStatus()
        if status in (_Highs.kInterrupt, _Highs.kTimeLimit) and not self._usable(status):
            raise stopping.Stopped
        return status

    @contextmanager
    def _using(self, options: dict[str, Any]) -> Iterator[None]:
        before = {name: self._highs.getOptionValue(name)[1] for name in options}
        self.set_options(**options)
        try:
            yield
        finally:
            self.set_options(**before)

    def _usable(self, status: Any) -> bool:
        if status == _Highs.kOptimal:
            return True
        stopped = status in (_Highs.kInterrupt, _Highs.kTimeLimit, _Highs.kSolutionLimit)
        return self._integer and stopped and self._highs.getInfo().primal_solution_status == 2

    def _answer(self, status: Any) -> Answer:
        solution = self._highs.getSolution()
        objective = self._highs.getObjectiveValue()
        bound = self._highs.getInfo().mip_dual_bound if self._integer else objective
        return Answer(
            Status.OPTIMAL if status == _Highs.kOptimal else Status.UNFINISHED,
            objective,
            bound,
            *(
                np.fromiter(part, float, len(part))
                for part in (solution.col_value, solution.col_dual, solution.row_dual)
            ),
        )


def _interrupt(event: Any) -> None:
    event.interrupt(stopping.requested())


def _answer_without_columns(lp: Lp) -> Answer:
    feasible = lp.violation(np.zeros(0)) <= 1e-9
    value = lp.constant if feasible else np.inf
    status = Status.OPTIMAL if feasible else Status.INFEASIBLE
    return Answer(status, value, value, np.zeros(0), np.zeros(0), np.zeros(lp.rows))
