"""Which studies the interior-point method is the default for."""

from capex.execution.start import cluster_memory
from capex.methods import closing_solve
from capex.model.catalog import Catalog
from capex.study.study import Study

_SHARE_OF_MEMORY = 0.6


def iterate_bytes(study: Study) -> float:
    """For one node."""
    catalog = Catalog(study)
    rows = len(catalog.balances) + len(catalog.items("level")) + len(catalog.grid.lines)
    a_step = closing_solve.iterate_bytes(catalog.family_count - catalog.inputs, rows, len(study.sites) + 2 * rows)
    return float(a_step * study.steps * len(study.probabilities))


def suits_interior_point(study: Study, operated_nodes: int) -> bool:
    """Benders keeps limits on hours of lost load, what does not fit in memory, and studies that set its own keys."""
    given, cluster = study.config.solve, study.config.cluster
    if given.regularizer or given.coarse_steps is not None or given.idle_cut_rounds:
        return False
    counts_hours = any(limit.quantity == "loss_of_load_hours" for limit in study.config.limits)
    # Their big-M relaxation is too weak for a rounded plan to meet the gap, so Benders would have to follow anyway.
    has_candidates = (study.lines.reactance.notna() & study.lines.unit_size.notna()).any()
    return (
        not has_candidates
        and not counts_hours
        and operated_nodes * iterate_bytes(study) <= _SHARE_OF_MEMORY * cluster_memory(cluster)
    )
