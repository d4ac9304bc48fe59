"""Arrays that live in files, for what does not fit in memory.

The files have no name, so the system removes them however the process ends. An array's disk space is reserved when it
is made: a write to a mapped page that found the disk full would kill the process with SIGBUS.
"""

import ctypes
import errno
import math
import mmap
import os
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO

import numpy as np
import psutil
from numpy.typing import DTypeLike

from capex.errors import CapexError

_LEAST_FILE_BYTES, _MOST_FILE_BYTES = 2**20, 2**30
"""Arrays share files, since each file takes a descriptor. Files double in size up to the second figure."""
_IN_MEMORY = ("tmpfs", "ramfs")


class ScratchFull(CapexError):
    """The scratch folder has no room for an array, or cannot be written."""


class Scratch:
    """A source of file-backed arrays. It touches the disk only when the first one is asked for."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._file: _File | None = None
        self._used = 0

    @property
    def folder(self) -> Path:
        return self._folder or default_folder()

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
        """Return a page-aligned array of zeros on disk. Its space is freed when it and its views are gone."""
        count = math.prod(map(int, np.atleast_1d(shape)))
        size = -(-count * np.dtype(dtype).itemsize // mmap.PAGESIZE) * mmap.PAGESIZE
        if not size:
            return np.zeros(shape, dtype)
        try:
            with self._lock:
                if self._file is None or self._used + size > len(self._file):
                    doubled = min(2 * len(self._file), _MOST_FILE_BYTES) if self._file else _LEAST_FILE_BYTES
                    self._file, self._used = _File.create(self.folder, max(size, doubled)), 0
                file, offset = self._file, self._used
                file.reserve(offset, size)
                self._used += size
        except OSError as error:
            if error.errno == errno.ENOMEM:  # mapped files count towards `ulimit -v`
                raise MemoryError from error
            raise ScratchFull(
                f"The scratch folder {self.folder} cannot take another {size / 2**20:,.1f} MiB ({error.strerror}). "
                "Free some space, set cluster.scratch to a folder on a larger disk, or raise cluster.memory. "
                "--resume goes on from the last checkpoint, if there is one."
            ) from error
        array = np.ndarray(shape, dtype, file, offset)
        weakref.finalize(array, file.advise, "MADV_REMOVE", offset, size).atexit = False
        return array


def release(*arrays: np.ndarray) -> None:
    """Drop the pages of scratch arrays, or of views of them, from resident memory. Their contents stay."""
    for array in arrays:
        if (place := _place(array)) is not None:
            if sys.platform == "win32":  # unlocking pages that are not locked takes them out of the working set
                ctypes.windll.kernel32.VirtualUnlock(ctypes.c_void_p(array.ctypes.data), ctypes.c_size_t(array.nbytes))
            place[0].advise("MADV_DONTNEED", *place[1:])


def prefetch(*arrays: np.ndarray) -> None:
    """Ask the system to start reading scratch arrays that will be needed soon."""
    for array in arrays:
        if (place := _place(array)) is not None:
            place[0].advise("MADV_WILLNEED", *place[1:])


@cache
def default_folder() -> Path:
    """Return the system's temporary folder, or another that can be written if that one is itself in memory."""
    temporary = Path(tempfile.gettempdir())
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path's may raise)
    for folder in (temporary, Path("/var/tmp"), home / ".cache", Path.cwd(), home):
        if folder.is_dir() and os.access(folder, os.W_OK) and not is_in_memory(folder):
            return folder
    return temporary


def is_in_memory(folder: Path) -> bool:
    """Return whether a folder is on a file system that is held in memory, where spilling would gain nothing."""
    mounts = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    resolved = folder.resolve()
    return next((mounts[path] for path in (resolved, *resolved.parents) if path in mounts), "") in _IN_MEMORY


class _File(mmap.mmap):
    """A mapped temporary file. Only its reserved parts take space."""

    stream: IO[bytes]
    address: int

    @classmethod
    def create(cls, folder: Path, size: int) -> "_File":
        folder.mkdir(parents=True, exist_ok=True)
        stream = tempfile.TemporaryFile(prefix="capex-scratch-", dir=folder, buffering=0)  # noqa: SIM115
        try:
            stream.truncate(size)
            file = cls(stream.fileno(), size)
        except OSError:
            stream.close()
            raise
        file.stream, file.address = stream, np.ndarray(1, np.uint8, file).ctypes.data
        weakref.finalize(file, stream.close)
        return file

    def reserve(self, offset: int, size: int) -> None:
        if hasattr(os, "posix_fallocate"):
            try:
                return os.posix_fallocate(self.stream.fileno(), offset, size)
            except OSError as error:
                if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                    self.advise("MADV_REMOVE", offset, size)  # what it did get, a checkpoint may need
                    raise
        self.stream.seek(offset)
        while size:
            size -= self.stream.write(bytes(min(size, _LEAST_FILE_BYTES)))

    def advise(self, advice: str, offset: int, size: int) -> None:
        """Call madvise, where the system and the file system have that advice."""
        with suppress(AttributeError, OSError):
            self.madvise(getattr(mmap, advice), offset, size)


def _place(array: np.ndarray) -> tuple[_File, int, int] | None:
    """Return the file, offset and size of the whole pages that an array touches, or None if it is not in scratch."""
    base: object = array
    while isinstance(base, np.ndarray):
        base = base.base
    if not isinstance(base, _File) or not array.size:
        return None
    low, high = (address - base.address for address in np.lib.array_utils.byte_bounds(array))
    low -= low % mmap.PAGESIZE
    return base, low, high - low
