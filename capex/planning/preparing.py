"""What happens while the input is read. Importing this loads nothing heavy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from capex.cluster import launcher
from capex.errors import InputError
from capex.study.loading import load_config

_MODEL = ("capex.model.source", "capex.model.operation")


@contextmanager
def workers_warming_up(path: Path, overrides: Sequence[str]) -> Iterator[None]:
    """If the config may need local workers, their libraries load while the study is read."""
    with suppress(InputError):  # reading the study reports it, with all other faults
        config = load_config(path, overrides)
        if config.cluster.local and config.cluster.workers != 0 and config.solve.method != "monolithic":
            launcher.warm_up(_MODEL if config.system else ())
    try:
        yield
    finally:
        launcher.discard()
