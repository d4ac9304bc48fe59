"""Time capex against PyPSA, a cold pass or another commit, on the same cores. See docs/benchmark.md."""

import logging
import math
import os
import platform
import signal
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
from baselines.other_commit import python_of
from baselines.peer import ALGORITHMS, refuse_untranslated
from baselines.race import FINISHED, NOT_FINISHED, Race

from capex.cli.columns import show_table
from capex.cli.options import set_option
from capex.errors import CapexError
from capex.examples import write_example
from capex.examples.catalogue import EXAMPLES
from capex.execution import resources
from capex.results.summary import to_json
from capex.study.assembly import load_study

FORMAT_VERSION = 1
Figures = dict[str, Any]


@click.command(help=__doc__)
@click.argument("config", required=False, type=click.Path(path_type=Path))
@click.option("--example", type=click.Choice(list(EXAMPLES)), help="A bundled example, in place of CONFIG.")
@click.option("--regions", type=int, help="Of the example.")
@click.option("--years", type=int, help="Of the example.")
@set_option
@click.option("--output", "-o", type=click.Path(file_okay=False, path_type=Path), default="speed", show_default=True)
@click.option("--against", metavar="COMMIT", help="Also time this commit of capex, in an environment of its own.")
@click.option("--peer/--no-peer", default=True, help="Time the study in PyPSA.")
@click.option("--cold-pass/--no-cold-pass", default=True, help="Time a cold pass.")
@click.option(
    "--cutoff",
    type=click.FloatRange(0, min_open=True),
    default=50,
    show_default=True,
    help="Stop the peer and the other commit at this multiple of capex's time.",
)
@click.option(
    "--algorithm",
    "algorithms",
    type=click.Choice(ALGORITHMS),
    multiple=True,
    default=ALGORITHMS,
    show_default=True,
    help="The peer's, in the order in which they are tried.",
)
@click.option("--short-hours", type=click.IntRange(1), help="First race on this horizon, with no cut-off.")
def main(config: Path | None, example: str | None, regions: int | None, years: int | None, **options: Any) -> None:
    if (config is None) == (example is None) or (config and (regions, years) != (None, None)):
        raise click.UsageError("Give either CONFIG, or --example with its --regions and --years.")
    if options["peer"] and find_spec("pypsa") is None:
        raise click.UsageError("The peer needs PyPSA. Install capex[pypsa], or give --no-peer.")
    _prepare_process()
    try:
        with TemporaryDirectory() as folder:
            path = config or write_example(folder, str(example), regions, years)
            sound = _run(path, f"the {example} example (synthetic weather)" if example else str(config), **options)
    except CapexError as error:
        click.echo(str(error), err=True)
        sys.exit(error.exit_status)
    sys.exit(0 if sound else 1)


def _prepare_process() -> None:
    # The peer's process and the cold pass's workers import `baselines` too.
    paths = [str(Path(__file__).resolve().parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logger = logging.getLogger("baselines")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)


def _run(
    config: Path,
    name: str,
    overrides: Sequence[str],
    output: Path,
    against: str | None,
    peer: bool,
    cold_pass: bool,
    cutoff: float,
    algorithms: Sequence[str],
    short_hours: int | None,
) -> bool:
    """Whether capex met its gap, and every objective agreed with its bounds."""
    races = [(Race(config, [*overrides, f"horizon.hours={short_hours}"], output / "short"), math.inf)] * bool(
        short_hours
    )
    races.append((Race(config, overrides, output / "full"), cutoff))
    for race, _ in races:
        study = load_study(config, race.overrides)
        if peer:
            refuse_untranslated(study)
    if against:
        python_of(against)  # before any clock runs
    del study  # it would sit in memory beside the runs
    report = {"format_version": FORMAT_VERSION, "study": name, "command": sys.argv, "machine": _machine(), "races": []}
    sound = True
    for race, multiple in races:
        race.folder.mkdir(parents=True, exist_ok=True)
        figures: Figures = {"name": race.folder.name, "overrides": race.overrides, "capex": race.run_capex()}
        report["races"].append(figures)
        _save(report, output)
        if against:
            figures["commit"] = race.run_commit(figures["capex"], against, multiple)
            _save(report, output)
        if cold_pass:
            figures["cold_pass"] = race.run_cold_pass(figures["capex"])
            _save(report, output)
        if peer:
            figures["peer"] = race.run_peer(figures["capex"], algorithms, multiple)
            _save(report, output)
        click.echo(f"\n{', '.join([name, *race.overrides])}, on {resources.cores()} cores")
        show_table(_rows(figures))
        click.echo("\n".join(_findings(figures)))
        others = [figures.get("commit", {}), figures.get("cold_pass", {}), *figures.get("peer", [])]
        sound &= figures["capex"]["status"] == "optimal"
        sound &= all(other.get("agrees", True) and "error" not in other for other in others)
    return sound


def _save(report: Figures, output: Path) -> None:
    (output / "speed.json").write_text(to_json(report, indent=2), encoding="utf-8")


def _machine() -> Figures:
    processor, cpuinfo = platform.processor(), Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    packages = [name for name in ("capex", "highspy", "linopy", "pypsa") if find_spec(name)]
    return {
        "processor": processor,
        "cores": resources.cores(),
        "memory_bytes": resources.memory(),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in packages},
    }


def _rows(figures: Figures) -> Iterator[list[str]]:
    def row(name: str, outcome: str, seconds: str, run: Figures) -> list[str]:
        memory = f"{run['peak_memory_bytes'] / resources.GIB:.2f}" if "peak_memory_bytes" in run else "-"
        objective = "-" if run.get("objective") is None else f"{run['objective']:.7g}"
        return [name, outcome, seconds, f"{run['cpu_seconds']:.1f}", memory, objective]

    ours = figures["capex"]
    yield ["", "outcome", "seconds", "CPU s", "GiB", "objective"]
    yield row("capex", ours["status"], f"{ours['wall_seconds']:.1f}", ours)
    for timed in figures.get("cold_pass", {}).get("tried", []):
        yield row(f"cold pass, presolve {timed['presolve']}", FINISHED, f"{timed['seconds']:.2f}", timed)
    for who, attempt in _rivals(figures):
        seconds = f"{'> ' * (attempt['outcome'] == NOT_FINISHED)}{attempt['wall_seconds']:.1f}"
        yield row(who, attempt["outcome"], seconds, attempt)


def _findings(figures: Figures) -> Iterator[str]:
    ours, cold = figures["capex"], figures.get("cold_pass")
    phases, gap = ours["seconds_by_phase"], math.inf if ours["gap"] is None else ours["gap"]
    yield f"capex proved a gap of {gap:.3%} in {ours['iterations']} iterations."
    yield (
        f"Reading and building took {(phases['read'] + phases['build']) / ours['wall_seconds']:.0%} of its time, "
        f"and its workers were busy {ours['workers_busy']:.0%} of the solve."
    )
    if cold and "error" in cold:
        yield f"No cold pass was timed: {cold['error']}."
    elif cold:
        yield f"It took {cold['passes']:.1f} cold passes ({cold['passes_by_cpu']:.1f} by CPU time). {_verdict(cold)}"
    for who, attempt in _rivals(figures):
        memory = f"{attempt['peak_memory_bytes'] / ours['peak_memory_bytes']:.2f} times its memory"
        if attempt["outcome"] == FINISHED:
            yield f"{who} took {attempt['time_ratio']:.2f} times capex's time and {memory}. {_verdict(attempt)}"
        elif attempt["outcome"] == NOT_FINISHED:
            yield f"{who} had not finished at {attempt['cutoff_multiple']:g} times capex's time, in {memory}."
        else:
            yield f"{who} gave up ({attempt['condition']})."


def _rivals(figures: Figures) -> Iterator[tuple[str, Figures]]:
    if "commit" in figures:
        yield f"Commit {figures['commit']['commit']}", figures["commit"]
    for attempt in figures.get("peer", []):
        yield f"PyPSA with {attempt['algorithm']}", attempt


def _verdict(run: Figures) -> str:
    return f"Its objective {'agrees' if run['agrees'] else 'DOES NOT AGREE'} with capex's bounds."


if __name__ == "__main__":
    main()
