"""A cluster on this machine: a scheduler in this process, and workers from the launcher, on loopback and with TLS."""

import sys
from contextlib import AsyncExitStack, suppress
from importlib.util import find_spec
from typing import Any

import dask
from distributed import Client, Scheduler, Worker

from capex.errors import Fault, InputError
from capex.execution.dask.connection import LEAN, Cluster
from capex.execution.dask.credentials import Credentials
from capex.execution.dask.launcher import Launcher

_MOST_CONNECTIONS = 10_000


class LocalWorker(Worker):
    async def start_unsafe(self) -> Any:
        await super().start_unsafe()
        self.http_server.stop()  # dask has no setting for a worker without one
        return self


async def open_local(launcher: Launcher, workers: int, dashboard: int | None, closers: AsyncExitStack) -> Cluster:
    credentials = Credentials.create()
    security = credentials.security()
    scheduler = await start_scheduler(closers, dashboard, host="127.0.0.1", protocol="tls", security=security)
    launcher.start_workers(scheduler.address, workers, credentials.cert, credentials.key)
    client = await connect(scheduler.address, closers, security=security)
    closers.callback(launcher.close)
    hint = "The local workers do not start or keep dying. Set cluster.workers to 0 to solve in this process."
    return Cluster(client, workers, 10, hint, lambda: not launcher.alive, has_dashboard=bool(dashboard))


async def connect(address: str, closers: AsyncExitStack, **options: Any) -> Any:
    """A client that leaves the caller's own use of dask alone. Each busy worker takes one of its connections."""
    _allow_open_files()
    client = Client(address, asynchronous=True, set_as_default=False, connection_limit=_MOST_CONNECTIONS, **options)
    closers.push_async_callback(client.close)
    return await client


async def start_scheduler(closers: AsyncExitStack, dashboard: int | None, **options: Any) -> Any:
    """A scheduler on a free port, which serves no web pages unless a dashboard is asked for."""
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
    """A worker takes up to five sockets here, and the usual limit of 1,024 files would not do for a thousand."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 5 * _MOST_CONNECTIONS)), hard))
