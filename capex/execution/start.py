"""Start the executor that a `cluster:` section asks for."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from capex.execution import resources
from capex.execution.dask.connection import Connection, Opener
from capex.execution.dask.processes import WorkerProcesses
from capex.execution.executor import Executor, InProcess
from capex.execution.host import Budget
from capex.execution.threads import OnThreads
from capex.settings.cluster import ClusterSettings

MOST_THREADS = 16
"""On more cores the threads would queue for the GIL between kernels."""
_SOLVER_FRACTION = 0.25
_ASSUMED_GIB_PER_WORKER = 4
_MOST_SOLVER_BYTES_PER_WORKER = 4 * resources.GIB


@contextmanager
def start(settings: ClusterSettings, solver_bytes: float | None = None) -> Iterator[Executor]:
    """Start dask workers, or none. `solver_bytes` is the memory for live simplex solvers over all workers."""
    budget = partial(_budget, settings, solver_bytes)
    if settings.workers == 0:
        yield InProcess(*budget(1, 0, processes=1))
        return
    with ExitStack() as stack:
        opener = _local(settings, stack) if settings.local else _remote(settings)
        from capex.execution.dask.executor import OnDask

        yield OnDask(stack.enter_context(Connection(opener, settings.timeout)), budget, settings.scratch)


@contextmanager
def start_threads(settings: ClusterSettings, solver_bytes: float | None = None) -> Iterator[Executor]:
    threads = min(local_workers(settings), MOST_THREADS)
    budget = _budget(settings, solver_bytes, max(threads, 1), 0, processes=1)
    if threads <= 1:
        yield InProcess(*budget)
        return
    with closing(OnThreads(threads, *budget)) as executor:
        yield executor


def suits_threads(settings: ClusterSettings) -> bool:
    """Return whether the interior-point method runs on threads of this process, since nothing asks for dask."""
    return settings.local and settings.workers is None and not settings.dashboard and resources.cores() <= MOST_THREADS


def local_workers(settings: ClusterSettings) -> int:
    """Return how many workers run on this machine."""
    if not settings.local:
        return 0
    return resources.cores() if settings.workers is None else settings.workers


def local_cores(settings: ClusterSettings) -> int:
    """Return how many cores the run may keep busy on this machine."""
    limited = settings.workers is not None and (settings.local or settings.workers == 0)
    return min(resources.cores(), settings.workers or 1) if limited else resources.cores()


def local_memory(settings: ClusterSettings) -> float:
    """Return the bytes that the run may use on this machine."""
    return settings.memory * resources.GIB if settings.memory else resources.memory()


def cluster_memory(settings: ClusterSettings) -> float:
    """Return the bytes that the workers have together. `Session.prepare` fills in what a scheduler reports."""
    if settings.local or settings.workers == 0:
        return local_memory(settings)
    if settings.jobqueue:
        return settings.jobqueue.jobs * settings.jobqueue.memory * resources.GIB
    return (settings.workers or 1) * (settings.worker_memory or _ASSUMED_GIB_PER_WORKER) * resources.GIB


def as_reported(settings: ClusterSettings, executor: Executor) -> ClusterSettings:
    """Return the settings with the number and the mean memory of the workers that are connected."""
    limits = [limit / resources.GIB or _ASSUMED_GIB_PER_WORKER for limit in executor.worker_memory()]
    mean = settings.worker_memory or sum(limits) / len(limits)
    return settings.model_copy(update={"workers": len(limits), "worker_memory": mean})


def _budget(
    settings: ClusterSettings, solver_bytes: float | None, workers: int, own_limit: float, processes: int = 0
) -> Budget:
    """Return one worker's budget. Local workers share this machine with the main process, or are threads of it."""
    if settings.local or processes:
        given, interpreters = local_memory(settings) / workers, (processes or workers + 1) / workers
    else:
        given = (settings.worker_memory or own_limit / resources.GIB or _ASSUMED_GIB_PER_WORKER) * resources.GIB
        interpreters = 1
    default = min(_SOLVER_FRACTION * given, _MOST_SOLVER_BYTES_PER_WORKER)
    memory = max(given - interpreters * resources.PROCESS_BYTES, 0)
    return Budget(default if solver_bytes is None else solver_bytes / workers, memory, settings.scratch)


def _local(settings: ClusterSettings, stack: ExitStack) -> Opener:
    # The workers start before dask is imported here, so that all load it at once.
    processes = stack.enter_context(closing(WorkerProcesses(local_workers(settings))))
    from capex.execution.dask.local import open_local

    return partial(open_local, processes, settings.dashboard)


def _remote(settings: ClusterSettings) -> Opener:
    if settings.jobqueue:
        from capex.execution.dask.batch import job_class_for, open_batch

        return partial(open_batch, settings, job_class_for(settings.jobqueue.kind))
    from capex.execution.dask.remote import open_running

    return partial(open_running, settings)
