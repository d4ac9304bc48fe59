"""A programme whose columns and rows have the names that its author gave them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from capex.errors import Fault
from capex.problem.lp import Ints, Lp

_PIECES = "Replace the squares by linear pieces"
_MOST_FAULTS = 5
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

    @property
    def sense(self) -> str:
        return "min" if self.sign > 0 else "max"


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


def quadratic_faults(model: NamedLp, hessian: sp.sparray) -> Iterator[Fault]:
    """Yield what keeps a quadratic term of the minimisation from being solved. It must be separable and convex."""
    entries, lp = hessian.tocoo(), model.lp
    beside = entries.col[(entries.row != entries.col) & (entries.data != 0)]
    for columns, problem, remedy in (
        (beside, "the objective multiplies it by another variable", "Use only squares of single variables"),
        (np.flatnonzero(hessian.diagonal() < 0), "its square makes the objective non-convex", _PIECES),
        (np.flatnonzero(lp.integer), "it is an integer variable, and the objective is quadratic", _PIECES),
    ):
        for group in model.variables.groups(np.unique(columns))[:_MOST_FAULTS]:
            yield Fault(model.origin, f"variable {model.variables.name(int(group[0]))}", problem, remedy)


def _grouped(positions: Ints, name: Callable[[int], str]) -> list[Ints]:
    groups: dict[str, list[int]] = {}
    for position in positions.tolist():
        groups.setdefault(_AFTER_THE_KIND.split(name(position), maxsplit=1)[0], []).append(position)
    return [np.array(group) for group in groups.values()]
