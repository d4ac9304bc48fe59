"""Keep a checkpoint as a run goes, and go on from one."""

import contextlib
import json
import logging
import math
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from capex.errors import Fault, InputError
from capex.methods.driver import Iteration, Run, Subscriber, drive
from capex.methods.method import Method
from capex.planning.fingerprint import differences, fingerprint
from capex.results.checkpoint import (
    CHECKPOINT,
    START_AFRESH,
    Checkpoint,
    read_checkpoint,
    remove_partial,
    write_checkpoint,
)
from capex.results.folder import SUMMARY
from capex.study.config import Config
from capex.study.messages import shown
from capex.study.study import Study

logger = logging.getLogger(__name__)

_PREVIOUS = "checkpoint.previous.npz"
_DIFFERENCES_SHOWN = 6


class Checkpoints:
    """Those of one problem in one output folder. A checkpoint that does not fit is refused at once."""

    def __init__(self, loaded: Study | Config, folder: Path, resume: bool) -> None:
        self._path, self._fingerprint = folder / CHECKPOINT, fingerprint(loaded)
        self._saved = read_checkpoint(self._path) if resume else None
        self.loaded = loaded if self._saved is None else self._as_saved(loaded, self._saved)
        """The input, with the method and the periods of the run that it resumes."""
        self._writing: Future[None] | None = None
        self._unwritten: Checkpoint | None = None
        self._last_write = -math.inf
        self._first_of_a_fresh_run, self._failing = not resume, False

    def drive(self, method: Method, subscribers: Sequence[Subscriber], started: float) -> Run:
        earlier = self._restore(method)
        with ThreadPoolExecutor(1, "capex-checkpoint") as self._writer:
            try:
                # First, so that an iteration is shown only once the one before it is on the disk.
                return drive(method, [self._record, *subscribers], started, earlier)
            finally:
                self._flush()
                self._await_write()

    def _as_saved(self, loaded: Study | Config, saved: Checkpoint) -> Study | Config:
        found = differences(saved.fingerprint, self._fingerprint)
        if found:
            more = [f"and {len(found) - _DIFFERENCES_SHOWN} more"] if len(found) > _DIFFERENCES_SHOWN else []
            problem = f"it is from another problem: {'; '.join(found[:_DIFFERENCES_SHOWN] + more)}"
            raise InputError(Fault(shown(self._path), "", problem, f"Undo the change. {START_AFRESH}"))
        config = loaded if isinstance(loaded, Config) else loaded.config
        periods = config.solve.periods
        if periods and isinstance(loaded, Study):
            periods = min(periods, loaded.steps)
        for key, given, used in (("method", config.solve.method, saved.method), ("periods", periods, saved.periods)):
            if given and used and given != used:
                problem = f"solve.{key} was {used} and is now {given}"
                raise InputError(Fault(shown(self._path), "", problem, f"Leave solve.{key} out. {START_AFRESH}"))
        solve = config.solve.model_copy(update={"method": saved.method, "periods": saved.periods or periods})
        config = config.model_copy(update={"solve": solve})
        return config if isinstance(loaded, Config) else replace(loaded, config=config)

    def _restore(self, method: Method) -> Sequence[Iteration]:
        saved, self._saved = self._saved, None
        if saved is None:
            return ()
        try:
            method.restore(saved.state)
        except (KeyError, ValueError, IndexError, TypeError) as error:
            problem = f"its contents do not fit the method {saved.method} ({error!r})"
            raise InputError(Fault(shown(self._path), "", problem, START_AFRESH)) from error
        method.subproblem_solves += saved.subproblem_solves
        logger.info("Resuming after iteration %d", len(saved.iterations))
        return saved.iterations

    def _record(self, method: Method, iterations: Sequence[Iteration]) -> None:
        settings = method.settings
        if (state := method.state()) is None:
            return
        assert settings.method is not None
        self._await_write()
        copied = {name: np.array(array) for name, array in state.items()}  # the method goes on changing its own
        self._unwritten = Checkpoint(
            self._fingerprint, settings.method, settings.periods, tuple(iterations), method.subproblem_solves, copied
        )
        if time.monotonic() - self._last_write >= settings.checkpoint_seconds:
            self._flush()

    def _flush(self) -> None:
        if self._unwritten is not None:
            self._await_write()
            self._writing, self._unwritten = self._writer.submit(self._write, self._unwritten), None
            self._last_write = time.monotonic()

    def _await_write(self) -> None:
        writing, self._writing = self._writing, None
        if writing is not None:
            writing.result()

    def _write(self, checkpoint: Checkpoint) -> None:
        try:
            remove_partial(self._path)
            if self._first_of_a_fresh_run:
                self._set_aside_unfinished()
                self._first_of_a_fresh_run = False
            write_checkpoint(checkpoint, self._path)
            self._failing = False
        except OSError as error:
            if not self._failing:
                message = "%s could not be written (%s). The run goes on, and any earlier checkpoint stands"
                logger.warning(message, shown(self._path), error.strerror or error)
            self._failing = True

    def _set_aside_unfinished(self) -> None:
        """A forgotten --resume should not cost hours of work."""
        if not self._path.exists():
            return
        summary = self._path.with_name(SUMMARY)
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            finished = json.loads(summary.read_bytes())["status"] == "optimal"
            if finished and summary.stat().st_mtime >= self._path.stat().st_mtime:
                return
        self._path.replace(self._path.with_name(_PREVIOUS))
        logger.warning("Started afresh, without --resume. An unfinished run's checkpoint is kept as %s", _PREVIOUS)
