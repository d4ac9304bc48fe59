"""Time capex against PyPSA with each of HiGHS's algorithms, from a network file to the solved network.

Each run is a process of its own, timed from its start to its end, so both sides pay for importing PyPSA, reading the
file and building the model. See docs/pypsa.md.
"""

import json
import logging
import math
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

ALGORITHMS = ("hipo", "ipx", "simplex")
CAPEX = "capex"
_CHILD = "--solve-one"
_LOG_LINES = 10


@dataclass(frozen=True)
class Timing:
    solver: str
    seconds: float
    peak_memory_bytes: int
    condition: str
    """linopy's termination condition, or `cut off` or `failed`."""
    objective: float | None = None
    mean_price: float | None = None
    variables: int | None = None


@click.command(help=__doc__)
@click.argument("networks", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--cutoff",
    type=click.FloatRange(0, min_open=True),
    default=10,
    show_default=True,
    help="Stop HiGHS at this multiple of capex's time, or at the time of its best algorithm so far.",
)
@click.option(
    "--algorithm",
    "algorithms",
    type=click.Choice(ALGORITHMS),
    multiple=True,
    default=ALGORITHMS,
    show_default=True,
    help="HiGHS's, in the order in which they are tried.",
)
@click.option(
    "--every", type=click.IntRange(1), default=1, help="Keep every n-th snapshot. Weightings keep their sums."
)
@click.option("--options", default="{}", metavar="JSON", help="capex's solver options.")
@click.option("--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="A JSON file for all figures.")
def main(
    networks: Sequence[Path], cutoff: float, algorithms: Sequence[str], every: int, options: str, output: Path | None
) -> None:
    figures = {}
    for network in networks:
        click.echo(f"\n{network}")
        timings = []
        with TemporaryDirectory() as folder:
            path = network if every == 1 else _thinned(network, every, Path(folder) / "network.nc")
            for timing in race(path, algorithms, cutoff, options):
                click.echo(_row(timing))
                timings.append(timing)
        click.echo(verdict(timings))
        figures[str(network)] = [asdict(timing) for timing in timings]
        if output is not None:
            output.write_text(json.dumps(figures, indent=2), encoding="utf-8")


def race(path: Path, algorithms: Sequence[str], cutoff: float, options: str) -> Iterator[Timing]:
    from capex.execution import resources

    ours = _timed(path, CAPEX, options, math.inf)
    yield ours
    if ours.condition != "optimal":
        return
    limit = cutoff * ours.seconds
    for algorithm in algorithms:
        # HiGHS at its fastest: no LP file, no crossover, and every core.
        highs = {"solver": algorithm, "run_crossover": "off", "io_api": "direct", "threads": resources.cores()}
        timing = _timed(path, algorithm, json.dumps(highs), limit)
        yield timing
        if timing.condition == "optimal":
            limit = min(limit, timing.seconds)


def verdict(timings: Sequence[Timing]) -> str:
    ours, *theirs = timings
    if ours.condition != "optimal":
        return "capex did not solve it."
    if finished := [timing for timing in theirs if timing.condition == "optimal"]:
        best = min(finished, key=lambda timing: timing.seconds)
        longer, larger = best.seconds / ours.seconds, best.peak_memory_bytes / ours.peak_memory_bytes
        return f"HiGHS's best, {best.solver}, took {longer:.2f} times the time and {larger:.2f} times the memory."
    if cut_off := [timing.seconds for timing in theirs if timing.condition == "cut off"]:
        return f"HiGHS had not solved it when it was cut off, at {min(cut_off) / ours.seconds:.1f} times the time."
    return "HiGHS did not solve it."


def _row(timing: Timing) -> str:
    row = f"  {timing.solver:8}{timing.seconds:8.1f} s{timing.peak_memory_bytes / 2**30:7.2f} GiB  {timing.condition}"
    if timing.objective is None:
        return row
    price = "" if timing.mean_price is None else f", mean price {timing.mean_price:.3f}"
    return f"{row}: {timing.variables:,} variables, objective {timing.objective:.10g}{price}"


def _timed(path: Path, solver: str, options: str, limit: float) -> Timing:
    from capex.execution.peak_memory import PeakMemory

    with TemporaryDirectory() as folder, (Path(folder) / "log").open("w+") as log:
        answer, started = Path(folder) / "answer.json", time.monotonic()
        command = [sys.executable, __file__, _CHILD, str(path), solver, options, str(answer)]
        with subprocess.Popen(command, stdout=log, stderr=log) as child, PeakMemory(child.pid) as memory:
            try:
                child.wait(None if math.isinf(limit) else limit)
                ending = "failed"
            except subprocess.TimeoutExpired:
                ending = "cut off"
            finally:
                child.kill()
            seconds = time.monotonic() - started
        if ending == "failed" and child.returncode == 0:
            return Timing(solver, seconds, memory.bytes, **json.loads(answer.read_text()))
        if ending == "failed":
            log.seek(0)
            click.echo("".join(log.readlines()[-_LOG_LINES:]), err=True)
        return Timing(solver, seconds, memory.bytes, ending)


def _read(path: Path) -> Any:
    import pypsa

    logging.basicConfig(level=logging.WARNING)
    warnings.simplefilter("ignore")
    pypsa.options.general.allow_network_requests = False
    return pypsa.Network(path)


def _thinned(path: Path, every: int, target: Path) -> Path:
    network = _read(path)
    thin(network, every)
    network.export_to_netcdf(target)
    return target


def thin(network: Any, every: int, first: int = 0) -> None:
    """Keep every n-th snapshot, with weightings of the same sums."""
    sums = network.snapshot_weightings.sum()
    network.set_snapshots(network.snapshots[first::every])
    network.snapshot_weightings *= sums / network.snapshot_weightings.sum()


def mean_price(network: Any) -> float | None:
    """Weighted by load and by the snapshots' weightings in the objective. None with scenarios, or without load."""
    if network.has_scenarios:
        return None
    load = network.get_switchable_as_dense("Load", "p_set").mul(network.snapshot_weightings.objective, axis=0)
    prices = network.buses_t.marginal_price.reindex(columns=network.loads.bus, fill_value=0.0)
    total = load.to_numpy().sum()
    return float((prices.to_numpy() * load.to_numpy()).sum() / total) if total else None


def _solve_one(path: str, solver: str, options: str, answer: str) -> None:
    network = _read(Path(path))
    if solver == CAPEX:
        import capex

        capex.register_solver()
    status, condition = network.optimize(
        solver_name=CAPEX if solver == CAPEX else "highs",
        solver_options=json.loads(options),
        include_objective_constant=True,
        multi_investment_periods=network.has_investment_periods,
    )
    figures = {"condition": condition, "variables": int(network.model.nvars)}
    if status == "ok":
        figures |= {"objective": network.objective, "mean_price": mean_price(network)}
    Path(answer).write_text(json.dumps(figures))


if __name__ == "__main__":
    if sys.argv[1:2] == [_CHILD]:
        _solve_one(*sys.argv[2:])
    else:
        main()
