"""One run at a time in an output folder.

The lock is the operating system's, so it ends with its process, however that ends. Where the file system has no locks
(Lustre may be mounted so) and on Windows, the file's contents decide: they name the owner, who touches it as it runs.
"""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

LOCK = ".capex-lock"
_TOUCH_SECONDS = 10
_STALE_SECONDS = 60
"""An owner on another machine counts as dead once it has not touched the lock for this long."""
_NAMELESS_SECONDS = 2


class Locked(Exception):
    """Another run holds the folder. The message says which, as far as that is known."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold an existing folder. Raises `Locked` at once if another run does."""
    path = folder / LOCK
    with ExitStack() as stack:
        descriptor, enforced = _acquire(path)
        # A waiting run must find the file gone before it finds it unlocked. Windows cannot remove an open file.
        releases = [lambda: os.close(descriptor), lambda: _remove(path)]
        for release in reversed(releases) if sys.platform == "win32" else releases:
            stack.callback(release)
        process = psutil.Process()
        owner = {"host": socket.gethostname(), "pid": process.pid, "started": process.create_time()}
        with suppress(OSError):  # a full disk is reported by whoever writes the results
            os.ftruncate(descriptor, 0)
            os.write(descriptor, json.dumps(owner).encode())
        if not enforced:
            done = threading.Event()
            threading.Thread(target=_keep_fresh, args=(path, done), name="capex-lock", daemon=True).start()
            stack.callback(done.set)
        yield


def _acquire(path: Path) -> tuple[int, bool]:
    """Return the open lock file, and whether the system enforces the lock."""
    while True:
        try:
            descriptor, created = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
        except FileExistsError:
            try:
                descriptor, created = os.open(path, os.O_RDWR | getattr(os, "O_NOFOLLOW", 0)), False
            except FileNotFoundError:
                continue
        try:
            enforced = _lock(descriptor)
        except BlockingIOError:
            os.close(descriptor)
            raise Locked(_owner_in_words(path)) from None
        with suppress(FileNotFoundError):  # its owner removed it between our opening and our locking
            if (enforced or created) and os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, enforced
        os.close(descriptor)
        if not enforced:
            if _owner_is_alive(path):
                raise Locked(_owner_in_words(path))
            path.unlink(missing_ok=True)


def _lock(descriptor: int) -> bool:
    """Take the lock, and return False if the system has none here. Raises BlockingIOError if it is taken."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


def _owner_is_alive(path: Path) -> bool:
    try:
        age = time.time() - path.stat().st_mtime
        owner = json.loads(path.read_bytes())
        if owner["host"] != socket.gethostname():
            return age < _STALE_SECONDS
        process = psutil.Process(owner["pid"])
        return bool(abs(process.create_time() - owner["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE)
    except (FileNotFoundError, psutil.NoSuchProcess):
        return False
    except (ValueError, KeyError, TypeError):  # it may be about to write its name
        return age < _NAMELESS_SECONDS


def _owner_in_words(path: Path) -> str:
    with suppress(OSError, ValueError, KeyError, TypeError):
        owner = json.loads(path.read_bytes())
        return f"another run (process {int(owner['pid'])} on {owner['host']})"
    return "another run"


def _keep_fresh(path: Path, done: threading.Event) -> None:
    while not done.wait(_TOUCH_SECONDS):
        with suppress(OSError):
            os.utime(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
