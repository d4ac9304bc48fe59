"""Measure how large a problem's quantities and costs typically are.

A quantity's size is read from the right sides that exclude 0, such as demands. A side that 0 satisfies, such as a
capacity, may be any number of times too large to matter, and counts only where there is no other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capex.problem.block import Block
from capex.problem.lp import Floats, Ints


def typical_quantity(lower: Floats, upper: Floats) -> float:
    """Return the typical size of rows with these sides, or NaN if all are 0 or infinite."""
    forced = _forced_size(lower, upper)
    return forced if np.isfinite(forced) else _least_size(np.r_[lower, upper])


def solver_unit(lower: Floats, upper: Floats) -> float:
    """Return a power of two, at least 1, that brings rows with these sides to a size that suits HiGHS's tolerances."""
    return power_of_two(np.fmax(typical_quantity(lower, upper) / 16, 1.0))


def power_of_two(size: float) -> float:
    """Return the nearest power of two. Scaling by it causes no rounding error."""
    return float(2.0 ** np.round(np.log2(size)))


@dataclass(frozen=True)
class Magnitudes:
    """These are the typical sizes in one block or several. A size for which they give no figure is NaN."""

    forced: float
    """The sides and bounds that exclude 0 typically have this size."""
    allowed: float
    """The smaller ones among the other sides and bounds have this size."""
    cost: float
    """This is the median cost of the continuous columns that have one."""
    largest_bound: float
    """No finite side or bound is larger than this."""
    sums: dict[int, tuple[float, bool]]
    """Each sum maps to its median coefficient, and to whether all its columns are integer."""
    integer_families: Ints

    @property
    def quantity(self) -> float:
        return self.forced if np.isfinite(self.forced) else self.allowed

    @classmethod
    def of(cls, block: Block, inputs: Floats, cost_offsets: Floats | None) -> "Magnitudes":
        """Measure a block at these inputs, with its state variables and allocations at 0."""
        lp, identities = block.lp, block.linking_variables
        is_input, at = (identities >= 0) & (identities < len(inputs)), np.zeros(len(identities))
        at[is_input] = inputs[identities[is_input]]
        shift, continuous = block.row_shift @ at, ~lp.integer
        lower = np.r_[lp.row_lower + shift, (lp.lower + block.lower_shift @ at)[continuous]]
        upper = np.r_[lp.row_upper + shift, (lp.upper + block.upper_shift @ at)[continuous]]
        forced, sides = _forced_size(lower, upper), np.abs(np.r_[lower, upper])
        matrix, sums = block.linking_constraints.matrix, {}
        for row, identity in enumerate(identities[block.linking_constraints.linking_variables].tolist()):
            entries = slice(*matrix.indptr[row : row + 2])
            if identity < 0 and matrix.data[entries].any():
                sums[-1 - identity] = _median(matrix.data[entries]), bool(lp.integer[matrix.indices[entries]].all())
        return cls(
            forced=forced,
            allowed=np.nan if np.isfinite(forced) else _least_size(sides),
            cost=_median(block.cost(cost_offsets)[continuous]),
            largest_bound=float(sides.max(initial=0, where=np.isfinite(sides))),
            sums=sums,
            integer_families=np.unique(block.columns.family[lp.integer]),
        )

    @classmethod
    def together(cls, parts: Sequence["Magnitudes"]) -> "Magnitudes":
        return cls(
            forced=_median(np.array([part.forced for part in parts])),
            allowed=_median(np.array([part.allowed for part in parts])),
            cost=_median(np.array([part.cost for part in parts])),
            largest_bound=max(part.largest_bound for part in parts),
            sums={number: found for part in parts for number, found in part.sums.items()},
            integer_families=np.unique(np.concatenate([part.integer_families for part in parts])),
        )


def _sizes(values: Floats) -> Floats:
    return np.abs(values[np.isfinite(values) & (values != 0)])


def _median(values: Floats) -> float:
    sizes = _sizes(values)
    return float(np.median(sizes)) if len(sizes) else np.nan


def _forced_size(lower: Floats, upper: Floats) -> float:
    sizes = _sizes(np.r_[lower[lower > 0], upper[upper < 0]])
    if not len(sizes):
        return np.nan
    # A series may hold rounding noise in most of its steps.
    return float(np.median(sizes[sizes >= 1e-6 * np.quantile(sizes, 0.9, method="lower")]))


def _least_size(sides: Floats) -> float:
    sizes = _sizes(sides)
    return float(np.median(sizes[sizes <= 1e4 * np.quantile(sizes, 0.02, method="lower")])) if len(sizes) else np.nan
