"""Hand freed memory back to the system."""

import ctypes
import sys
from contextlib import suppress


def trim() -> None:
    """glibc keeps freed arrays of up to 32 MB for reuse by the same thread, which can add half to a run's memory."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
