"""The inputs through which a node tells the blocks what differs between nodes.

All nodes share the blocks, so no coefficient of a block can depend on the node. But a node sets the blocks' inputs, and
an input may be a capacity or a constant times any factor of that node. So a term `f[node] * a[t] * capacity` reads the
input `f[node] * capacity`. And a series that varies by year has a term for each year, whose input is the capacity at
the nodes of that year and 0 at all others.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from capex.problem.lp import Flags, Floats, Ints, Sparse, selection


class Scaled(NamedTuple):
    """Some items' inputs, each times a factor by node."""

    inputs: Ints
    """The inputs to read, over (year, item). An item that is the same in all years has -1 after the first."""
    coefficients: Floats | float = 1.0
    """The part of each item's factor that is the same at all nodes."""


class InputMap:
    """The basic inputs are the assets' capacities and then some constants. Scaled ones follow as they are needed."""

    def __init__(self, basic: int, year_of_node: Ints, years: int) -> None:
        self._basic, self._in_year = basic, np.arange(years)[:, None] == year_of_node
        self._numbers: dict[tuple[int, tuple[float, ...]], int] = {}

    @property
    def count(self) -> int:
        return self._basic + len(self._numbers)

    def scaled(self, inputs: Ints, factors: ArrayLike, by_year: Flags) -> Scaled:
        """Return basic inputs times factors over (operated node, item), apart for each year where `by_year`."""
        factors = np.broadcast_to(np.asarray(factors, float), (self._in_year.shape[1], len(inputs)))
        largest = factors[np.abs(factors).argmax(axis=0), np.arange(len(inputs))]
        numbers = np.full((len(self._in_year), len(inputs)), -1)
        numbers[0] = inputs
        for item in np.flatnonzero((largest != 0) & (by_year | (factors != largest).any(axis=0))):
            for year, nodes in enumerate(self._in_year if by_year[item] else [True]):
                key = int(inputs[item]), tuple((factors[:, item] / largest[item] * nodes).tolist())
                numbers[year, item] = self._numbers.setdefault(key, self.count)
        return Scaled(numbers, largest)

    def at_node(self, node: int) -> Sparse:
        """Return the matrix that turns the basic inputs of an operated node into all its inputs."""
        inputs, factors = [key[0] for key in self._numbers], [key[1][node] for key in self._numbers]
        scaled = selection(np.array(inputs, int), self._basic, factors)
        scaled.eliminate_zeros()
        return Sparse(sp.vstack([sp.eye_array(self._basic), scaled], format="csr"))
