"""Read from the blocks themselves which of the oracles' assumptions hold."""

from dataclasses import dataclass

import numpy as np

from capex.cluster.host import Host
from capex.problem.lp import Flags, Floats, Ints, row_of_entries


@dataclass(frozen=True)
class Survey:
    """One block."""

    linking_variables: Ints
    constrained_variables: Ints
    loosening: Flags
    """The links of which more only ever widens the block's choices."""
    signed: Flags
    """The families that can be negative."""
    rates: Floats
    """Over (tie, family): the coefficient of the family's columns, or NaN where they differ."""
    tie_sizes: Floats
    """The typical coefficient of each tie."""
    present: Flags
    """The families that have a column here."""
    typical_cost: float
    largest_cost: float
    integer: bool


def survey(host: Host, number: int, families: int) -> Survey:
    block = host.blocks[number]
    lp, family, shift = block.lp, block.columns.family, block.row_shift
    tightening = np.zeros(len(block.linking_variables), bool)
    tightening[block.upper_shift.indices[block.upper_shift.data < 0]] = True
    tightening[block.lower_shift.indices[block.lower_shift.data > 0]] = True
    row = row_of_entries(shift)
    pushed = np.where(shift.data > 0, lp.row_lower[row], lp.row_upper[row])
    tightening[shift.indices[np.isfinite(pushed) & (shift.data != 0)]] = True

    linking_constraints = block.linking_constraints.matrix[
        np.flatnonzero(block.linking_variables[block.linking_constraints.linking_variables] < 0)
    ].toarray()
    rates = np.zeros((len(linking_constraints), families))
    rates[:, family] = linking_constraints
    tie, column = np.nonzero(rates[:, family] != linking_constraints)
    rates[tie, family[column]] = np.nan
    negative = (lp.lower < 0) | (np.diff(block.lower_shift.indptr) > 0)
    return Survey(
        linking_variables=block.linking_variables,
        constrained_variables=block.linking_constraints.linking_variables,
        loosening=~tightening,
        signed=np.bincount(family, negative, families) > 0,
        rates=rates,
        tie_sizes=np.array([_typical(coefficients) for coefficients in linking_constraints]),
        present=np.bincount(family, minlength=families) > 0,
        typical_cost=_typical(lp.cost),
        largest_cost=float(np.abs(lp.cost).max(initial=1.0)),
        integer=bool(lp.integer.any()),
    )


def _typical(values: Floats) -> float:
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
