"""Blocks differ in their series and in little else, so they can share most of their arrays."""

from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

Part = TypeVar("Part")


def shared_with(part: Part, other: Any) -> Part:
    """A dataclass of arrays, with each one that equals the other's replaced by that."""
    if is_dataclass(part) and not isinstance(part, type):
        return replace(
            part, **{f.name: shared_with(getattr(part, f.name), getattr(other, f.name)) for f in fields(part)}
        )
    if isinstance(part, sp.csr_array):
        same = part.shape == other.shape and all(
            np.array_equal(getattr(part, name), getattr(other, name)) for name in ("indptr", "indices", "data")
        )
    else:
        same = isinstance(part, np.ndarray) and np.array_equal(part, other)
    shared: Part = other if same else part
    return shared
