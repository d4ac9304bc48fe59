"""Race capex against HiGHS at the same gap, and against another commit of capex, on the same cores.

Each INPUT is a config, a PyPSA network, or an LP or MPS file. docs/guides/benchmark.md gives the rules.
"""

import bz2
import gzip
import lzma
import platform
import shutil
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any

import click
from baselines.other_commit import python_of
from baselines.peer import ALGORITHMS, is_model_file
from baselines.race import CUT_OFF, OPTIMAL, Capex, Race, Run, compile_kernels, start_up_seconds

from capex.cli.options import set_option
from capex.errors import CapexError
from capex.examples import write_example
from capex.examples.catalogue import EXAMPLES
from capex.execution import resources
from capex.results.summary import to_json
from capex.version import __version__

FORMAT_VERSION = 2
_OPENERS = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_EXISTING = click.Path(exists=True, path_type=Path)
_POSITIVE = click.FloatRange(0, min_open=True)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("inputs", nargs=-1, type=_EXISTING)
@click.option("--example", type=click.Choice(list(EXAMPLES)), help="Race on this bundled example too.")
@click.option("--regions", type=int, help="The example's number of regions.")
@click.option("--years", type=int, help="The example's number of weather years.")
@set_option
@click.option("--gap", "gaps", type=_POSITIVE, multiple=True, help="Race to each of these, not to the input's own.")
@click.option("--against", metavar="COMMIT", help="Also time this commit of capex, in an environment of its own.")
@click.option("--against-checkout", type=_EXISTING, help="Also time the capex in this folder.")
@click.option("--against-python", type=_EXISTING, help="The interpreter for that folder, if it is not this one.")
@click.option("--highs/--no-highs", default=True, help="Time HiGHS.")
@click.option(
    "--algorithm",
    "algorithms",
    type=click.Choice(ALGORITHMS),
    multiple=True,
    default=ALGORITHMS[:3],
    help="HiGHS's algorithms, in the order in which they run.",
)
@click.option("--cutoff", type=_POSITIVE, default=10, help="Stop the others at this multiple of capex's time.")
@click.option("--output", "-o", type=click.Path(file_okay=False, path_type=Path), default="speed")
def main(inputs: Sequence[Path], example: str | None, regions: int | None, years: int | None, **options: Any) -> None:
    if not inputs and not example:
        raise click.UsageError("Give an INPUT or --example.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the running command is ended too
    try:
        other = _other_capex(options.pop("against"), options.pop("against_checkout"), options.pop("against_python"))
        with TemporaryDirectory() as scratch:
            paths = {str(path): path.absolute() for path in inputs}
            if example:
                name = f"the {example} example (synthetic weather)"
                paths[name] = write_example(Path(scratch, example), example, regions, years)
            sound = _race_all(paths, other, Path(scratch), **options)
    except CapexError as error:
        click.echo(str(error), err=True)
        sys.exit(error.exit_status)
    sys.exit(0 if sound else 1)


def _other_capex(commit: str | None, checkout: Path | None, python: Path | None) -> Capex | None:
    if (commit and checkout) or (python and not checkout):
        raise click.UsageError("Give either --against, or --against-checkout with its --against-python.")
    if checkout and not (checkout / "capex").is_dir():
        raise click.UsageError(f"{checkout} is no checkout of capex.")
    if checkout:
        return Capex("other", (python or Path(sys.executable)).absolute(), checkout.absolute())
    return Capex("other", python_of(commit), None) if commit else None


def _race_all(
    paths: dict[str, Path],
    other: Capex | None,
    scratch: Path,
    overrides: Sequence[str],
    gaps: Sequence[float],
    highs: bool,
    algorithms: Sequence[str],
    cutoff: float,
    output: Path,
) -> bool:
    """Print and save each run as it ends. Return whether capex met every gap, and all objectives agreed."""
    compile_kernels([Capex(), *filter(None, [other])], scratch)
    start_up = start_up_seconds(scratch) if highs and any(map(is_model_file, paths.values())) else (0, 0)
    report = {"format_version": FORMAT_VERSION, "command": sys.argv, "machine": _machine(), "races": []}
    sound = True
    for gap in gaps or [None]:
        finished = []
        for name, path in paths.items():
            folder = output.absolute() / f"{len(report['races']) + 1}-{path.name.partition('.')[0]}"
            race = Race(_unpacked(path, scratch), [*overrides, *[f"solve.gap={gap}"] * bool(gap)], folder)
            report["races"].append({"input": name, "overrides": race.overrides, "folder": folder.name, "runs": []})
            click.echo(f"\n{', '.join([name, *race.overrides])}, on {resources.cores()} cores")
            runs = []
            for run in race.runs(other, algorithms if highs else (), cutoff):
                run.start_up_seconds = start_up[run.solver in ALGORITHMS] * is_model_file(path)
                runs.append(run)
                report["races"][-1]["runs"].append(asdict(run))
                (output / "speed.json").write_text(to_json(report, indent=2), encoding="utf-8")
                click.echo(_row(run))
            for line in verdicts(runs):
                click.echo(line)
            sound &= runs[0].status == OPTIMAL and all(run.agrees is not False for run in runs)
            finished.append(runs)
        if highs and len(finished) > 1:
            click.echo(f"\n{overall(finished)}")
    return sound


def _unpacked(path: Path, scratch: Path) -> Path:
    """HiGHS does not read every compression, so both sides get the plain file."""
    if not is_model_file(path) or path.suffix not in _OPENERS:
        return path
    plain = scratch / f"unpacked{path.suffixes[-2]}"
    with _OPENERS[path.suffix](path) as source, plain.open("wb") as target:
        shutil.copyfileobj(source, target)
    return plain


def _row(run: Run) -> str:
    figures = f"{run.seconds:9.2f} s {run.cpu_seconds:9.1f} CPU s {run.peak_memory_bytes / resources.GIB:6.2f} GiB"
    forms = {"objective": ".9g", "gap": ".1e", "iterations": "d", "solved_by": "s"}
    facts = [f"{key} {run.summary[key]:{form}}" for key, form in forms.items() if run.summary.get(key) is not None]
    warning = ["DOES NOT AGREE with capex's bounds"] * (run.agrees is False)
    return f"  {run.solver:8}{figures}  {', '.join([run.status, *facts, *warning])}"


def _best(runs: Sequence[Run]) -> Run | None:
    """Return the fastest run that met the gap, or else one that was cut off."""
    candidates = [run for run in runs if run.status in (OPTIMAL, CUT_OFF)]
    return min(candidates, key=lambda run: (run.status != OPTIMAL, run.seconds), default=None)


def _best_of_highs(runs: Sequence[Run]) -> Run | None:
    return _best([run for run in runs if run.solver in ALGORITHMS])


def verdicts(runs: Sequence[Run]) -> Iterator[str]:
    ours = runs[0]
    other = _best([run for run in runs if run.solver == "other"])
    for who, run in (("The other capex", other), ("HiGHS's best algorithm", _best_of_highs(runs))):
        if run is not None:
            over = "over " * (run.status == CUT_OFF)
            aside = f" ({run.net_seconds / ours.net_seconds:.2f}, start-up aside)" * bool(ours.start_up_seconds)
            yield (
                f"{who} took {over}{run.seconds / ours.seconds:.2f} times capex's time{aside}, "
                f"and {over}{run.peak_memory_bytes / ours.peak_memory_bytes:.2f} times its memory."
            )


def overall(races: Sequence[Sequence[Run]]) -> str:
    """Give the geometric mean of HiGHS's time over capex's, and say what it leaves out."""
    pairs = [(runs[0], best) for runs in races if (best := _best_of_highs(runs))]
    failed = sum(runs[0].status != OPTIMAL for runs in races)
    left_out = f"Left out: {failed} that capex did not solve, {len(races) - len(pairs) - failed} where HiGHS gave up."
    if not pairs:
        return left_out
    ratios = [theirs.net_seconds / ours.net_seconds for ours, theirs in pairs]
    whole = geometric_mean(theirs.seconds / ours.seconds for ours, theirs in pairs)
    cut_off = sum(theirs.status == CUT_OFF for _, theirs in pairs)
    return (
        f"Over {len(pairs)} inputs, HiGHS took {'over ' * bool(cut_off)}{geometric_mean(ratios):.2f} times capex's "
        f"time in the geometric mean, and {min(ratios):.2f} at least. With the start-up for files, the mean is "
        f"{whole:.2f}. HiGHS was cut off on {cut_off}. {left_out}"
    )


def _machine() -> dict[str, Any]:
    processor, cpuinfo = platform.processor(), Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    versions = {name: version(name) for name in ("highspy", "linopy", "pypsa") if find_spec(name)}
    return {
        "processor": processor,
        "cores": resources.cores(),
        "memory_bytes": resources.memory(),
        "versions": {"python": platform.python_version(), "capex": __version__} | versions,
    }


if __name__ == "__main__":
    main()
