"""What lasts for one run, whatever it solves: its clock, its workers and where its result goes."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from capex.cluster.peak_memory import PeakMemory
from capex.settings.cluster import ClusterSettings
from capex.study.config import Config

if TYPE_CHECKING:
    from capex.cluster.executor import Executor
    from capex.methods.driver import Subscriber
    from capex.planning.checkpoints import Checkpoints

_GIB = 2**30


@dataclass
class Session:
    config: Config
    output: Path | None
    subscribers: "list[Subscriber]"
    resources: ExitStack
    """Closed when the run ends, however it ends."""
    started: float = field(default_factory=time.monotonic)
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """Wall time by phase."""
    checkpoints: "Checkpoints | None" = None
    """They belong to the first problem solved. Any later one is a side calculation."""
    name: str = ""
    """What the report calls the study."""
    started_executor: "Executor | None" = None

    def __post_init__(self) -> None:
        self.memory = self.resources.enter_context(PeakMemory())

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            self.seconds[name] += time.monotonic() - started

    @property
    def executor(self) -> "Executor":
        return self.executor_for(self.config.solve.method)

    def executor_for(self, method: str | None) -> "Executor":
        """The first call starts it. One programme for the whole study has no use for workers."""
        if self.started_executor is None:
            from capex.cluster.start import start

            room = self.config.solve.solver_memory
            in_process = ClusterSettings.model_validate({"workers": 0})
            cluster = in_process if method == "monolithic" else self.config.cluster
            with self.phase("start"):
                started = start(cluster, None if room is None else room * _GIB)
                self.started_executor = self.resources.enter_context(started)
        return self.started_executor
