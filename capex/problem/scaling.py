"""A problem in solver units, in which HiGHS's absolute tolerances of 1e-7 mean what they should.

With a unit for each column (u), each row (r) and the objective (m), the scaled problem has

    costs c u / m,    coefficients a u / r,    bounds b / u,    right sides b / r.

Every unit is a power of two, so no digit is lost. A figure that is already in a comfortable range keeps the unit 1,
and so most problems stay as they are. Bounds more than 1e9 times the typical quantity are dropped. That is a
relaxation, so lower bounds stay valid, and the plan is checked against the problem as it was given.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from capex.problem.block import Block, LinkingConstraints
from capex.problem.lp import Flags, Floats, Lp, Sparse, largest_in_rows, typical
from capex.problem.magnitudes import Magnitudes, power_of_two
from capex.problem.problem import BlockSource, Problem

_HUGE = 1e9
# The least and the largest comfortable size, and the size that any other is scaled to.
_QUANTITIES = 1.0, 1e5, 256.0
_COSTS = 0.1, 2e4, 32.0
_WEIGHTS = 1e-3, 1e5, 1.0
_COEFFICIENTS = 1e-2, 1e5, 1.0


@dataclass(frozen=True)
class Units:
    """Each unit says what 1 in the scaled problem stands for."""

    quantity: float
    """The blocks' rows, their continuous columns and the state variables are in this unit."""
    cost: float
    """The blocks' costs for each unit of quantity, and so their duals, are in this unit."""
    objective: float
    huge: float
    """A bound above this size, in the problem's own units, is dropped. It is inf if there is no such bound."""
    families: Floats
    inputs: Floats
    sums: Floats
    decisions: Floats
    decision_rows: Floats
    couplings: Floats

    @classmethod
    def ones(cls, problem: Problem) -> "Units":
        sums = max((coupling.sum for coupling in problem.couplings), default=-1) + 1
        lp, inputs = problem.decisions, len(problem.nodes[0].offset)
        counts = problem.source.families, inputs, sums, lp.columns, lp.rows, len(problem.couplings)
        return cls(1.0, 1.0, 1.0, np.inf, *map(np.ones, counts))

    @property
    def change_blocks(self) -> bool:
        return bool(np.isfinite(self.huge) or np.any(np.r_[self.quantity, self.cost, self.sums] != 1))

    @property
    def change_anything(self) -> bool:
        others = np.r_[self.objective, self.decisions, self.decision_rows, self.couplings]
        return self.change_blocks or bool(np.any(others != 1))

    def state(self) -> dict[str, np.ndarray]:
        return {f"unit_{name}": np.asarray(value) for name, value in vars(self).items()} if self.change_anything else {}

    @classmethod
    def restored(cls, state: Mapping[str, np.ndarray]) -> "Units | None":
        if "unit_quantity" not in state:
            return None
        values: list[Any] = [np.array(state[f"unit_{field.name}"])[()] for field in fields(cls)]
        return cls(*values)


def choose_units(problem: Problem, blocks: Magnitudes) -> Units:
    lp, ones = problem.decisions, Units.ones(problem)
    quantity = _unit(blocks.quantity, _QUANTITIES)
    feeds = abs(sp.vstack([node.inputs for node in problem.nodes], format="csr"))
    decided = (feeds @ ~lp.integer).reshape(len(problem.nodes), len(ones.inputs)).any(axis=0)
    supplies = np.ones(feeds.shape[0]) @ feeds > 0

    weight = float(problem.weights.max())
    if np.isfinite(blocks.cost):
        cost = _unit(blocks.cost, _COSTS)
    else:  # operation is free, and its penalties take their size from what capacity costs
        cost = _unit(typical(np.abs(lp.cost[~lp.integer]), np.nan) / problem.weights.sum() / 100, _COSTS)
    objective = cost * quantity * _unit(weight, _WEIGHTS)

    sums = ones.sums * quantity
    for number, (coefficient, integer) in blocks.sums.items():
        if number < len(sums):
            sums[number] *= _unit(coefficient / quantity if integer else coefficient, _COEFFICIENTS)
    couplings = np.array([sums[c.sum] * _unit(np.abs(c.weights).max(), _WEIGHTS) for c in problem.couplings], float)

    # A decision that no block reads, such as a value at risk, is in the unit of the couplings that it is in.
    decisions = np.where(lp.integer, 1.0, quantity)
    for coupling, unit in zip(problem.couplings, couplings, strict=True):
        if coupling.terms is not None:
            for column, coefficient in zip(coupling.terms.indices, coupling.terms.data, strict=True):
                if coefficient and not supplies[column] and not lp.integer[column]:
                    decisions[column] = unit * _unit(1 / abs(coefficient), _COEFFICIENTS)
    row_units = np.where(abs(lp.matrix) @ ~lp.integer > 0, quantity, 1.0)
    sizes = largest_in_rows(Sparse(lp.matrix * decisions)) / row_units
    row_units *= [_unit(size, _COEFFICIENTS) for size in sizes]

    families = ones.families * quantity
    families[blocks.integer_families] = 1
    inputs = np.where(decided, quantity, 1.0)
    units = Units(quantity, cost, objective, np.inf, families, inputs, sums, decisions, row_units, couplings)
    trimmed = replace(units, huge=_HUGE * (blocks.quantity if np.isfinite(blocks.quantity) else 1.0))
    drops = blocks.largest_bound > trimmed.huge or not kept_couplings(problem, trimmed).all()
    return trimmed if drops or _scaled_decisions(lp, trimmed)[1] else units


def kept_couplings(problem: Problem, units: Units) -> Flags:
    """Mark the couplings whose limit is not huge."""
    sizes = np.array([max(np.abs(c.weights).sum() * units.sums[c.sum] / units.quantity, 1) for c in problem.couplings])
    slack = np.array([0 if coupling.equal else coupling.limit for coupling in problem.couplings], float)
    return ~(slack > units.huge * sizes)


def scale(problem: Problem, units: Units) -> Problem:
    if not units.change_anything:
        return problem
    block_unit, kept = units.cost * units.quantity, kept_couplings(problem, units)
    # A huge input, such as an existing capacity, moves into the bounds that it sets, and is dropped with them.
    least = np.min([node.offset for node in problem.nodes], axis=0)
    fixed_inputs = np.where(least > units.huge, least, 0)
    nodes = [
        replace(
            node,
            inputs=_scaled_matrix(node.inputs, units.inputs, units.decisions),
            offset=(node.offset - fixed_inputs) / units.inputs,
            cost_offsets=None if node.cost_offsets is None else node.cost_offsets * units.families / block_unit,
        )
        for node in problem.nodes
    ]
    couplings = [
        replace(
            c,
            weights=c.weights * units.sums[c.sum] / unit,
            limit=c.limit / unit,
            penalty=c.penalty * unit / units.objective,
            terms=None if c.terms is None else _scaled_matrix(c.terms, np.array([unit]), units.decisions),
        )
        for c, unit, keep in zip(problem.couplings, units.couplings, kept, strict=True)
        if keep
    ]
    sums = frozenset(coupling.sum for coupling in couplings)
    return replace(
        problem,
        decisions=_scaled_decisions(problem.decisions, units)[0],
        source=ScaledBlocks(problem.source, units, fixed_inputs, sums) if units.change_blocks else problem.source,
        weights=problem.weights * block_unit / units.objective,
        nodes=nodes,
        couplings=couplings,
        start=None if problem.start is None else problem.start / units.decisions,
    )


@dataclass(frozen=True)
class ScaledBlocks:
    source: BlockSource
    units: Units
    fixed_inputs: Floats
    """This part of each input is moved into the blocks' constants."""
    sums: frozenset[int]
    """Some coupling limits each of these sums. The blocks get no allocation of any other."""

    @property
    def families(self) -> int:
        return self.source.families

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Block]]:
        return ((number, self._scaled(block)) for number, block in self.source.build(numbers))

    def subset(self, numbers: Sequence[int]) -> "ScaledBlocks":
        return replace(self, source=self.source.subset(numbers))

    def _scaled(self, block: Block) -> Block:
        units, lp, identities, constraints = self.units, block.lp, block.linking_variables, block.linking_constraints
        is_input = (identities >= 0) & (identities < len(units.inputs))
        is_sum = np.isin(-1 - identities, list(self.sums))
        variable_units, fixed = np.full(len(identities), units.quantity), np.zeros(len(identities))
        variable_units[is_input] = units.inputs[identities[is_input]]
        variable_units[is_sum] = units.sums[-1 - identities[is_sum]]
        fixed[is_input] = self.fixed_inputs[identities[is_input]]
        kept = (identities >= 0) | is_sum
        rows = np.flatnonzero(kept[constraints.linking_variables])
        positions = constraints.linking_variables[rows]

        column_units, row_units = units.families[block.columns.family], np.full(lp.rows, units.quantity)
        shift = block.row_shift @ fixed
        moved = replace(
            lp,
            lower=lp.lower + block.lower_shift @ fixed,
            upper=lp.upper + block.upper_shift @ fixed,
            row_lower=lp.row_lower + shift,
            row_upper=lp.row_upper + shift,
        )
        return replace(
            block,
            lp=_scaled_lp(moved, column_units, row_units, units.cost * units.quantity, units.huge / units.quantity)[0],
            linking_variables=identities[kept],
            row_shift=_scaled_matrix(block.row_shift, row_units, variable_units)[:, kept],
            lower_shift=_scaled_matrix(block.lower_shift, column_units, variable_units)[:, kept],
            upper_shift=_scaled_matrix(block.upper_shift, column_units, variable_units)[:, kept],
            linking_constraints=LinkingConstraints(
                _scaled_matrix(constraints.matrix[rows], variable_units[positions], column_units),
                (np.cumsum(kept) - 1)[positions],
                constraints.equal[rows],
            ),
        )


def _unit(size: float, comfortable: tuple[float, float, float]) -> float:
    least, largest, wanted = comfortable
    return power_of_two(size / wanted) if size > largest or 0 < size < least else 1.0


def _scaled_decisions(lp: Lp, units: Units) -> tuple[Lp, bool]:
    return _scaled_lp(lp, units.decisions, units.decision_rows, units.objective, units.huge / units.quantity)


def _scaled_lp(lp: Lp, columns: Floats, rows: Floats, objective: float, huge: float) -> tuple[Lp, bool]:
    """Return the LP without the bounds that are above `huge` once it is scaled, and whether it had any."""
    matrix = _scaled_matrix(lp.matrix, rows, columns)
    row_huge = huge * np.maximum(largest_in_rows(matrix), 1)
    bounds, dropped = {}, False
    for name, unit, limit in (("", columns, huge), ("row_", rows, row_huge)):
        for side, sign in (("lower", -1), ("upper", 1)):
            values = getattr(lp, name + side) / unit
            far = (
                np.isfinite(values)
                & (sign * values > limit)
                & (getattr(lp, f"{name}lower") < getattr(lp, f"{name}upper"))
            )
            bounds[name + side], dropped = np.where(far, sign * np.inf, values), dropped or bool(far.any())
    cost = lp.cost * columns / objective
    return replace(lp, cost=cost, matrix=matrix, constant=lp.constant / objective, **bounds), dropped


def _scaled_matrix(matrix: Sparse, rows: Floats, columns: Floats) -> Sparse:
    factors = columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
    return Sparse((matrix.data * factors, matrix.indices, matrix.indptr), shape=matrix.shape)
