"""Workers in batch jobs, which dask-jobqueue writes and submits, around a scheduler in this process."""

import asyncio
import logging
import math
import re
import shlex
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import AsyncExitStack
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

from capex.errors import CapexError, Fault, InputError
from capex.execution.dask.connection import LEAN, Cluster
from capex.execution.dask.credentials import Credentials
from capex.execution.dask.local import connect, start_scheduler
from capex.execution.dask.remote import PATIENCE_SECONDS, security
from capex.settings.cluster import ClusterSettings, JobQueue

logger = logging.getLogger(__name__)

_SHARED_FOLDER = "shared_temp_directory"
"""This is dask-jobqueue's option for a folder that all nodes can read."""
_WATCH_SECONDS = 0.5
_RESTART_SECONDS = 15
"""A job that has had no workers for this long has ended. Until then its nanny may be restarting them."""


async def open_batch(settings: ClusterSettings, job_class: Any, closers: AsyncExitStack) -> Cluster:
    queue, secured = settings.jobqueue, security(settings.tls)
    assert queue is not None
    if not secured.require_encryption:
        secured = security(Credentials.create().write(_private_folder(queue, closers)))
    try:
        scheduler = await start_scheduler(
            closers, settings.dashboard, interface=queue.interface, protocol="tls", security=secured
        )
    except ValueError as error:
        raise InputError(Fault("", "cluster.jobqueue.interface", str(error), "Name one of this machine's")) from error
    options = _job_options(queue, secured)
    jobs = _Jobs(lambda name: job_class(scheduler.address, name=name, **options), scheduler)
    closers.push_async_callback(jobs.cancel)
    for _ in range(queue.jobs):
        await jobs.submit()
    client = await connect(scheduler.address, closers, security=secured)
    closers.callback(asyncio.create_task(jobs.replace_ended()).cancel)
    hint = (
        f"They were to come from batch jobs {jobs.numbers()}. If those were still queued, raise cluster.timeout. If "
        f"they ran, their logs in {options.get('log_directory') or 'the working folder'} say why they did not reach "
        f"{scheduler.address}: cluster.jobqueue.interface must name a network that all nodes share, and they must "
        f"be able to read {secured.tls_ca_file}."
    )
    return Cluster(client, queue.jobs * queue.cores, PATIENCE_SECONDS, hint, has_dashboard=bool(settings.dashboard))


def _private_folder(queue: JobQueue, closers: AsyncExitStack) -> Path:
    """Make a folder for the credentials that the nodes can read. Others could read a key in the job script."""
    shared = Path(queue.options.get(_SHARED_FOLDER) or ".").expanduser().absolute()
    try:
        return Path(closers.enter_context(tempfile.TemporaryDirectory(prefix=".capex-tls-", dir=shared)))
    except OSError as error:
        problem = f"the workers' credentials cannot be written in {shared} ({error.strerror})"
        remedy = "Name a folder that all nodes can read"
        raise InputError(Fault("", f"cluster.jobqueue.options.{_SHARED_FOLDER}", problem, remedy)) from error


class _Jobs:
    """Keep batch jobs submitted. dask-jobqueue would replace an ended one only for a queue of tasks."""

    def __init__(self, make: Callable[[str], Any], scheduler: Any) -> None:
        self._make, self._scheduler = make, scheduler
        self._names = (f"capex{number}" for number in count())
        self._jobs: dict[str, Any] = {}
        self._submissions: list[asyncio.Future[None]] = []

    def numbers(self) -> str:
        return ", ".join(job.job_id for job in self._jobs.values())

    async def submit(self) -> None:
        name = next(self._names)
        try:
            job = self._jobs[name] = self._make(name)
        except (TypeError, ValueError, OSError) as error:
            problem = f"dask-jobqueue refuses them ({error})"
            raise InputError(Fault("", "cluster.jobqueue.options", problem, "See its manual")) from error
        self._submissions.append(asyncio.ensure_future(job.start()))
        try:
            # A stop must not cut this short: the job would be queued, and we could not cancel it.
            await asyncio.shield(self._submissions[-1])
        except (OSError, RuntimeError, ValueError) as error:
            raise CapexError(f"A job could not be submitted with {job.submit_command}: {error}".strip()) from error

    async def replace_ended(self) -> None:
        last_seen: dict[str, float] = {}
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            now = asyncio.get_running_loop().time()
            present = {str(worker.name).partition("-")[0] for worker in self._scheduler.workers.values()}
            last_seen |= dict.fromkeys(present & self._jobs.keys(), now)
            for name in [name for name, seen in last_seen.items() if now - seen > _RESTART_SECONDS]:
                logger.warning("Batch job %s has ended; submitting another", self._jobs[name].job_id)
                del last_seen[name]
                await self._jobs.pop(name).close()
                try:
                    await self.submit()
                except CapexError as error:
                    logger.warning("%s", error)

    async def cancel(self) -> None:
        await asyncio.gather(*self._submissions, return_exceptions=True)
        await asyncio.gather(*(job.close() for job in self._jobs.values()), return_exceptions=True)


def job_class_for(kind: str) -> Any:
    """Import dask-jobqueue's class for a batch system, and put back the SIGINT handler that this replaces."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        return getattr(import_module(f"dask_jobqueue.{kind}"), f"{kind.upper()}Job")
    except ImportError as error:
        problem = "this needs dask-jobqueue"
        raise InputError(Fault("", "cluster.jobqueue", problem, "Install capex with its `hpc` extra")) from error
    except ValueError as error:
        raise CapexError("Import dask_jobqueue in the main thread before solving in another.") from error
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


def _job_options(queue: JobQueue, secured: Any) -> dict[str, Any]:
    hours, minutes = divmod(queue.minutes, 60)
    arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    files = secured.get_tls_config_for_role("worker")
    for key in ("ca_file", "cert", "key"):
        # Quoted here, because dask-jobqueue would not.
        arguments += [f"--tls-{key.replace('_', '-')}", shlex.quote(files[key])] if files[key] else []
    lean = " ".join(
        f"DASK_{key.upper().replace('.', '__').replace('-', '_')}={shlex.quote(str(value))}"
        for key, value in LEAN.items()
        if ".scheduler." not in key
    )
    options = {
        "cores": queue.cores,
        "processes": queue.cores,
        "memory": f"{round(queue.memory * 1024)}MiB",
        "walltime": f"{hours:02}:{minutes:02}" + ("" if queue.kind == "lsf" else ":00"),
        "queue": queue.queue,
        "interface": queue.interface,
        "protocol": "tls",
        "job_name": "capex-worker",
        "python": shlex.quote(sys.executable),
    }
    given = {key: value for key, value in queue.options.items() if key != _SHARED_FOLDER}
    if queue.kind == "sge":
        given["job_extra_directives"] = _sge_directives(queue, given)
    options |= given | {"worker_extra_args": [*arguments, *given.get("worker_extra_args", [])]}
    return options | {"python": f"env {lean} {options['python']}"}


def _sge_directives(queue: JobQueue, given: dict[str, Any]) -> list[str]:
    """Request the cores and the memory, which dask-jobqueue does not do for SGE, unless the user's options do."""
    directives = given.get("job_extra_directives") or []
    if not isinstance(directives, list):
        raise InputError(Fault("", "cluster.jobqueue.options.job_extra_directives", "it is not a list", "Give one"))
    words = " ".join(map(str, directives))
    if queue.cores > 1 and "-pe" not in words.split():
        directives = [*directives, f"-pe {queue.parallel_environment} {queue.cores}"]
    if not re.search(r"(mem\w*|virtual_free|h_rss|h_data)=", f"{words} {given.get('resource_spec')}"):
        directives = [*directives, f"-l h_vmem={math.ceil(1024 * queue.memory / queue.cores)}M"]  # for each slot
    return directives
