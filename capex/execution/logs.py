"""Hold back loggers for a while."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager


@contextmanager
def at_level(loggers: Sequence[logging.Logger], level: int) -> Iterator[None]:
    """Set these loggers to a level, and give each its own back afterwards."""
    before = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(level)
    try:
        yield
    finally:
        for each, own in zip(loggers, before, strict=True):
            each.setLevel(own)
