"""A cluster on this machine: a scheduler in this process, and workers from the launcher, all on loopback."""

from contextlib import AsyncExitStack
from importlib.util import find_spec
from typing import Any

import dask
from distributed import Client, Scheduler

from capex.cluster.connection import LEAN, Cluster
from capex.cluster.launcher import Launcher
from capex.errors import Fault, InputError

_MOST_CONNECTIONS = 10_000


async def open_local(launcher: Launcher, workers: int, dashboard: int | None, closers: AsyncExitStack) -> Cluster:
    with dask.config.set(scheduler_config(dashboard)):
        scheduler = await Scheduler(host="127.0.0.1", port=0, protocol="tcp", **dashboard_options(dashboard))
    closers.push_async_callback(scheduler.close)
    if not dashboard:
        scheduler.http_server.stop()
    launcher.start_workers(scheduler.address, workers)
    client = await connect(scheduler.address, closers)
    closers.callback(launcher.close)
    hint = "The local workers do not start or keep dying. Set cluster.workers to 0 to solve in this process."
    return Cluster(client, workers, 10, hint, lambda: not launcher.alive)


async def connect(address: str, closers: AsyncExitStack, **options: Any) -> Any:
    """A client that leaves the caller's own use of dask alone. Each busy worker takes one of its connections."""
    client = Client(address, asynchronous=True, set_as_default=False, connection_limit=_MOST_CONNECTIONS, **options)
    closers.push_async_callback(client.close)
    return await client


def scheduler_config(dashboard: int | None) -> dict[str, Any]:
    return LEAN if dashboard else LEAN | {"distributed.scheduler.http.routes": []}


def dashboard_options(port: int | None) -> dict[str, Any]:
    if port and not find_spec("bokeh"):
        raise InputError(Fault("", "cluster.dashboard", "the dashboard needs bokeh", "Run `pip install bokeh`"))
    return {"dashboard": bool(port), "dashboard_address": f"127.0.0.1:{port or 0}"}
