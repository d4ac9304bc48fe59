"""Measure what the main process spends as local workers are added: CPU time and bytes for each iteration.

python scripts/scaling.py --regions 33 --hours 768 --periods 32   iterations of interior-point on the power example
python scripts/scaling.py --latency                               empty rounds: as calls of actors, tasks, and a tree

The example's weather is synthetic. CPU times and bytes hold with more workers than cores; wall times do not. The
scheduler's heartbeats cost the main process by the second, so its idle rate is given too. The iterate is not
saved, which also happens by the clock.
"""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil

import capex
from capex.examples import write_example
from capex.execution.host import Call
from capex.execution.start import start
from capex.execution.tree import TreeJob
from capex.methods.interior_point import solver
from capex.problem.lp import Lp
from capex.run.defaults.study import choose
from capex.run.plan import solve_study
from capex.run.session import open_session
from capex.settings.cluster import ClusterSettings

IDLE_SECONDS = 3
WARM_UP = 1
"""Iterations that are not counted: they build the blocks and load the kernels."""


class Enough(Exception):
    pass


def iterations(config: Path, hours: int, periods: int | None, workers: int, count: int) -> dict[str, float]:
    solve = {"method": "interior-point", "periods": periods, "gap": 0}
    # The estimate that guards a run would refuse this many workers on a small machine.
    study = capex.load(config, {"horizon.hours": hours, "solve": solve, "cluster": {"workers": workers, "memory": 1e4}})
    readings, solver._SAVE_SHARE = [], 0.0

    def read(iteration: capex.Iteration) -> None:
        usage, family = session.usage, psutil.Process().children(recursive=True)
        of_workers = sum(sum(process.cpu_times()[:2]) for process in family)
        readings.append(
            {
                "wall ms": 1e3 * time.perf_counter(),
                "main CPU ms": 1e3 * time.process_time(),
                "of which algebra": 1e3 * time.thread_time(),
                "workers' CPU ms": 1e3 * of_workers,
                "sent MB": usage.bytes_sent / 1e6,
                "received MB": usage.bytes_received / 1e6,
                "rounds": usage.rounds,
            }
        )
        if iteration.iteration == WARM_UP + count:
            before = time.process_time()
            time.sleep(IDLE_SECONDS)
            raise Enough({"idle main CPU ms a second": 1e3 * (time.process_time() - before) / IDLE_SECONDS})

    with open_session(study.config, progress=read) as session:
        try:
            solve_study(study, choose(study), session)
        except Enough as end:
            first, last = readings[WARM_UP - 1], readings[-1]
            held = {"main GB": psutil.Process().memory_info().rss / 1e9, "all GB": session.memory.sample() / 1e9}
            return {key: (last[key] - first[key]) / count for key in last} | held | end.args[0]
    raise click.ClickException("The run ended before it was measured. Ask for fewer iterations.")


@dataclass(frozen=True)
class NoBlocks:
    families = 0
    lp = Lp.of_columns(*np.zeros((3, 0)))

    def build(self, numbers: Sequence[int]) -> Iterator[tuple[int, Any]]:
        return ((number, self) for number in numbers)

    def subset(self, numbers: Sequence[int]) -> "NoBlocks":
        return self


def nothing(*_: object) -> None:
    pass


def latency(workers: int, count: int) -> dict[str, float]:
    with start(ClusterSettings(workers=workers)) as executor:
        executor.load(NoBlocks(), workers)
        calls, connection = [Call(block) for block in range(workers)], executor._connection

        async def as_tasks() -> None:
            client = connection.cluster.client
            await client.gather([client.submit(os.getpid, workers=[to], pure=False) for to in connection.workers])

        kinds = {
            "actors": (lambda: executor.run(nothing, calls), 10 * count),
            "tasks": (lambda: connection.run(as_tasks()), 10 * count),
            "tree": (lambda: executor.run_on_tree(TreeJob(None, nothing, nothing), calls, None), 10 * count),
        }
        return {f"{kind}: {clock}": ms for kind, work in kinds.items() for clock, ms in timed(*work).items()}


def timed(work: Callable[[], object], count: int) -> dict[str, float]:
    work()
    walls, cpu = [], time.process_time()
    for _ in range(count):
        started = time.perf_counter()
        work()
        walls.append(time.perf_counter() - started)
    return {"wall ms": 1e3 * statistics.median(walls), "main CPU ms": 1e3 * (time.process_time() - cpu) / count}


@click.command(help=__doc__)
@click.option("--workers", "counts", type=click.IntRange(1), multiple=True, default=(2, 8, 32), show_default=True)
@click.option("--regions", default=5, show_default=True)
@click.option("--years", default=1, show_default=True)
@click.option("--hours", default=8760, show_default=True)
@click.option("--periods", type=click.IntRange(1))
@click.option("--iterations", "count", type=click.IntRange(1), default=4, show_default=True)
@click.option("--latency", "empty", is_flag=True)
def main(counts: Sequence[int], regions: int, years: int, hours: int, periods: int | None, count: int, empty: bool):
    with tempfile.TemporaryDirectory() as folder:
        if not empty:
            write_example(Path(folder), name="power", regions=regions, years=years)
        for workers in counts:
            config = Path(folder, "config.yaml")
            row = latency(workers, count) if empty else iterations(config, hours, periods, workers, count)
            click.echo(f"{workers} workers: " + ", ".join(f"{name} {value:.4g}" for name, value in row.items()))


if __name__ == "__main__":
    main()
