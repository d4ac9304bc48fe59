"""Find out before the solve that the memory or the disk will not do."""

import os
import tempfile
from pathlib import Path

from capex.errors import Fault, InputError
from capex.execution.resources import GIB
from capex.execution.start import local_memory, local_workers
from capex.run.sizing.estimates import Size, estimate
from capex.run.sizing.job_size import most_useful_workers
from capex.settings.cluster import ClusterSettings
from capex.study.messages import shown
from capex.study.study import Study

_PROBE_BYTES = 2**20


def fit_cluster(study: Study) -> ClusterSettings:
    """Return the study's cluster settings, with no more default workers than it has use and memory for."""
    cluster = study.config.cluster
    memory, size = local_memory(cluster) / GIB, estimate(study, 1)
    whole = size.method == "monolithic"
    if not cluster.local and not whole:
        return cluster
    if size.memory_gib > memory:
        raise InputError(_too_large(size, memory, "", _remedy(size)))
    if whole:  # it is solved in this process
        return cluster
    per_worker = estimate(study, 2).memory_gib - size.memory_gib
    fitting = int((memory - size.memory_gib) / per_worker)
    if cluster.workers is None:
        workers = min(local_workers(cluster), most_useful_workers(study, size), fitting)
        return cluster.model_copy(update={"workers": workers})
    if cluster.workers > fitting:
        size, remedy = estimate(study, cluster.workers + 1), f"Lower cluster.workers to {fitting}"
        raise InputError(_too_large(size, memory, f" on {cluster.workers} workers", remedy))
    return cluster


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
    if size.method in ("monolithic", "interior-point"):
        return "Set solve.method to benders, which holds far less at once, or study fewer scenarios, regions or hours"
    return (
        "Raise solve.periods, study fewer scenarios, regions or hours, "
        "or spread the blocks over several machines with cluster.scheduler or cluster.jobqueue"
    )


def _too_large(size: Size, memory: float, how: str, remedy: str) -> Fault:
    problem = (
        f"this study of {size.columns:,} operating variables needs an estimated {size.memory_gib:.1f} GiB "
        f"by {size.method}{how}, and the run has {memory:.1f} GiB"
    )
    return Fault("", "", problem, f"{remedy}. To try anyway, raise cluster.memory")
