"""Hand freed memory back to the system."""

import ctypes
import sys
from contextlib import suppress


def trim() -> None:
    """Release the freed arrays that glibc keeps for reuse, which can add half to a run's memory."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
