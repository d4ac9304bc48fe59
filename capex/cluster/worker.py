"""What runs on a dask worker: one thread that builds and solves, and a host for each run that uses the worker."""

import asyncio
import logging
import pickle
import threading
import time
import traceback
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import threadpoolctl

from capex.cluster.host import Call, Host, Job
from capex.errors import CapexError
from capex.problem import stopping
from capex.problem.highs import SilentHighs

_VERSION = version("capex")


@dataclass(frozen=True)
class WorkerSession:
    """One source of blocks, loaded by one client."""

    client: str
    load: int
    version: str = _VERSION
    """Of the client's capex. Another might build other blocks from the same recipe."""


@dataclass(frozen=True)
class Batch:
    """One worker's share of a round."""

    job: Job
    calls: Sequence[Call]
    keep: Collection[int]
    """The blocks that live on this worker. It drops any others."""


@dataclass(frozen=True)
class BatchResult:
    results: list[tuple[Any, float]]
    build_seconds: float


class BlocksMissing(Exception):
    """The worker was restarted at the same address, and has lost what it was sent."""


@dataclass
class _Lodging:
    host: Host
    recipes: list[tuple[bytes, Sequence[int]]] = field(default_factory=list)
    halted: int = -1
    """The last round that was called off."""


def _use_one_core() -> None:
    threadpoolctl.threadpool_limits(1)
    # The first solve fixes the size of HiGHS's pool, and later ones that leave `threads` open keep to it.
    highs = SilentHighs()
    highs.setOptionValue("threads", 1)
    highs.addVar(0, 1)
    highs.run()


_solving = ThreadPoolExecutor(1, "capex-blocks", _use_one_core)
_lodgings: dict[WorkerSession, _Lodging] = {}
_running: list[tuple[WorkerSession, int]] = []
_turn = threading.Lock()
# dask would log a line for each round.
logging.getLogger("distributed.worker").addFilter(lambda record: record.args != ("work",))


def deliver(tenant: WorkerSession, recipe: bytes, numbers: Sequence[int], solver_bytes: float) -> None:
    """Take a pickled source, from which the next round builds these blocks."""
    if tenant.version != _VERSION:
        raise ImportError(f"it has version {_VERSION}, and this run has {tenant.version}")
    for earlier in [other for other in _lodgings if other.client == tenant.client and other.load < tenant.load]:
        del _lodgings[earlier]
    _lodgings.setdefault(tenant, _Lodging(Host(solver_bytes))).recipes.append((recipe, numbers))


async def work(tenant: WorkerSession, round_number: int, parcel: bytes) -> bytes:
    """A pickled `Receipt`, or the exception. Bytes pass the scheduler unopened, so it needs no capex."""
    return await asyncio.get_running_loop().run_in_executor(_solving, _answer, tenant, round_number, parcel)


def halt(tenant: WorkerSession, round_number: int) -> None:
    with _turn:
        if tenant in _lodgings:
            _lodgings[tenant].halted = max(round_number, _lodgings[tenant].halted)
        if any(running == tenant and number <= round_number for running, number in _running):
            stopping.request()


def clients() -> list[str]:
    return [tenant.client for tenant in _lodgings]


def evict(gone: Collection[str]) -> None:
    """Free what these clients have left here."""
    with _turn:
        for tenant in [tenant for tenant in _lodgings if tenant.client in gone]:
            del _lodgings[tenant]
        if any(tenant.client in gone for tenant, _ in _running):
            stopping.request()


def _answer(tenant: WorkerSession, round_number: int, parcel: bytes) -> bytes:
    try:
        with _turn:
            if (lodging := _lodgings.get(tenant)) is None:
                raise BlocksMissing
            if round_number <= lodging.halted:
                raise stopping.Stopped
            _running.append((tenant, round_number))
        return pickle.dumps(_serve(lodging, pickle.loads(parcel)), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return _pickled(error)
    finally:
        with _turn:
            _running.clear()
            stopping.clear()


def _serve(lodging: _Lodging, parcel: Batch) -> BatchResult:
    host, keep, build_seconds = lodging.host, set(parcel.keep), 0.0
    host.drop(host.blocks.keys() - keep)
    while lodging.recipes:
        started, (recipe, numbers) = time.perf_counter(), lodging.recipes[0]
        host.build(pickle.loads(recipe), sorted(keep.intersection(numbers) - host.blocks.keys()))
        del lodging.recipes[0]
        build_seconds += time.perf_counter() - started
    if any(call.block not in host.blocks for call in parcel.calls):
        raise BlocksMissing
    return BatchResult(host.run(parcel.job, parcel.calls), build_seconds)


def _pickled(error: Exception) -> bytes:
    if not isinstance(error, CapexError):
        error.add_note("On a worker:\n" + "".join(traceback.format_exception(error)))
    try:
        pickle.loads(pickled := pickle.dumps(error))
    except Exception:
        return pickle.dumps(RuntimeError("".join(traceback.format_exception(error))))
    return pickled
