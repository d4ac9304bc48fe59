"""Name a small set of constraints that make a model infeasible.

Every row is relaxed by one common amount t, and t is minimised:

    min t   subject to   row_lower - t <= A x <= row_upper + t,   lower <= x <= upper,   t >= 0

If the minimum is above 0, the duals are a Farkas certificate. A basic solution is an extreme ray of the cone of such
certificates, so the rows and bounds with a non-zero multiplier are an irreducible infeasible subsystem (Gleeson and
Ryan, "Identifying minimally infeasible systems of inequalities", ORSA Journal on Computing 2, 1990). Most conflicts
lie within a few time steps, so each block's rows are tried before the whole model. A conflict that rests on
integrality has no such certificate, and is narrowed down by deleting rows.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from capex.errors import InfeasibleError
from capex.interop.axes import Axes
from capex.interop.reading import Arrays, LabelledLp
from capex.interop.row_roles import classify_rows
from capex.problem.highs import Answer, Status
from capex.problem.lp import Flags, Ints, Lp, Sparse, typical
from capex.problem.monolith import solve_scaled
from capex.problem.split import Members
from capex.problem.stopping import Stopped

_BLOCK_COLUMNS = 5000
_ZERO = 1e-9
_MOST_WRITTEN_OUT, _SHOWN_TERMS = 12, 6
_NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Conflict:
    """Rows that cannot all hold, and the columns whose own bounds take part."""

    rows: Ints
    columns: Ints


class ConflictError(InfeasibleError):
    """The model is infeasible, and `labels` are linopy's labels of constraints that cannot all hold."""

    def __init__(self, message: str, labels: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.labels = labels


def find_conflict(labelled: LabelledLp, axes: Axes, seconds: float) -> Conflict | None:
    """Return a conflict, or None if the model is feasible. Raises `Stopped` if the time runs out first."""
    lp, deadline = labelled.lp, time.monotonic() + seconds
    if (crossed := lp.lower > lp.upper).any():
        return Conflict(_NONE, np.flatnonzero(crossed)[:1])
    for rows in _subsystems(labelled, axes):
        if (conflict := _by_certificate(lp, rows, deadline)) is not None:
            return conflict
    return _by_deletion(lp, deadline) if lp.integer.any() else None


def conflict_error(labelled: LabelledLp, conflict: Conflict) -> ConflictError:
    """A small conflict is written out row by row, and a large one as a line for each constraint."""
    labels = labelled.constraints.labels[conflict.rows].tolist()
    if len(labels) <= _MOST_WRITTEN_OUT:
        lines = labelled.model.constraints.format_labels(labels, display_max_terms=_SHOWN_TERMS).splitlines()
    else:
        lines = _summary(labelled.constraints, conflict.rows)
    lines += [f"the bounds of {line}" for line in _summary(labelled.variables, conflict.columns)]
    listing = "".join(f"\n  {line}" for line in lines)
    message = f"The problem is infeasible. In {labelled.origin}, these cannot all hold:{listing}\nLoosen one of them."
    return ConflictError(message, tuple(labels))


def _summary(arrays: Arrays, positions: Ints) -> list[str]:
    """Return a line for each array, the shortest arrays first, as a lone limit is the likeliest cause."""
    parts = (positions[(array.span.start <= positions) & (positions < array.span.stop)] for array in arrays)
    lines = []
    for part in sorted(filter(len, parts), key=len):
        if len(part) <= 2:
            lines.append(" and ".join(map(arrays.name, part)))
        else:
            lines.append(f"{arrays.name(part[0])} and {len(part) - 1:,} more, up to {arrays.name(part[-1])}")
    return lines


def _subsystems(labelled: LabelledLp, axes: Axes) -> Iterator[Ints]:
    """Yield the rows of each block together with those of the first stage, and then all rows."""
    lp = labelled.lp
    periods = min(max(round(lp.columns / _BLOCK_COLUMNS / axes.scenario_count), 1), axes.steps)
    column_block = axes.locate(labelled.variables, periods).block
    if column_block.max() > 0:
        roles = classify_rows(lp, column_block, axes.locate(labelled.constraints, periods))
        rows_of = Members(roles.block)
        for block in range(column_block.max() + 1):
            yield np.sort(np.r_[roles.first_stage, rows_of[block]])
    yield np.arange(lp.rows)


def _by_certificate(lp: Lp, rows: Ints, deadline: float) -> Conflict | None:
    part, columns = _restricted(lp.relaxed(), rows)
    sizes = np.abs(np.r_[part.row_lower, part.row_upper])
    # Short inequalities stay hard at first, so that presolve can remove them.
    long = (np.diff(part.matrix.indptr) > 2) | (part.row_lower == part.row_upper)
    for relaxed in (long, np.ones(part.rows, bool)):
        elastic, origin = _with_common_slack(part, relaxed)
        answer = _solve(elastic, deadline)
        if answer.status is Status.OPTIMAL:
            break
    if answer.status is not Status.OPTIMAL or answer.objective <= _ZERO * typical(sizes[np.isfinite(sizes)], 1.0):
        return None
    duals = np.bincount(origin, answer.duals, part.rows)
    duals[np.abs(duals) <= _ZERO * np.abs(duals).max()] = 0
    if not duals.any():  # an equality's two sides cancel only where t is 0
        return None
    bounded = np.abs(duals @ part.matrix) > np.sqrt(_ZERO) * (np.abs(duals) @ abs(part.matrix))
    bounded &= np.isfinite(part.lower) | np.isfinite(part.upper)
    return Conflict(rows[duals != 0], columns[bounded])


def _with_common_slack(lp: Lp, relaxed: Flags) -> tuple[Lp, Ints]:
    """Return the LP that minimises t, which has a row for each finite side of a row, and each row's origin."""
    below, above = np.flatnonzero(np.isfinite(lp.row_lower)), np.flatnonzero(np.isfinite(lp.row_upper))
    origin = np.r_[below, above]
    slack = Sparse(np.r_[1.0 * relaxed[below], -1.0 * relaxed[above]][:, None])
    columns = Lp.of_columns(np.r_[np.zeros(lp.columns), 1], np.r_[lp.lower, 0], np.r_[lp.upper, np.inf])
    lower = np.r_[lp.row_lower[below], np.full(len(above), -np.inf)]
    upper = np.r_[np.full(len(below), np.inf), lp.row_upper[above]]
    return columns.with_rows(sp.hstack([lp.matrix[origin], slack], format="csr"), lower, upper), origin


def _by_deletion(lp: Lp, deadline: float) -> Conflict | None:
    """Delete ever shorter runs of rows while the rest stays infeasible, for as long as there is time."""

    def infeasible(rows: Ints) -> bool:
        return _solve(_restricted(lp, rows)[0], deadline).status is Status.INFEASIBLE

    rows: Ints = np.arange(lp.rows)
    if not infeasible(rows):
        return None
    length = len(rows)
    with suppress(Stopped):
        while length > 1:
            length, start = (length + 1) // 2, 0
            while start < len(rows):
                rest = np.delete(rows, slice(start, start + length))
                rows, start = (rest, start) if infeasible(rest) else (rows, start + length)
    columns = np.unique(lp.matrix[rows].indices)
    return Conflict(rows, columns[lp.integer[columns]])


def _restricted(lp: Lp, rows: Ints) -> tuple[Lp, Ints]:
    """Return the LP of these rows and their columns, without costs, and the positions of those columns."""
    matrix = lp.matrix[rows]
    columns = np.unique(matrix.indices)
    part = replace(
        Lp.of_columns(np.zeros(len(columns)), lp.lower[columns], lp.upper[columns]), integer=lp.integer[columns]
    )
    return part.with_rows(matrix[:, columns], lp.row_lower[rows], lp.row_upper[rows]), columns


def _solve(lp: Lp, deadline: float) -> Answer:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise Stopped
    interior = lp.columns > 2 * _BLOCK_COLUMNS and not lp.integer.any()
    return solve_scaled(lp, seconds, solver="hipo") if interior else solve_scaled(lp, seconds)
