"""Time capex, another commit of it and HiGHS on one input, one after the other and all in the same way."""

import json
import math
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from baselines.peer import highs_options, is_model_file
from capex.benchmark.process import last_line, measure, solve_command
from capex.examples import write_example
from capex.execution.resources import cores
from capex.results.store.folder import SUMMARY

CHECKOUT = Path(__file__).resolve().parents[2]
OPTIMAL, CUT_OFF = "optimal", "cut off"
_TOLERANCE = 2e-6
_UNSET = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
"""Some containers set these, which keeps OpenBLAS from its fastest kernels."""
_TINY_LP = "min\n obj: 2 x + 3 y\nst\n a: x + y >= 4\n b: x - y <= 1\n c: x + 3 y >= 5\nend\n"


@dataclass(frozen=True)
class Capex:
    """An installed capex: an interpreter, and the checkout that it imports, if that is not its own package."""

    name: str = "capex"
    python: Path = Path(sys.executable)
    checkout: Path | None = CHECKOUT


@dataclass
class Run:
    solver: str
    status: str
    """This is `optimal`, `cut off`, or why the solver gave up."""
    seconds: float
    cpu_seconds: float
    peak_memory_bytes: int
    summary: dict = field(repr=False)
    start_up_seconds: float = 0.0
    agrees: bool | None = None

    @property
    def net_seconds(self) -> float:
        """The time without start-up. A difference under a tenth of the start-up would be noise."""
        return max(self.seconds - self.start_up_seconds, 0.1 * self.start_up_seconds)


@dataclass(frozen=True)
class Race:
    path: Path
    overrides: Sequence[str]
    folder: Path

    def capex(self, capex: Capex, cutoff: float = math.inf) -> Run:
        _, *arguments = solve_command(self.path, self.overrides, self.folder / capex.name)
        return self._run(capex.name, [str(capex.python), "-P", *arguments], [capex.checkout], cutoff)

    def highs(self, algorithm: str, gap: float, cutoff: float = math.inf) -> Run:
        options = highs_options(algorithm, gap) | {"threads": cores()}  # by itself HiGHS takes half of the cores
        arguments = [str(self.path), str(self.folder / algorithm), json.dumps(options), *self.overrides]
        command = [sys.executable, "-P", "-m", "baselines.peer", *arguments]
        return self._run(algorithm, command, [CHECKOUT, CHECKOUT / "scripts"], cutoff)

    def runs(self, other: Capex | None, algorithms: Sequence[str], multiple: float) -> Iterator[Run]:
        """Run capex, and if it meets its gap, the others. Each is cut off at a multiple of capex's time."""
        yield (ours := self.capex(Capex()))
        if ours.status != OPTIMAL:
            return
        cutoff, gap = multiple * ours.seconds, ours.summary["settings"]["gap"]
        if other and not is_model_file(self.path):
            yield _judged(self.capex(other, cutoff), ours, gap)
        for algorithm in algorithms:
            yield (theirs := _judged(self.highs(algorithm, gap, cutoff), ours, gap))
            if theirs.status == OPTIMAL:  # only the best algorithm counts
                cutoff = min(cutoff, theirs.seconds)

    def _run(self, name: str, command: list[str], imports: Sequence[Path | None], cutoff: float) -> Run:
        """The command has -P, so that only `imports` can lead it and its workers to a checkout."""
        output, log = self.folder / name, self.folder / f"{name}.log"
        shutil.rmtree(output, ignore_errors=True)
        output.mkdir(parents=True)
        environment = {key: value for key, value in os.environ.items() if key not in _UNSET}
        environment["PYTHONPATH"] = os.pathsep.join(str(path) for path in imports if path)
        measured = measure(command, log, cutoff, environment=environment)
        if measured.exit_status is None:
            summary = {"status": CUT_OFF}
        elif (output / SUMMARY).exists():
            summary = json.loads((output / SUMMARY).read_bytes())
        else:
            summary = {"status": f"exit {measured.exit_status}: {last_line(log)}"}
        memory = max(measured.peak_memory_bytes, summary.get("peak_memory_bytes", 0))  # both are samples
        return Run(name, summary["status"], measured.wall_seconds, measured.cpu_seconds, memory, summary)


def compile_kernels(capexes: Sequence[Capex], folder: Path) -> None:
    """Solve a small study with each, so that no timed run compiles."""
    config = write_example(folder / "study", "power", regions=2, years=1)
    race = Race(config, ["horizon.hours=48", "solve={method: interior-point, periods: 4}"], folder)
    for capex in capexes:
        race.capex(capex)


def start_up_seconds(folder: Path) -> tuple[float, float]:
    """Time capex and HiGHS on an LP file of two variables, and take the least of three runs."""
    (path := folder / "tiny.lp").write_text(_TINY_LP)
    race = Race(path, ["solve.method=interior-point"], folder)
    ours, theirs = [race.capex(Capex()) for _ in range(3)], [race.highs("hipo", 1e-6) for _ in range(3)]
    return min(run.seconds for run in ours), min(run.seconds for run in theirs)


def _judged(theirs: Run, ours: Run, gap: float) -> Run:
    """Record whether an objective that is within `gap` of the optimum fits capex's bounds."""
    if theirs.status == OPTIMAL:
        objective, summary = theirs.summary["objective"], ours.summary
        bounds = [summary[key] for key in ("lower_bound", "upper_bound", "objective") if summary.get(key) is not None]
        # An interior point without crossover may end on either side of the optimum.
        margin = (_TOLERANCE + gap * (theirs.solver != "simplex")) * max(abs(objective), 1)
        theirs.agrees = min(bounds) - margin <= objective <= max(bounds) + margin
    return theirs
