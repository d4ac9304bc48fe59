"""Prepare this process for a run. Importing this loads nothing heavy."""

import ctypes
import errno
import gc
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from capex.errors import CapexError
from capex.execution import resources

_LEAST_ADDRESS_BYTES = 1.2 * resources.GIB
"""With less, OpenBLAS may fail to get its buffers as it loads, and then tries again for ever."""
_SPARING_ADDRESS_SPACE = {
    "ARROW_DEFAULT_MEMORY_POOL": "system",  # its own allocator reserves 1 GiB at once
    "MALLOC_ARENA_MAX": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "POLARS_MAX_THREADS": "1",
}
_M_ARENA_MAX = -8
_SIGNS_OF_NO_MEMORY = ("can't start new thread", "failed to map segment", "Cannot allocate memory", "bad_alloc")


@contextmanager
def minding_memory() -> Iterator[None]:
    """Keep the libraries within `ulimit -v`, and turn any failure to get memory into advice."""
    _spare_address_space()
    try:
        yield
    except (MemoryError, OSError, ImportError, RuntimeError) as error:
        plain = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
        if not plain and not any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY):
            raise
        limit = resources.address_space()
        cause = f" `ulimit` allows it {limit / resources.GIB:.1f} GiB: raise that if you can." * math.isfinite(limit)
        raise CapexError(
            f"The run is out of memory.{cause} Set cluster.memory to the GiB that are really free, lower "
            "cluster.workers, or study fewer scenarios, regions or hours. --resume goes on from the last checkpoint, "
            "if there is one."
        ) from error


def _spare_address_space() -> None:
    """Left alone, the libraries reserve over 2 GiB that they never use, and more for each core."""
    if math.isinf(limit := resources.address_space()):
        return
    if limit < _LEAST_ADDRESS_BYTES:
        raise CapexError(
            f"`ulimit` allows this process {limit / resources.GIB:.1f} GiB of memory, and capex's libraries need "
            f"{_LEAST_ADDRESS_BYTES / resources.GIB:.1f} GiB to load. Raise `ulimit -v` and `ulimit -d`."
        )
    if "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError, OSError):  # another C library than glibc
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    for name, value in _SPARING_ADDRESS_SPACE.items():
        os.environ.setdefault(name, value)


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Pause garbage collection, which would take a tenth of the start-up time: imports make no garbage."""
    _spare_address_space()
    pausing = gc.isenabled() and not gc.get_freeze_count()
    if pausing:
        gc.disable()
    try:
        yield
    finally:
        if pausing:
            gc.freeze()
            gc.unfreeze()  # which puts them all in the oldest generation, unscanned
            gc.enable()
