"""Limit BLAS's threads. On small matrices they spend longer waiting for each other than they save."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def blas_threads(count: int | None) -> AbstractContextManager[Any]:
    """Return a context in which BLAS uses this many threads. None leaves the number as it is."""
    limited: AbstractContextManager[Any] = _controller().limit(limits=count)
    return limited
