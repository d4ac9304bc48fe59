"""Runs `capex import`: reads a published file, cuts it into years, fills gaps, resamples, and writes the series."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.gaps import filled
from capex.importing.options import ImportOptions
from capex.importing.regular import on_regular_steps, resampled
from capex.importing.source import SourceSeries, read_source
from capex.importing.spikes import screened
from capex.importing.times.years import WeatherYear, cut_into_years
from capex.importing.units import Quantity, parse_unit
from capex.importing.writing import compose, write_all
from capex.study.folders import Folder
from capex.study.messages import digest, listed, quoted, shown, suggestion
from capex.study.schema.columns import REGIONS
from capex.study.system import attempt
from capex.study.tables import read_table

_FILE_NAME = re.compile(r"[^\W_]([\w .+-]{0,100}[\w+-])?")
_PURE_NUMBERS = ("none", "-", "1", "0-1", "pu", "p.u.", "share")

ValuesByYear = dict[str | None, dict[str, np.ndarray]]
"""Values by weather year and region."""


@dataclass(frozen=True)
class Imported:
    files: dict[Path, dict[str, np.ndarray]]
    """The columns written to each file."""
    units: dict[str, str | None]
    """Each region's unit as written: `MW`, `share`, another that the source names, or None if it is not known."""
    notes: list[str]
    """Everything that was changed or left out on the way."""


def import_file(options: ImportOptions) -> Imported:
    """Write the series, or raise InputError and write nothing."""
    faults: list[Fault] = []
    notes: list[str] = []
    system = Folder.scan(options.system)
    regions = [row["region"] for row in read_table(system.require(REGIONS.name), REGIONS, faults)]
    _refuse([*faults, *_option_faults(options, regions)])
    series = read_source(options, regions, notes)
    years = _by_year(series, options, notes)
    if (options.pattern or not (options.region or options.columns)) and (
        absent := sorted(set(regions) - {own.region for own in series})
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
    units = {own.region: _written_unit(own, options) for own in series}
    return Imported(files, units, list(dict.fromkeys(notes)))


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
        yield Fault("--region", "", "--columns, or --column for another region, says otherwise", "Leave out --region")
    if options.unit and ((unit := parse_unit(options.unit)) is None or unit.quantity is Quantity.UNCLEAR):
        remedy = "Write kW, MW, GW, kWh, MWh, GWh, % or none, and give any further factor with --scale"
        yield Fault("--unit", "", f"{quoted(options.unit)} cannot be converted", remedy)
    if options.shared and options.scenario:
        yield Fault("--shared", "", "it does not go with --scenario", "Use one of them")


def _by_year(series: list[SourceSeries], options: ImportOptions, notes: list[str]) -> ValuesByYear:
    """Bring each series to the system's step, and add up those of a region."""
    file = series[0].file
    faults: list[Fault] = []
    if options.capacities and (bare := sorted({own.region for own in series} - set(options.capacities))):
        faults.append(Fault("--capacity", "", f"it is not given for {listed(bare)}", "Give it for every region"))
    regulars = [attempt(partial(on_regular_steps, own, options, notes), faults) for own in series]
    _refuse(faults)
    years = cut_into_years(list(filter(None, regulars)), options, notes)
    _refuse([fault for name in {year.name for year in years} for fault in _name_faults(file, name)])
    _refuse(list(_period_faults(years, series, notes)))
    parts: dict[str | None, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    complete = filled(years, options.fill_gaps, notes)
    if options.is_demand or options.mend_spikes:
        complete = screened(years, complete, options.mend_spikes, notes)
    for year, values in zip(years, complete, strict=True):
        parts[year.name][year.regular.series.region].append(resampled(year.regular, values, options.step_hours, notes))
    for name, by_region in parts.items():
        if len({len(values) for own in by_region.values() for values in own}) > 1:
            _refuse([_different_periods([year for year in years if year.name == name])])
    notes += [
        f"Divided {own.region} by its capacity, {options.capacities[own.region]:g}."
        for own in series
        if options.capacities
    ]
    return {
        name: {region: np.sum(own, axis=0) / options.capacities.get(region, 1) for region, own in by_region.items()}
        for name, by_region in parts.items()
    }


def _period_faults(years: list[WeatherYear], series: list[SourceSeries], notes: list[str]) -> Iterator[Fault]:
    """Find the series that are added up, or written side by side, but do not cover the same period."""
    labels: dict[str, dict[str, None]] = defaultdict(dict)
    for own in series:
        labels[own.region][own.label] = None
    by_name: dict[str | None, list[WeatherYear]] = defaultdict(list)
    for year in years:
        by_name[year.name].append(year)
    for region, own_labels in labels.items():
        counts = {name: sum(year.regular.series.region == region for year in own) for name, own in by_name.items()}
        # With a column for each weather year, a region has several columns but one in each year.
        terms = max(counts.values())
        if terms > 1:
            notes.append(f"Added up {terms} series for {region}: {listed(own_labels, most=6)}.")
        if lacking := [str(name) for name, count in counts.items() if 0 < count < terms]:
            complete = ",".join(str(name) for name, count in counts.items() if count == terms)
            problem = f"some of the series to add up for {region} do not cover {listed(lacking)}"
            yield Fault(series[0].file, "", problem, f"Pass --years {complete}")
        if absent := [str(name) for name, count in counts.items() if not count]:
            notes.append(f"The file has nothing for {region} in {listed(absent)}.")
    for group in by_name.values():
        if group[0].regular.series.timeline.has_year and np.ptp([year.regular.times.hours[0] for year in group]) > 24:
            yield _different_periods(group)


def _different_periods(years: list[WeatherYear]) -> Fault:
    periods = {
        f"{year.regular.times.label(0)} to {year.regular.times.label(-1)}": year.regular.series.label for year in years
    }
    problem = f"its series cover different periods: {listed((f'{label} {span}' for span, label in periods.items()), 4)}"
    return Fault(years[0].regular.series.file, "", problem, "Cut the file to the period that all of them cover")


def _written_unit(series: SourceSeries, options: ImportOptions) -> str | None:
    quantity = series.unit.quantity if series.unit else None
    if options.capacities or (quantity is Quantity.SHARE and not options.is_demand):
        return "share"
    if series.unit and quantity is Quantity.OTHER and series.unit.name.lower() not in _PURE_NUMBERS:
        return series.unit.name if options.scale == 1 else None
    return "MW" if options.is_demand or quantity in (Quantity.POWER, Quantity.ENERGY) else None


def _destinations(root: Path, years: ValuesByYear, options: ImportOptions) -> dict[Path, dict[str, np.ndarray]]:
    if not options.shared and not options.scenario:
        return {root / (year or ""): columns for year, columns in years.items()}
    if len(years) > 1:
        problem = f"it holds the years {listed(map(str, years))}, and only one can go into one file"
        raise InputError(Fault(shown(options.source), "", problem, "Choose one with --years"))
    return {root / (options.scenario or ""): next(iter(years.values()))}
