"""Locate the columns and rows of a model along the scenario and time dimensions that it is split by."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd
import xarray as xr

from capex.errors import Fault, InputError
from capex.interop.reading import Array, Arrays, LabelledLp
from capex.interop.split.row_roles import Assignment, Position
from capex.problem.block import Places
from capex.problem.lp import Ints
from capex.problem.split import OUTSIDE


@dataclass(frozen=True)
class Axis:
    """One axis to split along: its labels, and the names of the dimensions or coordinates that share them."""

    names: tuple[str, ...]
    labels: pd.Index

    def name_in(self, array: xr.DataArray) -> str | None:
        return next((name for name in self.names if _has(array, name)), None)

    def positions(self, array: Array) -> Ints:
        """Return each entry's position among the labels, or -1 where it has none."""
        name = self.name_in(array.labels)
        if name is None:
            return np.full(len(array.entries), -1)
        index = _index(array.labels, name)
        along = np.arange(len(index)) if index.equals(self.labels) else _find(index, self.labels)
        return along[_along(array, str(array.labels[name].dims[0]))]


@dataclass(frozen=True)
class Axes:
    scenarios: tuple[Axis, ...]
    time: Axis | None

    def __bool__(self) -> bool:
        return bool(self.scenarios or self.time)

    @property
    def scenario_count(self) -> int:
        return math.prod(len(axis.labels) for axis in self.scenarios)

    @property
    def steps(self) -> int:
        return 1 if self.time is None else len(self.time.labels)

    def assign(self, labelled: LabelledLp, periods: int) -> Assignment:
        """An integer variable that lacks one of the dimensions goes to the first stage, even if it meets one block."""
        columns, rows = self.locate(labelled.variables, periods), self.locate(labelled.constraints, periods)
        columns.block[labelled.lp.integer & ~columns.complete] = OUTSIDE
        return Assignment(columns, rows, self.scenario_count, periods)

    def locate(self, arrays: Arrays, periods: int) -> Position:
        """Blocks are numbered scenario by scenario, and by period within each."""
        count = len(arrays.labels)
        family, step, block = np.zeros(count, np.int32), np.full(count, -1, np.int32), np.zeros(count, np.int32)
        complete, families = np.ones(count, bool), 0
        cuts = [(axis, len(axis.labels)) for axis in self.scenarios] + ([(self.time, periods)] if self.time else [])
        for array in arrays:
            span = array.span
            if not len(array.entries):
                continue
            own, size = _families(array, {axis.name_in(array.labels) for axis, _ in cuts})
            family[span], families = families + own, families + size
            if not cuts:
                continue
            positions = [axis.positions(array) for axis, _ in cuts]
            known = np.array(positions) >= 0
            for (axis, parts), position in zip(cuts, positions, strict=True):
                block[span] = block[span] * parts + np.maximum(position, 0) * parts // len(axis.labels)
            uncut = np.array([parts == 1 for _, parts in cuts])
            block[span][~(known.any(axis=0) & known[~uncut].all(axis=0))] = OUTSIDE
            complete[span] = known.all(axis=0)
            if self.time:
                step[span] = positions[-1]
        return Position(Places(family, step), block, complete)


def find_axes(labelled: LabelledLp, scenarios: Sequence[str], time: Sequence[str]) -> Axes:
    """Return the axes of the named dimensions. A model without any is one block."""
    arrays = [array.labels for array in labelled.variables]
    known = sorted({str(name) for array in arrays for name in (*array.dims, *array.coords) if _has(array, str(name))})
    listing = f"The variables have {', '.join(known) or 'none'}"
    faults = []
    named = [*scenarios, *time]
    for name in dict.fromkeys(named):
        if name not in known:
            nearest = "".join(f"Did you mean {match}? " for match in get_close_matches(str(name), known, 1))
            faults.append(Fault(labelled.origin, f"dimension {name}", "no variable has it", nearest + listing))
        elif named.count(name) > 1:
            faults.append(Fault(labelled.origin, f"dimension {name}", "it is named twice", "Name it once"))
    if faults:
        raise InputError(faults)
    return Axes(tuple(_axis(arrays, (name,)) for name in scenarios), _axis(arrays, tuple(time)) if time else None)


def _axis(arrays: Iterable[xr.DataArray], names: tuple[str, ...]) -> Axis:
    """Take the labels of the variable that has most, or the sorted union if other variables have further ones."""
    found = [(_index(array, name), name in array.dims) for array in arrays for name in names if _has(array, name)]
    indexes = [index if is_dimension else index.unique() for index, is_dimension in found]
    labels = max(indexes, key=len)
    for index in indexes:
        if not index.equals(labels) and not index.isin(labels).all():
            labels = labels.union(index)
    return Axis(names, labels)


def _has(array: xr.DataArray, name: str) -> bool:
    """Tell whether `name` is a dimension of the array or a coordinate along one, such as a level of a MultiIndex."""
    return name in array.dims or (name in array.coords and array.coords[name].ndim == 1)


def _index(array: xr.DataArray, name: str) -> pd.Index:
    return array.get_index(name).to_flat_index() if name in array.dims else pd.Index(array.coords[name].values)


def _find(index: pd.Index, labels: pd.Index) -> Ints:
    """Return where each label of `index` first occurs among `labels`, or -1."""
    first = np.flatnonzero(~labels.duplicated())
    return np.r_[first, -1][labels[first].get_indexer(index)]


def _along(array: Array, dimension: str) -> Ints:
    """Return each entry's position along one of its array's dimensions."""
    axis = array.labels.dims.index(dimension)
    return array.entries // math.prod(array.labels.shape[axis + 1 :]) % array.labels.shape[axis]


def _families(array: Array, split: set[str | None]) -> tuple[Ints, int]:
    """Number the positions along the dimensions that are not split, and count them."""
    family, count = np.zeros(len(array.entries), np.int64), 1
    for dimension, size in array.labels.sizes.items():
        if dimension not in split:
            family, count = family * size + _along(array, str(dimension)), count * size
    return family, count
