"""From a published file to a system's series."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.options import ImportOptions
from capex.importing.shaping import shape
from capex.importing.source import Track, read_tracks
from capex.importing.writing import compose, write_all
from capex.study.columns import REGIONS
from capex.study.folders import Folder
from capex.study.messages import digest, listed, quoted, shown, suggestion
from capex.study.system import attempt
from capex.study.tables import read_table

_FILE_NAME = re.compile(r"[^\W_]([\w .+-]{0,100}[\w+-])?")

Years = dict[str | None, dict[str, np.ndarray]]
"""Values by weather year and region."""


@dataclass(frozen=True)
class Imported:
    files: dict[Path, dict[str, np.ndarray]]
    """The columns written to each file."""
    notes: list[str]
    """Everything that was changed or left out on the way."""


def import_file(options: ImportOptions) -> Imported:
    """Write the series, or raise InputError and write nothing."""
    faults: list[Fault] = []
    notes: list[str] = []
    system = Folder.scan(options.system)
    regions = [row["region"] for row in read_table(system.require(REGIONS.name), REGIONS, faults)]
    _refuse([*faults, *_option_faults(options, regions)])
    tracks = read_tracks(options, regions, notes)
    years = _by_year(tracks, options, notes)
    if (options.pattern or not (options.region or options.columns)) and (
        absent := sorted(set(regions) - {track.region for track in tracks})
    ):
        notes.append(f"The file has nothing for {listed(absent)}.")
    root = next((path for path in system.folders if path.name.casefold() == "series"), system.path / "series")
    files, texts = {}, {}
    for folder, columns in _destinations(root, years, options).items():
        if composed := attempt(partial(compose, folder, columns, regions, options), faults):
            path, texts[path] = composed
            files[path] = columns
    _refuse(faults)
    write_all(texts)
    if hiding := [path.parent.name for path in root.glob(f"*/{options.series}.csv") if root / path.name in files]:
        notes.append(f"The scenarios {listed(sorted(hiding))} have their own {options.series}.csv, which comes first.")
    return Imported(files, list(dict.fromkeys(notes)))


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise InputError(digest(faults))


def _name_faults(source: str, name: str | None) -> Iterator[Fault]:
    if name is not None and not _FILE_NAME.fullmatch(name):
        yield Fault(source, "", f"{quoted(name)} cannot name a file or folder", "Use letters, digits, _ and -")


def _option_faults(options: ImportOptions, regions: Collection[str]) -> Iterator[Fault]:
    named = {
        "--region": [options.region] if options.region else [],
        "--column": [region for region, _ in options.columns],
        "--capacity": list(options.capacities),
    }
    for option, names in named.items():
        for name in (name for name in names if name not in regions):
            yield Fault(option, "", f"{quoted(name)} is not in regions.csv", suggestion(name, regions, "add it there"))
    yield from _name_faults("--series", options.series)
    yield from _name_faults("--scenario", options.scenario)
    if options.series.lower().endswith(".csv"):
        yield Fault("--series", "", "it takes a series' name, not a file's", "Leave out .csv")
    if options.pattern and "{region}" not in options.pattern:
        yield Fault("--columns", "", "it has no {region}", "Put {region} where the columns name the region")
    if options.region and (options.pattern or options.columns):
        yield Fault("--region", "", "it does not go with --column or --columns", "Use --column REGION=NAME alone")
    if options.shared and options.scenario:
        yield Fault("--shared", "", "it does not go with --scenario", "Use one of them")


def _by_year(tracks: list[Track], options: ImportOptions, notes: list[str]) -> Years:
    """Shape each track, add up those of a region, and scale the sum."""
    faults: list[Fault] = []
    parts: dict[str | None, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    for track in tracks:
        for year, values in (attempt(partial(shape, track, options, notes, faults), faults) or {}).items():
            parts[year][track.region].append(values)
    _refuse(faults)
    file = tracks[0].file
    if absent := [year for year in options.years if year not in parts]:
        faults.append(Fault(file, "", f"it has no whole year {listed(absent)}", "Choose other --years, or none"))
    for year, by_region in parts.items():
        faults += _name_faults(file, year)
        if len({len(values) for own in by_region.values() for values in own}) > 1:
            problem = f"its regions cover different periods{f' in {year}' if year else ''}"
            faults.append(Fault(file, "", problem, "Give each region the same times"))
        notes += [f"Added up {len(own)} series for {region}." for region, own in by_region.items() if len(own) > 1]
    if options.capacities and (bare := sorted({track.region for track in tracks} - set(options.capacities))):
        faults.append(Fault("--capacity", "", f"it is not given for {listed(bare)}", "Give it for every region"))
    _refuse(faults)
    return {
        year: {
            region: np.sum(own, axis=0) * options.scale / options.capacities.get(region, 1)
            for region, own in by_region.items()
        }
        for year, by_region in parts.items()
    }


def _destinations(root: Path, years: Years, options: ImportOptions) -> dict[Path, dict[str, np.ndarray]]:
    if not options.shared and not options.scenario:
        return {root / (year or ""): columns for year, columns in years.items()}
    if len(years) > 1:
        problem = f"it holds the years {listed(map(str, years))}, and only one can go into one file"
        raise InputError(Fault(shown(options.source), "", problem, "Choose one with --years"))
    return {root / (options.scenario or ""): next(iter(years.values()))}
