"""A linopy model as arrays, with the place of each column and row along the dimensions to be split."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from capex.problem.block import Places
from capex.problem.lp import Ints, Lp, Sparse


def to_lp(model: Any) -> Lp:
    arrays = model.matrices
    matrix = Sparse((0, len(arrays.lb))) if arrays.A is None else Sparse(arrays.A)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Lp(
        cost=arrays.c,
        lower=arrays.lb,
        upper=arrays.ub,
        integer=np.isin(arrays.vtypes, ["B", "I"]),
        matrix=matrix,
        row_lower=np.where(arrays.sense == "<", -np.inf, arrays.b),
        row_upper=np.where(arrays.sense == ">", np.inf, arrays.b),
    )


def column_places(variables: Any, dimensions: Sequence[str]) -> Places:
    return _places((variables[name].labels for name in variables), variables.label_index.vlabels, dimensions)


def row_places(constraints: Any, dimensions: Sequence[str], first: str = "") -> Places:
    """The constraint named `first` gets the first families."""
    names = sorted(constraints, key=lambda name: name != first)
    return _places((constraints[name].labels for name in names), constraints.label_index.clabels, dimensions)


def _places(arrays: Iterable[xr.DataArray], active: Ints, dimensions: Sequence[str]) -> Places:
    """The step is the flat position along `dimensions`, or -1 in an array that lacks one of them.

    Families number the positions along all other dimensions, array after array.
    """
    size = int(active.max(initial=-1)) + 2  # the last entry takes the masked labels, which are -1
    family, step = np.zeros(size, np.int32), np.zeros(size, np.int32)
    families = 0
    for array in arrays:
        split = all(name in array.dims for name in dimensions)
        steps = int(np.prod([array.sizes[name] for name in dimensions])) if split else 1
        labels = (array.transpose(*dimensions, ...) if split else array).values.reshape(steps, -1)
        labels = np.where(labels < size - 1, labels, -1)
        family[labels] = families + np.arange(labels.shape[1])
        step[labels] = np.arange(steps)[:, None] if split else -1
        families += labels.shape[1]
    return Places(family[active], step[active])
