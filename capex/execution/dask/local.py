"""A cluster on this machine: a scheduler in this process, and worker processes, on loopback and with TLS."""

import sys
from contextlib import AsyncExitStack, suppress
from importlib.util import find_spec
from typing import Any

import dask
from distributed import Client, Scheduler

from capex.errors import Fault, InputError
from capex.execution.dask.connection import LEAN, Cluster
from capex.execution.dask.credentials import Credentials
from capex.execution.dask.processes import WorkerProcesses

_MOST_CONNECTIONS = 10_000


class _Client(Client):
    def __del__(self) -> None:
        """Do nothing. dask would close the client again, on a loop that has stopped, and end in a TimeoutError."""


async def open_local(processes: WorkerProcesses, dashboard: int | None, closers: AsyncExitStack) -> Cluster:
    credentials = Credentials.create()
    security = credentials.security()
    scheduler = await start_scheduler(closers, dashboard, host="127.0.0.1", protocol="tls", security=security)
    processes.connect_to(scheduler.address, credentials.cert, credentials.key)
    client = await connect(scheduler.address, closers, security=security)
    closers.callback(processes.close)
    hint = "The local workers do not start or keep dying. Set cluster.workers to 0 to solve in this process."
    return Cluster(client, processes.count, 60, hint, processes.have_failed, has_dashboard=bool(dashboard))


async def connect(address: str, closers: AsyncExitStack, **options: Any) -> Any:
    """Connect a client that leaves the caller's own use of dask alone, with a connection for each busy worker."""
    _allow_open_files()
    client = _Client(address, asynchronous=True, set_as_default=False, connection_limit=_MOST_CONNECTIONS, **options)
    closers.push_async_callback(client.close)
    return await client


async def start_scheduler(closers: AsyncExitStack, dashboard: int | None, **options: Any) -> Any:
    """Start a scheduler on a free port. It serves no web pages unless a dashboard is asked for."""
    if dashboard and not find_spec("bokeh"):
        raise InputError(Fault("", "cluster.dashboard", "the dashboard needs bokeh", "Run `pip install bokeh`"))
    _allow_open_files()
    routes = ["distributed.http.scheduler.info", "distributed.http.statics"] if dashboard else []
    with dask.config.set(LEAN | {"distributed.scheduler.http.routes": routes}):
        scheduler = await Scheduler(
            port=0, dashboard=bool(dashboard), dashboard_address=f"127.0.0.1:{dashboard or 0}", **options
        )
    closers.push_async_callback(scheduler.close)
    if not dashboard:
        scheduler.http_server.stop()
    return scheduler


def _allow_open_files() -> None:
    """Raise the limit on open files, since each worker takes up to five sockets here."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 5 * _MOST_CONNECTIONS)), hard))
