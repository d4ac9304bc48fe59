"""Turn a model that HiGHS holds into arrays."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from capex.problem.lp import Floats, Ints, Lp, Sparse

SMALLEST_COEFFICIENT = 1e-12
"""HiGHS drops coefficients up to this size, and cannot be set to keep smaller ones."""


def floats(values: Any) -> Floats:
    return np.fromiter(values, float, len(values)) if isinstance(values, list) else np.array(values, float)


def column_kinds(model: Any) -> Ints:
    """Return each column's `HighsVarType` as a number."""
    return np.array([kind.value for kind in model.integrality_[: model.num_col_]] or np.zeros(model.num_col_, int))


def from_highs(model: Any) -> Lp:
    """Copy a `HighsLp` whose matrix is stored by column. A column that is only implied to be integer is continuous."""
    entries, shape = model.a_matrix_, (model.num_row_, model.num_col_)
    rows, starts = (np.fromiter(part, np.int32, len(part)) for part in (entries.index_, entries.start_))
    filled = min(len(rows), *shape) > 0  # a model that presolve has emptied keeps its old entries
    return Lp(
        cost=floats(model.col_cost_),
        lower=floats(model.col_lower_),
        upper=floats(model.col_upper_),
        integer=column_kinds(model) == int(highspy.HighsVarType.kInteger),
        matrix=Sparse(sp.csc_array((floats(entries.value_), rows, starts), shape=shape) if filled else shape),
        row_lower=floats(model.row_lower_),
        row_upper=floats(model.row_upper_),
        constant=model.offset_,
    )
