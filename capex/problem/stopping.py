"""A process-wide request to stop, which long solves look at as they go."""

import math
import threading
import time

_interrupted = threading.Event()
_deadline = math.inf


class Stopped(Exception):
    """Work was abandoned because a stop was requested."""


def request() -> None:
    _interrupted.set()


def clear() -> None:
    _interrupted.clear()


def interrupted() -> bool:
    """Whether a stop was asked for, as opposed to the deadline having passed."""
    return _interrupted.is_set()


def set_deadline(seconds_from_now: float) -> None:
    global _deadline
    _deadline = time.monotonic() + seconds_from_now


def requested() -> bool:
    return interrupted() or time.monotonic() > _deadline


def check() -> None:
    if requested():
        raise Stopped
