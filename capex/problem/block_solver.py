"""Solve one block again and again at changing linking variables z, and read a Benders cut from each solve.

The block's optimum Q(z) is convex. With the row duals p and the reduced costs d of a solve, a subgradient is

    p @ row_shift + max(d, 0) @ lower_shift + min(d, 0) @ upper_shift.

Where the block is infeasible, the least total violation of its rows takes the place of Q, which gives a feasibility
cut. Source: Van Slyke and Wets (1969), "L-shaped linear programs with applications to optimal control and stochastic
programming".
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from capex.errors import InfeasibleError, SolverError
from capex.problem.block import Block, Places
from capex.problem.highs import Answer, Solver, Status
from capex.problem.lp import Floats, Ints, Lp
from capex.problem.magnitudes import solver_unit

_TOLERANCE = 1e-7


class UnboundedBlock(InfeasibleError):
    """A block's cost has no minimum."""


@dataclass(frozen=True)
class Request:
    """A request gives the linking variables and the penalties at which a block is solved.

    A linking constraint has a slack on each side, which only relaxes the block, so its cut stays valid. `under` is the
    penalty for each unit by which the block stays under the linking variable, and `over` for each unit above it; inf
    makes that side hard. With `under = -over` the constraint is dualised, and the variable's value does not matter.
    """

    linking_variables: Floats
    under: Floats
    over: Floats
    cost_offsets: Floats | None = None
    aggregation: int = 1
    """This many time steps are aggregated into one."""

    @classmethod
    def strict(cls, linking_variables: Floats, equal: np.ndarray, cost_offsets: Floats | None = None) -> "Request":
        return cls(linking_variables, np.where(equal, np.inf, 0.0), np.full(len(equal), np.inf), cost_offsets)


@dataclass(frozen=True)
class Outcome:
    """A solve gives the cut `value + gradient @ (z - z0)`, under the block's cost, or under 0 unless `feasible`."""

    feasible: bool
    value: float
    gradient: Floats
    cost: float
    """The operation found has this cost, without its slack penalties."""
    achieved: Floats
    """The linking constraints have these left sides in that operation."""
    totals: Floats
    """The operation adds up to this over each family of columns."""
    violation: float = np.nan
    """This is the operation's `feasibility.block_violation`, where the solver measures that."""


@dataclass(frozen=True)
class Operation:
    """An operation is a block's primal and dual solution in full."""

    columns: Places
    values: Floats
    rows: Places
    duals: Floats
    """The duals are in the block's own cost, free of any weight."""


class BlockSolver:
    options: ClassVar[dict[str, Any]] = {"solver": "simplex", "presolve": "off", "simplex_dual_edge_weight_strategy": 2}

    def __init__(self, block: Block, families: int) -> None:
        self.block = block
        self._families = families
        self._lp, self._row_shift = _with_linking_constraints(block)
        self._to_variables = sp.vstack([self._row_shift, block.lower_shift, block.upper_shift], format="csr").T.tocsr()
        self._unit = 0.0
        self._solver: Solver | None = None
        self._basis: Any = None
        self._last = self._lp

    @property
    def size(self) -> int:
        return self._lp.columns + self._lp.rows

    def release(self) -> None:
        """Free the solver's memory, and keep its basis."""
        if self._solver is not None:
            self._basis, self._solver, self._last = self._solver.basis(), None, self._lp

    def adopt_basis(self, other: "BlockSolver") -> None:
        """Start a first solve from the basis of a block of the same shape."""
        unsolved = self._solver is None and self._basis is None
        if unsolved and other._lp.matrix.shape == self._lp.matrix.shape:
            self._basis = other._basis if other._solver is None else other._solver.basis()

    def solve(self, request: Request) -> Outcome:
        return self.operate(request)[0]

    def operate(self, request: Request) -> tuple[Outcome, Operation | None]:
        lp = self._at(request)
        answer = None if np.any(lp.lower > lp.upper) else self._run(lp)
        operation = None
        if answer is None:
            outcome = self._crossed_bounds_cut(lp)
        elif answer.status is Status.UNBOUNDED:
            return self.operate(_with_hard_constraints(request))
        elif answer.status is Status.INFEASIBLE:
            outcome = self._feasibility_cut(lp)
        else:
            values = answer.primal[: self.block.lp.columns] * self._unit
            operation = Operation(self.block.columns, values, self.block.rows, answer.duals[: self.block.lp.rows])
            outcome = Outcome(
                feasible=True,
                value=answer.objective * self._unit,
                gradient=self._gradient(answer.duals, answer.reduced_costs),
                cost=float(np.sum(lp.cost[: len(values)] * values)),  # `@` would wake BLAS's threads
                achieved=request.linking_variables[self.block.linking_constraints.linking_variables]
                + self._missed(answer.primal),
                totals=np.bincount(self.block.columns.family, values, self._families).astype(float),
            )
        return outcome, operation

    def _at(self, request: Request) -> Lp:
        """Return the block at the requested linking variables, in the solver's unit."""
        block, linking_variables = self.block, request.linking_variables
        shift = self._row_shift @ linking_variables
        row_lower, row_upper = self._lp.row_lower + shift, self._lp.row_upper + shift
        if not self._unit:
            own = slice(block.lp.rows)
            self._unit = solver_unit(row_lower[own], row_upper[own])
        prices = np.r_[request.under, request.over]
        forbidden = np.isinf(prices)
        lower = np.r_[block.lp.lower + block.lower_shift @ linking_variables, np.zeros(len(prices))] / self._unit
        upper = (
            np.r_[block.lp.upper + block.upper_shift @ linking_variables, np.where(forbidden, 0, np.inf)] / self._unit
        )
        return replace(
            self._lp,
            cost=np.r_[block.cost(request.cost_offsets), np.where(forbidden, 0, prices)],
            lower=lower,
            upper=np.where(lower - upper < _TOLERANCE, np.maximum(lower, upper), upper),
            row_lower=row_lower / self._unit,
            row_upper=row_upper / self._unit,
        )

    def _run(self, lp: Lp) -> Answer:
        if self._solver is None:
            # On a grid, which has free columns, steepest edges save too few pivots to pay. Devex weights are cheaper.
            devex = {"simplex_dual_edge_weight_strategy": 1} if np.isinf(lp.lower).any() else {}
            self._solver = Solver(lp, **self.options | devex)
        else:
            last = self._last
            columns = _changed((lp.lower, last.lower), (lp.upper, last.upper))
            rows = _changed((lp.row_lower, last.row_lower), (lp.row_upper, last.row_upper))
            self._solver.set_bounds(columns, lp.lower[columns], lp.upper[columns])
            self._solver.set_row_bounds(rows, lp.row_lower[rows], lp.row_upper[rows])
            if len(changed := _changed((lp.cost, last.cost))):
                self._solver.set_costs(changed, lp.cost[changed])
        if self._basis is not None:
            self._solver.start_from(self._basis)
        self._last, self._basis = lp, None
        return self._solver.solve()

    def _missed(self, primal: Floats) -> Floats:
        """Return by how much each linking constraint is above its variable: exactly 0 within the solver's tolerance."""
        under, over = np.split(primal[self.block.lp.columns :], 2)
        return np.where(np.abs(over - under) > _TOLERANCE, over - under, 0) * self._unit

    def _gradient(self, duals: Floats, reduced_costs: Floats) -> Floats:
        # By sign, not by position: where the bounds meet, a positive reduced cost belongs to the lower one.
        reduced = reduced_costs[: self.block.lp.columns]
        return self._to_variables @ np.concatenate([duals, np.maximum(reduced, 0), np.minimum(reduced, 0)])

    def _feasibility_cut(self, lp: Lp) -> Outcome:
        """Minimise the violation of the rows. That is a convex function of the linking variables, and must be 0."""
        count = lp.rows
        slack = sp.eye_array(count, format="csr")
        elastic = replace(lp, cost=np.zeros(lp.columns))
        elastic = elastic.with_columns(np.ones(2 * count), np.zeros(2 * count), np.full(2 * count, np.inf))
        elastic = replace(elastic, matrix=sp.hstack([lp.matrix, slack, -slack], format="csr"))
        answer = Solver(elastic, solver="simplex").solve()
        if answer.status is not Status.OPTIMAL:
            raise SolverError("HiGHS could not tell why a subproblem has no solution.")
        return self._infeasible(answer.objective, self._gradient(answer.duals, answer.reduced_costs))

    def _crossed_bounds_cut(self, lp: Lp) -> Outcome:
        crossed = lp.lower > lp.upper
        weights = crossed[: self.block.lp.columns].astype(float)
        gradient = weights @ self.block.lower_shift - weights @ self.block.upper_shift
        return self._infeasible(float(np.sum(lp.lower[crossed] - lp.upper[crossed])), gradient)

    def _infeasible(self, missed: float, gradient: Floats) -> Outcome:
        linking_constraints = len(self.block.linking_constraints.linking_variables)
        return Outcome(
            False, missed * self._unit, gradient, np.inf, np.full(linking_constraints, np.nan), np.zeros(self._families)
        )


def _changed(*pairs: tuple[Floats, Floats]) -> Ints:
    return np.flatnonzero(np.any([new != old for new, old in pairs], axis=0)).astype(np.int32)


def _with_hard_constraints(request: Request) -> Request:
    """Forbid the slacks of a block that is unbounded, which it may be only because they are too cheap."""
    elastic = (request.under + request.over > 0) & np.isfinite(request.over)
    if not elastic.any():
        raise UnboundedBlock(
            "The problem is unbounded, if it is feasible at all: operation can earn without limit. "
            "Look for a negative cost on something that has no capacity limit."
        )
    under = np.where(elastic, np.where(request.under > 0, np.inf, 0), request.under)
    return replace(request, under=under, over=np.where(elastic, np.inf, request.over))


def _with_linking_constraints(block: Block) -> tuple[Lp, sp.csr_array]:
    """Append `K y + under - over = z` for each linking constraint."""
    count = len(block.linking_constraints.linking_variables)
    slack, zeros = sp.eye_array(count, format="csr"), np.zeros(count)
    lp = block.lp.relaxed().with_columns(np.zeros(2 * count), np.zeros(2 * count), np.zeros(2 * count))
    lp = lp.with_rows(sp.hstack([block.linking_constraints.matrix, slack, -slack], format="csr"), zeros, zeros)
    to_variables = sp.csr_array(
        (np.ones(count), (np.arange(count), block.linking_constraints.linking_variables)),
        shape=(count, len(block.linking_variables)),
    )
    return lp, sp.vstack([block.row_shift, to_variables], format="csr")
