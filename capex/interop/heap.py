"""Give freed memory back to the system."""

import ctypes
import sys


def trim_heap() -> None:
    """glibc keeps freed arrays in the heap of the thread that made them, where other threads cannot reuse them."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
