"""A process-wide request to stop, which long solves look at as they go."""

import threading

_requested = threading.Event()


class Stopped(Exception):
    """Work was abandoned because a stop was requested."""


def request() -> None:
    _requested.set()


def clear() -> None:
    _requested.clear()


def requested() -> bool:
    return _requested.is_set()


def check() -> None:
    if requested():
        raise Stopped
