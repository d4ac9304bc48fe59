"""The `cluster:` section."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from capex.settings.base import Section

# These go into job scripts unquoted.
_WORD = r"^[\w.,:@-]+$"


class Tls(Section):
    """Certificates for encrypted connections. Without them, dask's own `distributed.comm.tls` settings apply."""

    ca_file: Path
    """The certificate authority."""
    cert: Path
    """Our certificate."""
    key: Path | None = None
    """Its private key, unless `cert` holds that too."""


class JobQueue(Section):
    """Batch jobs to submit through dask-jobqueue, each with one worker a core."""

    kind: Literal["slurm", "pbs", "lsf", "sge"]
    """The batch system."""
    jobs: PositiveInt = 1
    """How many jobs to keep submitted."""
    cores: PositiveInt
    """Cores a job."""
    memory: float = Field(gt=0, allow_inf_nan=False)
    """GiB a job."""
    minutes: PositiveInt = 60
    """A job's wall time. One that ends before the run does is submitted again."""
    queue: str | None = Field(None, pattern=_WORD)
    """The queue or partition."""
    interface: str | None = Field(None, pattern=_WORD)
    """The network interface, such as ib0, over which workers and this process reach each other."""
    parallel_environment: str = Field("smp", pattern=_WORD)
    """For SGE, the parallel environment that gives a job its cores on one node. `qconf -spl` lists them."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Further arguments of dask-jobqueue's job class, such as account, log_directory or job_script_prologue."""


class ClusterSettings(Section):
    """Where the subproblems run. By default that is on this machine, on threads or on local dask workers."""

    workers: NonNegativeInt | None = None
    """Worker processes: by default one a core, or threads for `interior-point`. 0 solves in the calling process. With
    a scheduler: how many to await."""
    memory: float | None = Field(None, gt=0, allow_inf_nan=False)
    """GiB that the run may use on this machine. By default, what the machine, container or batch job gives it."""
    scratch: Path | None = None
    """A folder, on each machine, for what `interior-point` cannot keep in memory. By default the system's temporary
    folder, or /var/tmp where that is itself in memory. A fast local disk is best."""
    worker_memory: float | None = Field(None, gt=0, allow_inf_nan=False)
    """GiB for each worker of a running scheduler. By default its own `--memory-limit`, or 4 if it has none."""
    scheduler: str | None = Field(None, pattern=r"^((tcp|tls)://)?[^/\s]+:\d+$")
    """The address of a running dask scheduler, such as tcp://node1:8786."""
    scheduler_file: Path | None = None
    """The file that `dask scheduler --scheduler-file` writes."""
    jobqueue: JobQueue | None = None
    """Start workers as batch jobs."""
    tls: Tls | None = None
    """Certificates for `scheduler`, `scheduler_file` or `jobqueue`, which makes throw-away ones by default."""
    timeout: float = Field(600, gt=0)
    """Seconds to wait for a scheduler file, and for a worker while there is none."""
    dashboard: int | None = Field(None, ge=1, le=65535)
    """A port on 127.0.0.1 for dask's dashboard, which needs bokeh."""

    @property
    def local(self) -> bool:
        """Whether the blocks are solved on this machine."""
        return not (self.scheduler or self.scheduler_file or self.jobqueue)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [key for key in ("scheduler", "scheduler_file", "jobqueue") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other. Keep one of them")
        if self.tls and not given:
            raise ValueError("tls is for scheduler, scheduler_file or jobqueue. Add one of them, or remove tls")
        if self.worker_memory and not (self.scheduler or self.scheduler_file):
            raise ValueError("worker_memory is for scheduler or scheduler_file. Use memory, or jobqueue.memory")
        if self.dashboard and (self.scheduler or self.scheduler_file):
            raise ValueError("a running scheduler has its own dashboard. Remove dashboard")
        if self.jobqueue and self.workers:
            raise ValueError("jobqueue starts jobs times cores workers. Remove workers")
        return self
