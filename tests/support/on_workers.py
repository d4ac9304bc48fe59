"""Jobs that sum and count, and a check of who may connect to a cluster's ports on loopback."""

import asyncio
import os
import signal
import time

import pytest
from distributed.comm import connect

from capex.execution.dask.credentials import Credentials, mutual_tls
from capex.execution.tree import TreeJob


def hand_down(host, number, request):
    """Each message is the path from the root. It has as many children as its call's argument says."""
    (children, _), path = request
    return [path, *([(*path, number)] * children)]


def report_path(host, number, request):
    (_, marker), path = request
    count_calls(host, number, marker)
    return {number: path}


def join_paths(host, number, request):
    return {number: path for paths in request[1] for number, path in paths.items()}


PATHS = TreeJob(hand_down, report_path, join_paths)
"""For each vertex, those above it."""


def count_calls(host, number, marker):
    """How often this host has been called on the block. With a marker that exists, it dies instead."""
    if marker and marker.exists():
        marker.unlink()
        time.sleep(0.2)  # the others have their calls by now
        os.kill(os.getpid(), signal.SIGKILL)
    host.storage[number] = host.storage.get(number, 0) + 1
    return host.storage[number]


def assert_only_these_get_in(port, security):
    async def shake_hands(protocol, arguments):
        comm = await asyncio.wait_for(connect(f"{protocol}://127.0.0.1:{port}", timeout=10, **arguments), 10)
        await comm.close()

    async def refused(protocol, arguments):
        with pytest.raises(OSError):  # which a timeout is too
            await asyncio.wait_for(shake_hands(protocol, arguments), 0.3)

    async def try_all():
        await shake_hands("tls", security.get_connection_args("client"))
        other = Credentials.create()
        trusting = mutual_tls(security.tls_ca_file, other.cert, other.key)  # so that it is the server that refuses
        await asyncio.gather(refused("tcp", {}), refused("tls", trusting.get_connection_args("client")))

    asyncio.run(try_all())
