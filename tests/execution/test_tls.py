"""A broken TLS connection must leave the others alone. This fails without the mend only on OpenSSL 3.6."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from capex.execution.dask.credentials import Credentials


def connected(security, stack):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as thread:
        near, (far, _) = socket.create_connection(listener.getsockname()), listener.accept()
        far = thread.submit(security.get_listen_args("scheduler")["ssl_context"].wrap_socket, far, server_side=True)
        near = security.get_connection_args("client")["ssl_context"].wrap_socket(near)
    far.result().send(b"x")
    near.recv(1)
    return stack.enter_context(near), stack.enter_context(far.result())


@pytest.mark.parametrize("noticed_by", ["reading", "writing"])
def test_a_closed_peer_does_not_break_a_healthy_connection(noticed_by):
    security = Credentials.create().security()
    with ExitStack() as stack:
        (broken, peer), (healthy, _) = connected(security, stack), connected(security, stack)
        peer.close()
        with suppress(OSError):
            broken.send(b"x")
            while broken.recv(1) if noticed_by == "reading" else broken.send(b"x"):
                pass
        healthy.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            healthy.recv(1)
