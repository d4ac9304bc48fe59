"""Which studies the interior-point method is the default for."""

from capex.cluster.resources import GIB
from capex.cluster.start import local_memory
from capex.model.catalog import Catalog
from capex.study.study import Study

_BYTES_A_COLUMN = 230
_SHARE_OF_MEMORY = 0.5
_REMOTE_WORKER_BYTES = 4 * GIB


def iterate_bytes(study: Study) -> float:
    """For one node. A step's rows make a band as wide as they are many."""
    catalog = Catalog(study)
    rows = len(catalog.balances) + len(catalog.items("level")) + len(catalog.grid.lines)
    a_step = 8 * rows**2 + _BYTES_A_COLUMN * (catalog.family_count - catalog.inputs)
    return float(a_step * study.steps * len(study.probabilities))


def suits_interior_point(study: Study) -> bool:
    """Benders keeps trees, grids, limits on lost load, and any study that sets something of its own."""
    given, cluster = study.config.solve, study.config.cluster
    if given.regularizer or given.coarse_steps is not None or given.idle_cut_rounds:
        return False
    adequacy = any(limit.quantity in ("unserved_energy", "loss_of_load_hours") for limit in study.config.limits)
    if study.tree is not None or study.lines.reactance.notna().any() or adequacy:
        return False
    here = cluster.local or cluster.workers == 0
    room = local_memory(cluster) if here else _REMOTE_WORKER_BYTES * (cluster.workers or 1)
    return iterate_bytes(study) <= _SHARE_OF_MEMORY * room
