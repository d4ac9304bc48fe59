"""Keep one broken TLS connection from breaking the others of its thread.

With OpenSSL 3.6, Python leaves the error of a write to a closed socket in the thread's error queue, and then raises it
from the next read of a healthy socket (CPython issue 148594). dask takes that for a lost scheduler or worker.
"""

import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import distributed


def _clearing_errors(method: Callable[..., Any]) -> Any:
    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except OSError as error:
            if not isinstance(error, ssl.SSLError):
                # Python has no call that empties the queue, but does so when it refuses a list of ciphers.
                with suppress(ssl.SSLError):
                    ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("none")
            raise

    return call


class _Socket(ssl.SSLSocket):
    read = _clearing_errors(ssl.SSLSocket.read)
    send = _clearing_errors(ssl.SSLSocket.send)
    do_handshake = _clearing_errors(ssl.SSLSocket.do_handshake)


def protect(context: ssl.SSLContext | None) -> None:
    """Protect the connections that a context makes from now on."""
    if context is not None:
        # OpenSSL would answer a closed socket with an alert, which is such a write. dask's messages state their
        # length, so a truncated one is still noticed.
        context.options |= getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)
        context.sslsocket_class = _Socket


def protect_worker(worker: Any) -> None:
    """Protect the connections of a worker that `dask worker` started."""
    protect(worker.connection_args.get("ssl_context"))
    for listener in worker.listeners:
        protect(getattr(listener, "server_args", {}).get("ssl_options"))


class Security(distributed.Security):
    def get_connection_args(self, role: str) -> dict[str, Any]:
        protect((arguments := super().get_connection_args(role))["ssl_context"])
        return arguments

    def get_listen_args(self, role: str) -> dict[str, Any]:
        protect((arguments := super().get_listen_args(role))["ssl_context"])
        return arguments
