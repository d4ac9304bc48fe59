"""The memory model: the bytes that each method needs, fitted to measured runs."""

from capex.execution.host import SOLVER_BYTES_PER_COLUMN
from capex.model.catalog import Catalog
from capex.study.study import Study

_BLOCK_BYTES_PER_COLUMN, _ITERATE_BYTES_PER_COLUMN, _MONOLITHIC_BYTES_PER_COLUMN = 130, 150, 3000
_FACTOR_ENTRIES_PER_ROW, _FACTOR_ENTRIES_PER_LINKING_VARIABLE = 15, 0.1


def block_bytes(columns: float) -> float:
    """Return the memory of built blocks that have this many columns together."""
    return _BLOCK_BYTES_PER_COLUMN * columns


def simplex_bytes(columns: float) -> float:
    """Return the memory of a live simplex solver for a block of this many columns."""
    return SOLVER_BYTES_PER_COLUMN * columns


def monolithic_bytes(columns: float) -> float:
    """Return the memory that HiGHS needs to solve a whole problem of this many columns."""
    return _MONOLITHIC_BYTES_PER_COLUMN * columns


def iterate_bytes(columns: float, rows: float, linking_variables: float) -> float:
    """Return the memory of the interior-point iterate and factors, if each block reads so many linking variables."""
    entries = _FACTOR_ENTRIES_PER_ROW + _FACTOR_ENTRIES_PER_LINKING_VARIABLE * linking_variables
    return _ITERATE_BYTES_PER_COLUMN * columns + 8 * entries * rows


def iterate_bytes_per_node(study: Study) -> float:
    """Return `iterate_bytes` for one node of a study's tree, without building it."""
    catalog = Catalog(study)
    rows = len(catalog.balances) + len(catalog.items("level")) + len(catalog.grid.lines)
    per_step = iterate_bytes(catalog.family_count - catalog.inputs, rows, len(study.sites) + 2 * rows)
    return float(per_step * study.steps * len(study.probabilities))
