"""The restricted master of column generation: the cheapest convex combination of known solutions.

    minimise    fixed.cost @ x + costs @ w + penalties @ s
    subject to  on_fixed @ x + amounts @ w - s <= limits     (= where `equal`, with a slack on either side)
                the weights w of each set add up to 1,  w >= 0,  s >= 0,  x within `fixed`

Its duals price the next column. Source: Dantzig and Wolfe (1960), "Decomposition principle for linear programs".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from capex.problem.highs import Solver, Status
from capex.problem.lp import Flags, Floats, Ints, Lp, Sparse, largest_in_rows, selection, typical
from capex.problem.monolith import lp_algorithm


@dataclass(frozen=True)
class Combination:
    """A restricted master's optimum combines its columns with these weights."""

    value: float
    """The value includes the penalties paid."""
    fixed: Floats
    weights: Floats
    violations: Floats
    prices: Floats
    """One unit more of each limit lowers the value by this much. That is meaningless if `fixed` has integers."""


@dataclass(frozen=True)
class RestrictedMaster:
    fixed: Lp
    """This programme holds the columns that are not generated, with their own rows."""
    on_fixed: Sparse
    amounts: Sparse
    """The generated columns have these coefficients, over (row, column)."""
    costs: Floats
    sets: Ints
    """Each generated column belongs to the convexity constraint of this number. None may be empty."""
    limits: Floats
    equal: Flags
    penalties: Floats
    """A unit of each row's slack costs this much, and inf makes the row hard."""
    row_sizes: Floats
    """Each row is met to 1e-9 of this."""

    def solve(self, **options: Any) -> Combination | None:
        """Return the optimum, or None if the master is infeasible or unbounded. `options` go to HiGHS."""
        fixed, count = self.fixed, len(self.limits)
        # Only differences within a set matter, and whole costs would swamp them.
        cheapest = np.full(int(self.sets.max()) + 1, np.inf)
        np.minimum.at(cheapest, self.sets, self.costs)
        constant = fixed.constant + cheapest.sum()
        cost_unit = 1e-4 * (np.abs(cheapest).mean() + abs(fixed.constant) / len(cheapest) or 1.0)
        lp, units, soft = self._scaled(self.costs - cheapest[self.sets], cost_unit, constant)
        answer = Solver(lp, **{**lp_algorithm(lp), "primal_feasibility_tolerance": 1e-9, **options}).solve()
        if answer.status not in (Status.OPTIMAL, Status.UNFINISHED):
            return None
        values = np.clip(answer.primal, lp.lower, lp.upper) * units
        x, weights, slacks = np.split(values, np.cumsum([fixed.columns, len(self.costs)]))
        return Combination(
            value=answer.objective * cost_unit,
            fixed=np.clip(np.where(fixed.integer, np.round(x), x), fixed.lower, fixed.upper),
            weights=weights / np.bincount(self.sets, weights)[self.sets],
            violations=np.bincount(soft, slacks, count).astype(float),
            prices=-answer.duals[fixed.rows : fixed.rows + count] * cost_unit / self.row_sizes,
        )

    def _scaled(self, costs: Floats, cost_unit: float, constant: float) -> tuple[Lp, Floats, Ints]:
        """Return the LP over (x, w, s), the unit of each column, and the row of each slack."""
        fixed, sizes, per_size = self.fixed, self.row_sizes, sp.diags_array(1 / self.row_sizes)
        above = np.flatnonzero(np.isfinite(self.penalties))
        soft = np.r_[above, above[self.equal[above]]]
        slacks = selection(soft, len(sizes), np.where(np.arange(len(soft)) < len(above), -1.0, 1.0)).T

        largest = largest_in_rows(Sparse((per_size @ self.on_fixed).T))
        units = np.where(fixed.integer, 1.0, 1 / np.where(largest > 0, largest, typical(largest[~fixed.integer], 1.0)))
        own = Sparse(fixed.matrix * units)
        own_sizes = largest_in_rows(own)
        own_sizes[own_sizes == 0] = 1
        generated = len(costs) + len(soft)
        lp = Lp(
            cost=fixed.cost * units / cost_unit,
            lower=fixed.lower / units,
            upper=fixed.upper / units,
            integer=fixed.integer,
            matrix=Sparse(sp.diags_array(1 / own_sizes) @ own),
            row_lower=fixed.row_lower / own_sizes,
            row_upper=fixed.row_upper / own_sizes,
            constant=constant / cost_unit,
        ).with_columns(
            np.r_[costs, (self.penalties * sizes)[soft]] / cost_unit, np.zeros(generated), np.full(generated, np.inf)
        )
        rows = sp.hstack([per_size @ Sparse(self.on_fixed * units), per_size @ self.amounts, slacks], format="csr")
        lp = lp.with_rows(rows, np.where(self.equal, self.limits / sizes, -np.inf), self.limits / sizes)
        convexity = selection(self.sets, int(self.sets.max()) + 1).T
        ones = np.ones(convexity.shape[0])
        lp = lp.with_rows(sp.hstack([Sparse((len(ones), fixed.columns)), convexity], format="csr"), ones, ones)
        return lp, np.r_[units, np.ones(len(costs)), sizes[soft]], soft
