"""What happens while the input is read. Importing this loads nothing heavy."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from capex.errors import InputError
from capex.execution.dask import launcher
from capex.study.loading import load_config

_MODEL = ("capex.model.source", "capex.model.operation.build")
_KERNELS = ("capex.methods.interior_point.jobs",)


@contextmanager
def workers_warming_up(path: Path, overrides: Sequence[str]) -> Iterator[None]:
    """If the config asks for local workers, their libraries load while the study is read."""
    with suppress(InputError):  # reading the study reports it, with all other faults
        config = load_config(path, overrides)
        cluster, solve = config.cluster, config.solve
        # The usual default, the interior-point method, runs on threads.
        on_dask = cluster.workers or solve.regularizer or solve.method not in (None, "interior-point")
        if cluster.local and cluster.workers != 0 and solve.method != "monolithic" and on_dask:
            kernels = solve.method == "interior-point" or not (solve.method or solve.regularizer)
            launcher.warm_up(_MODEL * bool(config.system) + _KERNELS * kernels)
    try:
        yield
    finally:
        launcher.discard()


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Imports make a million objects and no garbage. Collecting meanwhile would take a tenth of the time to start."""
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
