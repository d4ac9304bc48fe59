"""A process-wide request to stop, which long solves look at as they go."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_interrupted = threading.Event()
_deadline = math.inf


class Stopped(Exception):
    """Work was abandoned because a stop was requested."""


def request() -> None:
    _interrupted.set()


def clear() -> None:
    _interrupted.clear()


def interrupted() -> bool:
    """Return whether a stop was asked for, as opposed to the deadline having passed."""
    return _interrupted.is_set()


def set_deadline(seconds_from_now: float) -> None:
    global _deadline
    _deadline = time.monotonic() + seconds_from_now


def seconds_left() -> float:
    """Return the seconds until the deadline: never under 0, and infinite if there is none."""
    return max(_deadline - time.monotonic(), 0.0)


@contextmanager
def reprieve(seconds: float) -> Iterator[None]:
    """After a request to stop, let work go on for a little longer."""
    clear()
    set_deadline(seconds)
    try:
        yield
    finally:
        set_deadline(math.inf)
        request()


def requested() -> bool:
    return interrupted() or time.monotonic() > _deadline


def check() -> None:
    if requested():
        raise Stopped
