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


def blas_within(cores: int) -> AbstractContextManager[Any]:
    """Return a context in which BLAS uses no more than these cores. By itself it counts those of the whole machine."""
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be loaded to be limited)

    _controller.cache_clear()
    return blas_threads(min([cores, *(pool["num_threads"] for pool in _controller().select(user_api="blas").info())]))
