"""Read a linopy model as a minimisation in matrix form, keeping the name and coordinates of each column and row."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from capex.errors import Fault, InputError
from capex.interop.named import NamedLp, quadratic_faults
from capex.problem.from_linopy import to_lp
from capex.problem.lp import Flags, Floats, Ints


@dataclass(frozen=True)
class Array:
    """One linopy variable or constraint, which is an array of columns or rows."""

    name: str
    labels: xr.DataArray
    entries: Ints
    """The flat positions in `labels` that are not masked."""
    span: slice
    """The positions of those entries among the columns or rows of the matrix."""

    @cached_property
    def _indexes(self) -> list[pd.Index]:
        return [self.labels.get_index(dimension) for dimension in self.labels.dims]

    def entry_name(self, position: int) -> str:
        where = np.unravel_index(self.entries[position - self.span.start], self.labels.shape)
        labels = ", ".join(str(index[at]) for index, at in zip(self._indexes, where, strict=True))
        return f"{self.name}[{labels}]" if labels else self.name


class Arrays:
    """All the variables, or all the constraints, in the order of the model's matrix."""

    def __init__(self, container: Any) -> None:
        self._arrays: list[Array] = []
        parts, start = [np.zeros(0, np.int32)], 0
        for name, item in container.items():
            labels = item.labels
            entries = _active_entries(item, labels)
            if labels.size < 2**31:
                entries = entries.astype(np.int32)
            parts.append(labels.values.ravel()[entries])
            self._arrays.append(Array(name, labels, entries, slice(start, start + len(entries))))
            start += len(entries)
        self.labels: Ints = np.concatenate(parts)
        """linopy's label of each column or row."""
        self.label_count = max((item.range[1] for _, item in container.items()), default=0)
        self._ends = np.array([array.span.stop for array in self._arrays])

    def __iter__(self) -> Iterator[Array]:
        return iter(self._arrays)

    def name(self, position: int) -> str:
        return self._arrays[int(np.searchsorted(self._ends, position, side="right"))].entry_name(position)

    def groups(self, positions: Ints) -> list[Ints]:
        parts = (positions[(array.span.start <= positions) & (positions < array.span.stop)] for array in self)
        return [part for part in parts if len(part)]

    def by_label(self, values: Floats) -> Floats:
        """Index the values of the columns or rows by linopy's labels. Masked entries are NaN."""
        spread = np.full(self.label_count, np.nan)
        spread[self.labels] = values
        return spread

    def first_of_each(self, marked: Flags) -> list[str]:
        """Name the first marked entry of each array that has one."""
        hit = (array for array in self if marked[array.span].any())
        return [array.entry_name(array.span.start + int(marked[array.span].argmax())) for array in hit]


def _active_entries(item: Any, labels: xr.DataArray) -> Ints:
    if hasattr(item, "active_labels"):  # a constraint, which also leaves out its rows without terms
        return np.asarray(item.active_labels(), np.int64) - item.range[0]
    return np.flatnonzero(labels.values.ravel() != -1)


@dataclass(frozen=True)
class LabelledLp(NamedLp):
    """A linopy model as an LP. Columns and rows keep linopy's scaling factors, and the objective does not."""

    variables: Arrays
    constraints: Arrays
    model: Any

    def checksum(self) -> int:
        """Return a checksum that changes with any number in the model."""
        lp, matrix, value = self.lp, self.lp.matrix, 0
        for part in (lp.cost, lp.lower, lp.upper, lp.integer, lp.row_lower, lp.row_upper, matrix.data, matrix.indices):
            value = zlib.crc32(np.ascontiguousarray(part).data, value)
        return value if lp.quadratic is None else zlib.crc32(lp.quadratic.data, value)


class Unsupported(InputError):
    """The model has parts that capex's methods do not take, though another solver may."""


def read(model: Any, origin: str, relax: bool = False) -> LabelledLp:
    """Read a model, with its integers relaxed if asked."""
    if model.objective.expression.empty:
        raise InputError(Fault(origin, "objective", "there is none", "Add one with `add_objective`"))
    if faults := list(_unsupported_parts(model, origin)):
        raise Unsupported(faults)
    sign = -1.0 if model.objective.sense == "max" else 1.0
    lp, factor = to_lp(model), sign / model.objective.scaling
    lp = replace(lp.relaxed() if relax else lp, cost=factor * lp.cost)
    hessian = factor * model.matrices.Q if model.objective.is_quadratic else None
    if hessian is not None and hessian.count_nonzero():
        lp = replace(lp, quadratic=hessian.diagonal())
    labelled = LabelledLp(origin, lp, sign, Arrays(model.variables), Arrays(model.constraints), model)
    if faults := list(_bad_numbers(labelled)):
        raise InputError(faults)
    if lp.quadratic is not None and (faults := list(quadratic_faults(labelled, hessian))):
        raise Unsupported(faults)
    return labelled


def _unsupported_parts(model: Any, origin: str) -> Iterator[Fault]:
    for name in model.variables.sos:
        remedy = "Call `apply_sos_reformulation()` on the model first, which turns it into binaries"
        yield Fault(origin, f"variable {name}", "it is a special ordered set, which cannot be split", remedy)
    for name in model.semi_continuous:
        remedy = "Write it with a binary variable that switches its bounds"
        yield Fault(origin, f"variable {name}", "it is semi-continuous, which cannot be split", remedy)
    for name in model.indicator_constraints:
        remedy = "Write it as a linear constraint, with a large coefficient on the binary"
        yield Fault(origin, f"constraint {name}", "it is an indicator constraint, which cannot be split", remedy)


def _bad_numbers(labelled: LabelledLp) -> Iterator[Fault]:
    lp = labelled.lp
    bad_terms = np.zeros(lp.rows, bool)
    bad_terms[np.searchsorted(lp.matrix.indptr, np.flatnonzero(~np.isfinite(lp.matrix.data)), side="right") - 1] = True
    checks = (
        (
            "variable",
            labelled.variables,
            ~np.isfinite(lp.cost + lp.quadratic_gradient(np.ones(lp.columns))),
            "its cost",
        ),
        ("variable", labelled.variables, ~(lp.lower < np.inf) | ~(lp.upper > -np.inf), "a bound"),
        ("constraint", labelled.constraints, bad_terms, "a coefficient"),
        ("constraint", labelled.constraints, ~(lp.row_lower < np.inf) | ~(lp.row_upper > -np.inf), "its right side"),
    )
    for kind, arrays, bad, what in checks:
        for name in arrays.first_of_each(bad):
            problem = f"{what} is NaN, or infinite where it cannot be"
            yield Fault(labelled.origin, f"{kind} {name}", problem, "Give it a number, or mask that entry")
