"""Fill-reducing orders for a Cholesky factorisation.

The order is METIS's nested dissection (Karypis and Kumar, 1998). Where pymetis has no wheel, it is that of
`dissection.py`. `scripts/orderings.py` compares them.
"""

import hashlib
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.util import find_spec

import numpy as np

from capex.problem import stopping
from capex.problem.lp import Ints, Sparse

HAS_METIS = find_spec("pymetis") is not None
_LEAST_ROWS_TO_ORDER = 16
_LEAST_ENTRIES_FOR_A_PROCESS = 200_000
"""METIS takes about a microsecond an entry, and a process takes under a tenth of a second to start."""
_METIS_OPTIONS = {"ctype": 0}
"""Coarsening by random matching leaves up to a fifth less work on wide systems than the default."""
_METIS_PROGRAM = f"""
import array, sys, pymetis
graph = memoryview(sys.stdin.buffer.read()).cast("q")
adjacency = pymetis.CSRAdjacency(graph[: int(sys.argv[1])], graph[int(sys.argv[1]) :])
order = pymetis.nested_dissection(adjacency, options=pymetis.Options(**{_METIS_OPTIONS}))[0]
sys.stdout.buffer.write(array.array("q", order))
"""


@dataclass
class _Memo:
    lock: threading.Lock = field(default_factory=threading.Lock)
    order: Ints | None = None


_memo_for = lru_cache(16)(lambda digest: _Memo())
_looking_up = threading.Lock()


def nested_dissection(size: int, rows: Ints, columns: Ints) -> Ints:
    """Return an order of elimination for a symmetric matrix with entries at these places. Threads may call this.

    Dense rows, such as a sum over all time steps, would lie in every separator. They are set aside, and come last.
    """
    off = rows != columns
    graph = Sparse((np.ones(off.sum(), np.float32), (rows[off], columns[off])), shape=(size, size))
    graph = Sparse(graph + graph.T)
    degrees = np.diff(graph.indptr)
    dense = degrees > max(10 * degrees.mean(), 60) if size else np.zeros(0, bool)
    kept = np.flatnonzero(~dense)
    graph = graph[kept][:, kept]
    if len(kept) >= _LEAST_ROWS_TO_ORDER and graph.nnz:
        # Blocks that differ only in their linking variables have one graph.
        with _looking_up:
            memo = _memo_for((HAS_METIS, hashlib.sha256(_packed(graph)).digest()))
        with memo.lock:
            if memo.order is None:
                memo.order = _by_metis(graph) if HAS_METIS else _without_metis(graph)
        kept = kept[memo.order]
    return np.r_[kept, np.flatnonzero(dense)]


def _packed(graph: Sparse) -> bytes:
    return np.concatenate([graph.indptr, graph.indices], dtype=np.int64).tobytes()


def _without_metis(graph: Sparse) -> Ints:
    from capex.linalg.dissection import order_by_minimum_cuts

    return order_by_minimum_cuts(graph)


def _by_metis(graph: Sparse) -> Ints:
    import pymetis

    if graph.nnz >= _LEAST_ENTRIES_FOR_A_PROCESS and (order := _by_metis_in_a_process(graph)) is not None:
        return order
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    return np.asarray(pymetis.nested_dissection(adjacency, options=pymetis.Options(**_METIS_OPTIONS))[0])


def _by_metis_in_a_process(graph: Sparse) -> Ints | None:
    """Return METIS's order, or None if the process fails.

    METIS holds the GIL and draws on the C library's one random sequence. In a process of its own it runs beside other
    threads, gives the same order every time, and can be stopped.
    """
    command = [sys.executable, "-P", "-S", "-c", _METIS_PROGRAM, str(len(graph.indptr))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(entry) for entry in sys.path if entry)}
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    with (
        suppress(OSError),
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, env=environment) as process,
        ThreadPoolExecutor(1) as thread,
    ):
        try:
            talking = thread.submit(process.communicate, _packed(graph))
            while not wait([talking], 0.1).done:
                stopping.check()
        finally:
            process.kill()
        if not process.returncode:
            return np.frombuffer(talking.result()[0], np.int64)
    stopping.check()  # the signal that stops the run may have ended the process
    return None
