"""Time capex, another commit of it, a cold pass and the peer on one study, one after the other."""

import json
import logging
import os
import shutil
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from unittest import mock

from baselines.other_commit import python_of
from capex.benchmark.process import last_words, measure, solve_command
from capex.errors import CapexError
from capex.results.store.folder import SUMMARY
from capex.settings.solve import SolveSettings
from capex.study.assembly import load_study

logger = logging.getLogger(__name__)

FINISHED, NOT_FINISHED, GAVE_UP = "finished", "not finished", "gave up"
_TOLERANCE = 2e-6


@dataclass(frozen=True)
class Race:
    config: Path
    overrides: Sequence[str]
    folder: Path
    """For capex's result, and each process's log."""

    def run_capex(self) -> dict[str, Any]:
        logger.info("Running capex")
        result, log = self.folder / "capex", self.folder / "capex.log"
        measured = measure(solve_command(self.config, self.overrides, result), log)
        summary = json.loads((result / SUMMARY).read_bytes()) if (result / SUMMARY).exists() else {}
        if measured.exit_status not in (0, 3) or not summary:
            raise CapexError(f"capex failed: {last_words(log)} (see {log})")
        peak = max(measured.peak_memory_bytes, summary["peak_memory_bytes"])
        return summary | asdict(measured) | {"peak_memory_bytes": peak}

    def run_commit(self, ours: dict[str, Any], commit: str, multiple: float) -> dict[str, Any]:
        """The same command under another commit, which is cut off at a multiple of our time."""
        python, result, log = python_of(commit), self.folder / "commit", self.folder / "commit.log"
        cutoff = multiple * ours["wall_seconds"]
        logger.info("Running commit %s, for at most %.0f s", commit, cutoff)
        shutil.rmtree(result, ignore_errors=True)
        # Neither the working directory nor PYTHONPATH may lead it, or its workers, to this checkout's capex.
        with mock.patch.dict(os.environ, PYTHONPATH=""):
            measured = measure(
                [str(python), "-P", *solve_command(self.config, self.overrides, result)[1:]], log, cutoff
            )
        attempt = {"commit": commit, **asdict(measured)}
        if measured.exit_status is None:
            return attempt | {"outcome": NOT_FINISHED, "cutoff_multiple": multiple}
        if measured.exit_status:
            return attempt | {"outcome": GAVE_UP, "condition": f"exit {measured.exit_status}: {last_words(log)}"}
        summary = json.loads((result / SUMMARY).read_bytes())
        return attempt | {
            "outcome": FINISHED,
            "objective": summary["objective"],
            "iterations": summary["iterations"],
            "time_ratio": measured.wall_seconds / ours["wall_seconds"],
            "agrees": agrees(ours, summary["objective"], summary["gap"]),
        }

    def run_cold_pass(self, ours: dict[str, Any]) -> dict[str, Any]:
        from baselines.cold_pass import cold_pass

        logger.info("Timing a cold pass")
        study, settings = load_study(self.config, self.overrides), SolveSettings.model_validate(ours["settings"])
        try:
            timed = cold_pass(study, self.folder / "capex", settings)
        except CapexError as error:
            return {"error": str(error)}
        return timed | {
            "passes": ours["wall_seconds"] / timed["seconds"],
            "passes_by_cpu": ours["cpu_seconds"] / timed["cpu_seconds"],
            "agrees": agrees(ours, timed["objective"], 0),
        }

    def run_peer(self, ours: dict[str, Any], algorithms: Sequence[str], multiple: float) -> list[dict[str, Any]]:
        """Try the algorithms until one does not give up. Each has the whole time, and counts only its own."""
        attempts = []
        for algorithm in algorithms:
            attempts.append(self._attempt(ours, algorithm, multiple))
            if attempts[-1]["outcome"] != GAVE_UP:
                break
        return attempts

    def _attempt(self, ours: dict[str, Any], algorithm: str, multiple: float) -> dict[str, Any]:
        cutoff = multiple * ours["wall_seconds"]
        logger.info("Running the peer with %s, for at most %.0f s", algorithm, cutoff)
        answer, log = self.folder / f"peer-{algorithm}.json", self.folder / f"peer-{algorithm}.log"
        answer.unlink(missing_ok=True)
        command = [sys.executable, "-m", "baselines.peer", str(self.config), str(answer), algorithm, *self.overrides]
        measured = measure(command, log, cutoff)
        attempt = {"algorithm": algorithm, **asdict(measured)}
        if measured.exit_status is None:
            return attempt | {"outcome": NOT_FINISHED, "cutoff_multiple": multiple}
        if not answer.exists():
            return attempt | {"outcome": GAVE_UP, "condition": f"exit {measured.exit_status}: {last_words(log)}"}
        attempt |= json.loads(answer.read_bytes())
        if attempt["objective"] is None:
            return attempt | {"outcome": GAVE_UP}
        return attempt | {
            "outcome": FINISHED,
            "time_ratio": measured.wall_seconds / ours["wall_seconds"],
            "agrees": agrees(ours, attempt["objective"], 0 if algorithm == "simplex" else ours["settings"]["gap"]),
        }


def agrees(ours: dict[str, Any], objective: float, gap: float) -> bool:
    """Whether a cost that is at most `gap` above the optimum fits capex's bounds."""
    size = max(abs(objective), 1)
    above_lower = ours["lower_bound"] is None or objective >= ours["lower_bound"] - _TOLERANCE * size
    return above_lower and (ours["objective"] is None or objective <= ours["objective"] + (gap + _TOLERANCE) * size)
