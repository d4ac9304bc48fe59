"""`solve.time_limit` holds for a whole analysis, so each of its solves gets only the time that is left."""

import math
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from capex.run.session import Session
from capex.settings.solve import SolveSettings

if TYPE_CHECKING:
    from capex.study.study import Study

_LEAST_SECONDS = 1e-3


@dataclass(frozen=True)
class Deadline:
    at: float
    """The analysis must end at this `time.monotonic()`, which is inf without a time limit."""

    @classmethod
    def of(cls, session: Session) -> "Deadline":
        return cls(session.started + (session.config.solve.time_limit or math.inf))

    @property
    def left(self) -> float:
        return self.at - time.monotonic()

    def settings(self, settings: SolveSettings, session: Session | None = None) -> SolveSettings:
        """Lower the time limit of a solve whose clock is that of `session`, or else starts now."""
        seconds = max(self.left if session is None else self.at - session.started, _LEAST_SECONDS)
        if seconds >= (settings.time_limit or math.inf):
            return settings
        return settings.model_copy(update={"time_limit": seconds})

    def study(self, study: "Study") -> "Study":
        """Lower the time limit of a study whose solve starts now."""
        return replace(study, config=study.config.model_copy(update={"solve": self.settings(study.config.solve)}))
