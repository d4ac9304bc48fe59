"""Find out before the solve that the memory or the disk will not do."""

import logging
import os
import tempfile
from pathlib import Path

from capex.errors import Fault, InputError
from capex.execution.resources import GIB
from capex.execution.scratch import default_folder, is_in_memory
from capex.execution.start import local_memory, local_workers
from capex.run.sizing.estimates import Size, estimate
from capex.run.sizing.job_size import most_useful_workers
from capex.run.sizing.memory import free_scratch_bytes
from capex.settings.cluster import ClusterSettings
from capex.study.messages import shown
from capex.study.study import Study

logger = logging.getLogger(__name__)

_PROBE_BYTES = 2**20


def fit_cluster(study: Study) -> ClusterSettings:
    """Return the study's cluster settings, with no more default workers than it has use and memory for."""
    cluster = study.config.cluster
    memory, size = local_memory(cluster) / GIB, estimate(study, 1)
    whole = size.method == "monolithic"
    if not cluster.local and not whole:
        return cluster
    if size.least_memory_gib > memory:
        raise InputError(_too_large(size, memory, "", _remedy(size)))
    if whole:  # it is solved in this process
        return cluster
    if size.disk_gib > (free := free_scratch_bytes(cluster) / GIB):
        problem = (
            f"with {memory:.1f} GiB of memory this study needs an estimated {size.disk_gib:.1f} GiB of scratch files, "
            f"and {cluster.scratch or default_folder()} has {free:.1f} GiB free"
        )
        remedy = "Name a folder on a larger disk, or give the run more memory"
        raise InputError(Fault("", "cluster.scratch", problem, remedy))
    if size.disk_gib and is_in_memory(folder := cluster.scratch or default_folder()):
        logger.warning("The scratch folder %s is itself in memory. Set cluster.scratch to one on a disk", folder)
    fitting = wanted = local_workers(cluster)
    if cluster.workers is None:
        fitting = wanted = min(wanted, most_useful_workers(study, size))
    if wanted and (most := estimate(study, wanted + 1)).least_memory_gib > memory:
        fitting = int(wanted * (memory - size.least_memory_gib) / (most.least_memory_gib - size.least_memory_gib))
        if cluster.workers is not None:
            raise InputError(_too_large(most, memory, f" on {wanted} workers", f"Lower cluster.workers to {fitting}"))
    return cluster.model_copy(update={"workers": fitting})


def check_disk_space(folder: Path) -> None:
    """Refuse a folder without room for results. Only a write that reaches the disk shows a spent quota."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest) as probe:
            probe.write(os.urandom(_PROBE_BYTES))
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        problem = f"there is no room for results here ({error.strerror})"
        raise InputError(Fault(shown(folder), "", problem, "Free some space, or choose another folder")) from error


def _remedy(size: Size) -> str:
    if size.method == "monolithic":
        return "Set solve.method to benders, which holds far less at once, or study fewer scenarios, regions or hours"
    return (
        "Raise solve.periods, study fewer scenarios, regions or hours, "
        "or spread the blocks over several machines with cluster.scheduler or cluster.jobqueue"
    )


def _too_large(size: Size, memory: float, how: str, remedy: str) -> Fault:
    problem = (
        f"this study of {size.columns:,} operating variables needs an estimated {size.least_memory_gib:.1f} GiB "
        f"by {size.method}{how}, and the run has {memory:.1f} GiB"
    )
    return Fault("", "", problem, f"{remedy}. To try anyway, raise cluster.memory")
