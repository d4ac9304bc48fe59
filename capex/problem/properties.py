"""Monotonicity, signs and integrality, read from a block's own arrays."""

from dataclasses import dataclass

import numpy as np

from capex.problem.block import Block
from capex.problem.lp import Flags, Floats, Ints, row_of_entries


def loosening(block: Block) -> Flags:
    """Mark the linking variables of which more only enlarges the block's feasible set, and so never costs more."""
    lp, shift = block.lp, block.row_shift
    tightening = np.zeros(len(block.linking_variables), bool)
    tightening[block.linking_constraints.linking_variables] = True
    tightening[block.upper_shift.indices[block.upper_shift.data < 0]] = True
    tightening[block.lower_shift.indices[block.lower_shift.data > 0]] = True
    row = row_of_entries(shift)
    pushed = np.where(shift.data > 0, lp.row_lower[row], lp.row_upper[row])
    tightening[shift.indices[np.isfinite(pushed) & (shift.data != 0)]] = True
    return ~tightening


def by_family(block: Block, values: Floats, families: int) -> Floats:
    """Turn rows over the block's columns into rows over its families, with NaN where a family's columns differ."""
    family, rates = block.columns.family, np.zeros((len(values), families))
    rates[:, family] = values
    row, column = np.nonzero(rates[:, family] != values)
    rates[row, family[column]] = np.nan
    return rates


@dataclass(frozen=True)
class BlockProperties:
    linking_variables: Ints
    constrained_variables: Ints
    """Each linking constraint's variable has this position among the linking variables."""
    loosening: Flags
    signed: Flags
    """These column families can be negative."""
    rates: Floats
    """A family's columns have this coefficient, over (allocation, family), or NaN where they differ."""
    constraint_sizes: Floats
    """Each allocation's constraint has this median coefficient."""
    present: Flags
    """These families have a column in the block."""
    typical_cost: float
    largest_cost: float
    integer: bool
    columns: int


def block_properties(block: Block, families: int) -> BlockProperties:
    lp, family, constraints = block.lp, block.columns.family, block.linking_constraints
    sums = constraints.matrix[np.flatnonzero(block.linking_variables[constraints.linking_variables] < 0)].toarray()
    moving = np.diff(block.lower_shift.indptr) > 0
    return BlockProperties(
        linking_variables=block.linking_variables,
        constrained_variables=constraints.linking_variables,
        loosening=loosening(block),
        signed=np.bincount(family, (lp.lower < 0) | moving, families) > 0,
        rates=by_family(block, sums, families),
        constraint_sizes=np.array([_median_size(coefficients) for coefficients in sums]),
        present=np.bincount(family, minlength=families) > 0,
        typical_cost=_median_size(lp.cost),
        largest_cost=float(np.abs(lp.cost).max(initial=1.0)),
        integer=bool(lp.integer.any()),
        columns=lp.columns,
    )


def _median_size(values: Floats) -> float:
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
