"""Where a run's time went."""

import time
from contextlib import suppress
from typing import Any

from capex.errors import CapexError
from capex.problem.stopping import Stopped
from capex.run.session import Session


def effort(session: Session) -> dict[str, Any]:
    """Return the summary's keys on the time spent so far. The phases add up to the wall time."""
    executor, seconds, usage, workers = session.executor, session.seconds, session.usage, 1
    if executor is not None and usage.busy:
        with suppress(Stopped, CapexError):  # all workers are gone
            workers = executor.workers
    blocks = min(usage.busy / workers, usage.blocks)
    phases = {
        "read": seconds["read"],
        "start": seconds["start"] + usage.start,
        "build": seconds["build"] + usage.build,
        "blocks": blocks,
        "waiting": usage.blocks - blocks,
        "prices": seconds["prices"],
    }
    phases["master"] = max(time.monotonic() - session.started - sum(phases.values()), 0.0)
    busy = blocks / (usage.blocks + phases["master"]) if blocks else 0.0
    return {"seconds_by_phase": phases, "workers": workers, "workers_busy": busy}
