"""Load the libraries quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Pause garbage collection, which would take a tenth of the start-up time: imports make no garbage."""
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


@contextmanager
def workers_warming_up(*_: object) -> Iterator[None]:
    """Do nothing. This goes with its last caller."""
    yield
