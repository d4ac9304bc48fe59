"""Run a module of capex in a fresh interpreter. Importing this loads nothing heavy.

`multiprocessing` would run the caller's script again in each child, and so need a `__main__` guard in it.
"""

import os
import subprocess
import sys

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")


def start_module(module: str, *arguments: str, stdout: int = subprocess.DEVNULL) -> subprocess.Popen[bytes]:
    """Start a child that finds the same modules as this process, uses one core, and reads from a pipe."""
    environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
    environment["PYTHONPATH"] = os.pathsep.join(str(entry) for entry in sys.path if entry)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        env=environment,
        start_new_session=True,  # Ctrl-C is for the main process, which stops its children in good order.
    )
