"""A programme whose columns and rows have the names that its author gave them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from capex.problem.lp import Ints, Lp

NOT_SEPARABLE = "the objective multiplies it by another variable", "Use only squares of single variables"
NOT_CONVEX = "its square makes the objective non-convex", "Replace the term by linear pieces"
"""These two are the problem and the remedy for a variable in a quadratic term that capex does not take."""
_AFTER_THE_KIND = re.compile(r"[(\[]|\d+$")


class Names(Protocol):
    """The names of all columns, or of all rows."""

    def name(self, position: int) -> str: ...

    def groups(self, positions: Ints) -> list[Ints]:
        """Sort positions into groups of one kind, such as one constraint in many time steps."""


@dataclass(frozen=True)
class NamedLp:
    """A model as a minimisation. `origin` is what messages call it, and `sign` is -1 if it was a maximisation."""

    origin: str
    lp: Lp
    sign: float
    variables: Names
    constraints: Names


@dataclass(frozen=True)
class ListedNames:
    """Names from a file. Those that agree but for an index are of one kind."""

    names: Sequence[str]

    def name(self, position: int) -> str:
        return self.names[position]

    def groups(self, positions: Ints) -> list[Ints]:
        return _grouped(positions, self.name)


@dataclass(frozen=True)
class KeptNames:
    """The names of the columns or rows that are left after presolve, at these positions among all."""

    of_all: Names
    kept: Ints

    def name(self, position: int) -> str:
        return self.of_all.name(int(self.kept[position]))

    def groups(self, positions: Ints) -> list[Ints]:
        return _grouped(positions, self.name)


def _grouped(positions: Ints, name: Callable[[int], str]) -> list[Ints]:
    groups: dict[str, list[int]] = {}
    for position in positions.tolist():
        groups.setdefault(_AFTER_THE_KIND.split(name(position), maxsplit=1)[0], []).append(position)
    return [np.array(group) for group in groups.values()]
