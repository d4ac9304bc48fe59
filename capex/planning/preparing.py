"""What happens around reading the input and before the first solve. Importing this loads nothing heavy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from capex.cluster import launcher
from capex.errors import Fault, InputError
from capex.planning.session import Session
from capex.study.config import Config
from capex.study.loading import load_config

if TYPE_CHECKING:
    from capex.study.study import Study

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


def prepare(loaded: "Study | Config", session: Session, resume: bool) -> "Study | Config":
    """Check the disk, the checkpoint and the memory. Returns the input to solve, and fits the session to it."""
    from capex.planning.checkpoints import Checkpoints
    from capex.planning.guards import check_room, fit_cluster

    if session.output is not None:
        check_room(session.output)
        session.checkpoints = Checkpoints(loaded, session.output, resume)
        loaded = session.checkpoints.loaded
    elif resume:
        raise InputError(Fault("", "resume", "the checkpoint is in the output folder", "Give `output` too"))
    if isinstance(loaded, Config):
        session.config = loaded
    else:
        session.config = loaded.config.model_copy(update={"cluster": fit_cluster(loaded)})
    return loaded
