"""Gather a method's solution in the columns and rows of the model that was split, and check it there."""

from dataclasses import dataclass, replace

import numpy as np

from capex.interop.named import NamedLp
from capex.interop.split.duals import complete_duals
from capex.interop.split.partition import Partition, place_keys, upper_limit_signs
from capex.methods.method import Solution
from capex.problem.block import Places
from capex.problem.feasibility import TOLERANCE, CheckFailed, worst_violation
from capex.problem.lp import Floats, Ints, Lp, typical
from capex.problem.split import Members


@dataclass(frozen=True)
class Point:
    """The values of a minimisation's columns, and the duals of its rows if there are any."""

    values: Floats
    duals: Floats | None

    def reduced_costs(self, lp: Lp) -> Floats | None:
        return None if self.duals is None else lp.cost + lp.quadratic_gradient(self.values) - self.duals @ lp.matrix


def checked_violation(model: NamedLp, values: Floats, objective: float) -> float:
    """Return the worst violation in the model's own matrices, which owe nothing to the split, or raise CheckFailed."""
    lp = model.lp
    worst = worst_violation(lp, values)
    if not worst.size <= TOLERANCE:
        name = (model.constraints if worst.kind == "row" else model.variables).name(worst.index)
        raise CheckFailed(
            f"The solution failed its check: it violates {name} by {worst.size:.1e} of its size, "
            f"and the tolerance is {TOLERANCE:g}."
        )
    cost, size = lp.constant + lp.cost @ values, abs(lp.constant) + np.abs(lp.cost) @ np.abs(values)
    cost, size = cost + lp.quadratic_cost(values), size + lp.quadratic_cost(values)
    # Where nothing costs anything, the scale is that of a typical term.
    size += typical(np.abs(lp.cost), 0.0) * typical(np.abs(values), 0.0)
    if not abs(cost - objective) <= TOLERANCE * size:
        raise CheckFailed(
            f"The solution failed its check: its objective is {model.sign * cost:.10g}, "
            f"and the method reported {model.sign * objective:.10g}."
        )
    return worst.size


def gather(partition: Partition, solution: Solution) -> tuple[Floats, Floats | None]:
    """Collect each column's value and, if there are any, each row's dual. The executor must still be running."""
    assert solution.plan is not None and solution.operations is not None
    lp, problem, layout = partition.lp, partition.problem, partition.layout
    values, duals = np.zeros(lp.columns), np.full(lp.rows, np.nan)
    values[partition.decisions] = solution.plan.decisions
    columns_of, rows_of, blocks_of = Members(layout.column_block), Members(layout.row_block), Members(problem.scenarios)
    priced = not solution.facts.get("prices_missing")
    for scenario in range(problem.scenario_count):
        for block, operation in zip(blocks_of[scenario], solution.operations(0, scenario), strict=True):
            values[columns_of[block]] = operation.values
            duals[_among(rows_of[block], layout.rows, operation.rows)] = problem.weights[block] * operation.duals
            priced = priced and bool(np.isfinite(operation.duals).all())
    values = np.clip(values, lp.lower, lp.upper)
    for rows, prices, signs in (
        (layout.sum_rows, solution.coupling_prices, upper_limit_signs(lp, layout.sum_rows)),
        (partition.decision_rows, solution.decision_prices, 1.0),
    ):
        if prices is None or not np.isfinite(prices).all():
            priced = priced and not len(rows)
        else:
            duals[rows] = -signs * prices
    absolute_gap = max(solution.plan.cost - solution.lower_bound, 0.0)
    linearised = replace(lp, cost=lp.cost + lp.quadratic_gradient(values))
    return values, complete_duals(linearised, layout, values, duals, absolute_gap) if priced else None


def _among(rows: Ints, places: Places, wanted: Places) -> Ints:
    """Return those of a block's rows that stand at the wanted places."""
    steps = int(places.step[rows].max(initial=0)) + 1
    keys = place_keys(places[rows], steps)
    order = np.argsort(keys)
    return rows[order[np.searchsorted(keys[order], place_keys(wanted, steps))]]
