"""Presolve a whole LP with HiGHS, and take a primal and dual solution of what is left back to the original.

HiGHS removes singleton, repeated and redundant rows, substitutes the columns of short equalities and the free columns
of accounting rows, which brings their costs out, and fixes dominated columns. The two problems have the same optimum,
so a bound on one holds for the other.

Its postsolve passes a reduced cost on to the row that a bound came from only if the column is at that bound, which in
an interior solution it never is. So the duals come from a second postsolve, with a tolerance so wide that their signs
alone decide. They are given only if they leave about the same duality gap as they did before postsolve.
With integers there are none.
"""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from capex.errors import InfeasibleError, SolverError
from capex.interop.highs_model import SMALLEST_COEFFICIENT, floats, from_highs
from capex.interop.named import KeptNames, NamedLp
from capex.interop.split.duals import repriced_where_idle
from capex.problem.highs import SilentHighs
from capex.problem.lp import Floats, Ints, Lp, Sparse, largest_in_rows, row_of_entries

_NOISE = 1e-12
_PRIMAL_TOLERANCE, _ANY_DISTANCE = 1e-7, 1e19
_GAP_GROWTH, _NEGLIGIBLE_GAP = 10, 1e-6
_DEPENDENT_EQUATIONS, _MOST_ROWS_TO_FACTOR = 1 << 10, 50_000
"""This rule of HiGHS factors the equations, which can take minutes. The methods cope without it."""
_Outcome = highspy.HighsPresolveStatus


class Presolved:
    """`reduced` is what is left of a model: all of it, if HiGHS cannot presolve it."""

    def __init__(self, model: NamedLp, seconds: float = np.inf, keep_shape: bool = False) -> None:
        """With `keep_shape`, no column or row is removed. Raises InfeasibleError if there is clearly no optimum."""
        self.reduced, self._original, lp = model, model.lp, model.lp
        self._highs: Any = None
        if (kept := without_rounding_noise(lp)) is not lp:
            self.reduced, lp = replace(model, lp=kept), kept
        if keep_shape or lp.quadratic is not None:  # HiGHS does not presolve with a quadratic cost
            return
        highs, matrix = SilentHighs(), lp.matrix
        highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
        highs.setOptionValue("time_limit", float(seconds))
        highs.setOptionValue("presolve_rule_off", _DEPENDENT_EQUATIONS * (lp.rows > _MOST_ROWS_TO_FACTOR))
        passed = highs.passModel(
            lp.columns, lp.rows, matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize),
            lp.constant, lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, lp.integer.astype(np.int32),
        )  # fmt: skip
        if passed == highspy.HighsStatus.kError or highs.getNumNz() < matrix.nnz:
            return
        # The names are the only trace that HiGHS leaves of which columns and rows remain.
        numbered, numbers = highs.getLp(), list(map(str, range(max(lp.columns, lp.rows))))
        numbered.col_names_, numbered.row_names_ = numbers[: lp.columns], numbers[: lp.rows]
        highs.passModel(numbered)
        highs.presolve()
        outcome = highs.getModelPresolveStatus()
        if outcome in (_Outcome.kInfeasible, _Outcome.kUnboundedOrInfeasible):
            raise InfeasibleError("The problem is infeasible or unbounded, as presolve has found.")
        if outcome in (_Outcome.kReduced, _Outcome.kReducedToEmpty):
            left, self._highs = highs.getPresolvedLp(), highs
            lp, self._columns = from_highs(left), left.num_col_
            if not lp.columns:  # a problem needs one
                lp = lp.with_columns(np.zeros(1), np.zeros(1), np.ones(1))
            self.reduced = NamedLp(
                model.origin,
                lp,
                model.sign,
                KeptNames(model.variables, _numbers(left.col_names_)),
                KeptNames(model.constraints, _numbers(left.row_names_)),
            )

    def postsolve(self, values: Floats, duals: Floats | None) -> tuple[Floats, Floats | None]:
        """Return the values of the original columns, and the duals of the original rows if they hold."""
        if self._highs is None:
            return values, duals
        lp, solution = self.reduced.lp, highspy.HighsSolution()
        values, given = values[: lp.columns], np.zeros(lp.rows) if duals is None else duals
        solution.col_value, solution.row_value = values[: self._columns], lp.matrix @ values
        solution.col_dual, solution.row_dual = (lp.cost - given @ lp.matrix)[: self._columns], given
        solution.value_valid = solution.dual_valid = True
        all_values = floats(self._undone(solution, _PRIMAL_TOLERANCE).col_value)
        if duals is None or self._original.integer.any():
            return np.where(self._original.integer, all_values.round(), all_values), None
        all_duals = floats(self._undone(solution, _ANY_DISTANCE).row_dual)
        all_duals = repriced_where_idle(self._original, all_values, all_duals)
        size = abs(self._original.constant) + np.abs(self._original.cost) @ np.abs(all_values)
        allowed = _GAP_GROWTH * duality_gap(lp, values, duals) + _NEGLIGIBLE_GAP * max(size, 1.0)
        return all_values, all_duals if duality_gap(self._original, all_values, all_duals) <= allowed else None

    def _undone(self, solution: Any, tolerance: float) -> Any:
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        if self._highs.postsolve(solution) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS could not undo its presolve.")
        return self._highs.getSolution()


def duality_gap(lp: Lp, values: Floats, duals: Floats) -> float:
    """Sum each multiplier times its slack. A far or infinite side counts as if it were at 0."""
    total = 0.0
    for at, multipliers, lower, upper in (
        (values, lp.cost - duals @ lp.matrix, lp.lower, lp.upper),
        (lp.matrix @ values, duals, lp.row_lower, lp.row_upper),
    ):
        total += float(
            np.abs(multipliers) @ np.minimum(np.abs(at - np.where(multipliers > 0, lower, upper)), np.abs(at))
        )
    return total


def without_rounding_noise(lp: Lp) -> Lp:
    """Drop the coefficients that vanish beside the others of both their row and their column, like a PTDF's 1e-16."""
    matrix, sizes = lp.matrix, np.abs(lp.matrix.data)
    noise = sizes <= _NOISE * largest_in_rows(matrix)[row_of_entries(matrix)]
    if noise.any():
        noise &= sizes <= _NOISE * largest_in_rows(Sparse(matrix.T))[matrix.indices]
    if not noise.any():
        return lp
    kept = matrix.copy()
    kept.data[noise] = 0
    kept.eliminate_zeros()
    return replace(lp, matrix=kept)


def _numbers(names: list[str]) -> Ints:
    return np.fromiter(map(int, names), np.int32, len(names))
