"""Join a scheduler that someone else started. It and its workers are left running, without our blocks."""

import asyncio
import json
import logging
import ssl
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

from capex.errors import CapexError, Fault, InputError
from capex.execution.dask.connection import Cluster
from capex.execution.dask.credentials import mutual_tls
from capex.execution.dask.local import connect
from capex.execution.dask.tls import Security
from capex.settings.cluster import ClusterSettings, Tls

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 30
_CONNECT_SECONDS = 30


async def open_running(settings: ClusterSettings, closers: AsyncExitStack) -> Cluster:
    secured = security(settings.tls)
    if settings.scheduler_file:
        address = await _address_in(settings.scheduler_file, settings.timeout)
    else:
        address = settings.scheduler or ""
        address = address if "://" in address else f"{'tls' if secured.require_encryption else 'tcp'}://{address}"
    if address.startswith("tls://") and not secured.tls_ca_file:
        raise InputError(Fault("", "cluster.tls", f"the scheduler at {address} needs certificates", "Add cluster.tls"))
    try:
        client = await connect(address, closers, security=secured, timeout=min(settings.timeout, _CONNECT_SECONDS))
    except (OSError, RuntimeError, ValueError) as error:
        raise CapexError(
            f"No dask scheduler answers at {address} ({error}). "
            "Check that it is running, that this machine can reach it, and that cluster.tls matches its own settings."
        ) from error
    hint = f"Start some with `dask worker {address} --nthreads 1`. If they run, look at their logs and --interface."
    return Cluster(client, settings.workers or 1, PATIENCE_SECONDS, hint, has_dashboard=True, reaches_workers=False)


def security(tls: Tls | None) -> Any:
    if tls is None:
        return Security()
    for key, path in tls:
        if path is not None and not path.is_file():
            raise InputError(Fault(str(path), f"cluster.tls.{key}", "there is no such file", "Give its path"))
    secured = mutual_tls(str(tls.ca_file), str(tls.cert), str(tls.key) if tls.key else None)
    try:
        secured.get_connection_args("client")
    except (ssl.SSLError, OSError) as error:
        problem = f"the certificates cannot be used ({error})"
        raise InputError(Fault("", "cluster.tls", problem, "Give PEM files, with the key of this cert")) from error
    return secured


async def _address_in(path: Path, timeout: float) -> str:
    """Read the address from a scheduler file, which may not be there yet, or be half written."""
    started, told = time.monotonic(), False
    while True:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(path.read_text())["address"])
        waited = time.monotonic() - started
        if waited > timeout:
            raise CapexError(
                f"{path} names no scheduler after {waited:.0f} s. "
                "Start one with `dask scheduler --scheduler-file` and that path, or raise cluster.timeout."
            )
        if waited > 5 and not told:
            logger.warning("Waiting for a scheduler to write %s", path)
            told = True
        await asyncio.sleep(0.2)
