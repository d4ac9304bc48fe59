"""Estimate the memory that the interior-point method needs for a study."""

from capex.methods import closing_solve
from capex.model.catalog import Catalog
from capex.study.study import Study


def iterate_bytes(study: Study) -> float:
    """Return the bytes that one tree node takes."""
    catalog = Catalog(study)
    rows = len(catalog.balances) + len(catalog.items("level")) + len(catalog.grid.lines)
    a_step = closing_solve.iterate_bytes(catalog.family_count - catalog.inputs, rows, len(study.sites) + 2 * rows)
    return float(a_step * study.steps * len(study.probabilities))
