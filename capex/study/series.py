"""The series that a study uses, over its scenarios, horizon and regions."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from capex.errors import Fault, InputError
from capex.study.loading import Draft
from capex.study.messages import shown
from capex.study.readers.series_file import Request, SeriesFile, read_series
from capex.study.readers.timeline import is_spaced
from capex.study.selection import Selection
from capex.study.series_index import DEMAND, SeriesIndex
from capex.study.technologies import Process

logger = logging.getLogger(__name__)

MAX_SERIES_VALUES = 250_000_000
COMMON_YEAR, LEAP_YEAR = 8760, 8784


@dataclass
class _Use:
    """What the study does with one series."""

    user: str = "a demand"
    is_demand: bool = False
    regions: set[str] = field(default_factory=set)
    non_negative: set[str] = field(default_factory=set)
    """Regions where it is a profile or an inflow."""


def gather_series(
    catalogue: SeriesIndex, selection: Selection, regions: Collection[str], draft: Draft, faults: list[Fault]
) -> dict[str, np.ndarray]:
    """Each series in use, over (scenario, time, region). Empty if there are faults."""
    uses = _uses(selection)
    if not uses and not faults:
        remedy = "Add demand_<carrier>.csv for a carrier of the study, such as demand_electricity.csv"
        faults.append(Fault(shown(catalogue.shared.path), "", "the study has no demand and no other series", remedy))
    found = {name: _read(name, use, catalogue, regions, faults) for name, use in uses.items()}
    files = list({id(file): file for by_scenario in found.values() for file in by_scenario.values()}.values())
    if not files or "step_hours" in draft.refused:
        return {}
    step_faults = list(_spacing_faults(files, draft.config.step_hours))
    faults += step_faults
    rows = (
        slice(None) if step_faults else _horizon(_common_steps(files, draft.config.step_hours, faults), draft, faults)
    )
    for name, by_scenario in found.items():
        for file in by_scenario.values():
            faults += _negative_faults(file, uses[name], rows)
        _warn_of_late_starts(by_scenario.values(), files[0])
    if faults:
        return {}
    shape = (len(catalogue.scenarios), rows.stop - rows.start, len(selection.regions))
    if len(found) * np.prod(shape, dtype=float) > MAX_SERIES_VALUES:
        problem = f"the study's series hold more than {MAX_SERIES_VALUES:,} values"
        raise InputError(Fault(draft.origin.file, "", problem, "Choose fewer scenarios or regions, or fewer hours"))
    return {name: _stack(list(by_scenario.values()), selection.regions, rows) for name, by_scenario in found.items()}


def _uses(selection: Selection) -> dict[str, _Use]:
    uses: dict[str, _Use] = defaultdict(_Use)
    for carrier in selection.demands:
        uses[DEMAND + carrier] = _Use(is_demand=True, regions=set(selection.regions))
    for site, technology in selection.sites:
        if isinstance(technology, Process):
            bound, factors = technology.profile, list(technology.flow_profiles.values())
        else:
            bound, factors = technology.inflow, []
        for name in filter(None, (bound, *factors)):
            uses[name].user = f"the technology {site['technology']}"
            uses[name].regions.add(site["region"])
        if bound:
            uses[bound].non_negative.add(site["region"])
    return dict(sorted(uses.items()))


def _read(
    name: str, use: _Use, catalogue: SeriesIndex, regions: Collection[str], faults: list[Fault]
) -> dict[str, SeriesFile]:
    """The sound files of a series by scenario. A shared file is read once."""
    files: dict[Path, SeriesFile | None] = {}
    by_scenario = {}
    for scenario in catalogue.scenarios:
        try:
            path = catalogue.locate(name, scenario, use.user)
            if path not in files:
                files[path] = None
                # Without regions.csv there is no telling which columns are right.
                files[path] = read_series(path, Request(regions, use.regions, use.is_demand)) if regions else None
        except InputError as error:
            faults += error.faults
            continue
        if file := files[path]:
            by_scenario[scenario] = file
    return by_scenario


def _spacing_faults(files: list[SeriesFile], step_hours: float) -> Iterator[Fault]:
    def fits(file: SeriesFile) -> bool:
        counts_steps = file.times.kind == "number" and file.spacing == 1
        return file.spacing is None or counts_steps or is_spaced(file.spacing, step_hours)

    fitting = next(filter(fits, files), None)
    for file in files:
        if not fits(file):
            other = f"those of {fitting.file} are" if fitting else "step_hours is"
            remedy = f"Convert it with `capex import --step-hours {step_hours:g}`"
            remedy += "" if fitting else f", or set step_hours: {file.spacing:g}"
            yield Fault(file.file, "", f"its rows are {file.spacing:g} hours apart, and {other} {step_hours:g}", remedy)


def _common_steps(files: list[SeriesFile], step_hours: float, faults: list[Fault]) -> int:
    """The number of rows that all files have. Beside years of 8760 hours, a leap year gives up its last day."""
    lengths = [len(file.lines) for file in files]
    common, leap = round(COMMON_YEAR / step_hours), round(LEAP_YEAR / step_hours)
    if common != leap and common in lengths and leap in lengths:
        logger.info("Beside years of %d hours, the last 24 hours of leap years are not used.", COMMON_YEAR)
        lengths = [common if length == leap else length for length in lengths]
    counts = Counter(lengths)
    steps = max(counts, key=lambda length: (counts[length], length))
    usual = files[lengths.index(steps)]
    for file, length in zip(files, lengths, strict=True):
        if length != steps:
            problem = f"it has {len(file.lines)} rows, and {usual.file} has {len(usual.lines)}"
            faults.append(Fault(file.file, "", problem, "Give all series the same period and the same step"))
    return steps


def _horizon(steps: int, draft: Draft, faults: list[Fault]) -> slice:
    horizon, step_hours = draft.config.horizon, draft.config.step_hours
    end = horizon.start + (horizon.hours or step_hours)
    if end > steps * step_hours * (1 + 1e-6):
        problem = f"it reaches hour {end:g}, and the series end at hour {steps * step_hours:g}"
        faults.append(draft.origin.fault("horizon", problem, "Lower `start` or `hours`"))
        return slice(0, steps)
    return slice(round(horizon.start / step_hours), round(end / step_hours) if horizon.hours else steps)


def _negative_faults(file: SeriesFile, use: _Use, rows: slice) -> Iterator[Fault]:
    for region in sorted(use.non_negative & file.columns.keys()):
        values = file.columns[region][rows]
        if len(negative := np.flatnonzero(values < 0)):
            more = f" (and {len(negative) - 1} more)" if len(negative) > 1 else ""
            place = f"line {file.lines[rows][negative[0]]}, column {region}"
            remedy = "A profile or an inflow is at least 0: write 0"
            yield Fault(file.file, place, f"{values[negative[0]]:g} is negative{more}", remedy)


def _warn_of_late_starts(files: Collection[SeriesFile], first: SeriesFile) -> None:
    """Rows are matched by position, whatever their year. Stamps from another season suggest a mistake."""

    def day(file: SeriesFile) -> int:
        start = file.times.moments[0]
        return int((start - start.astype("datetime64[Y]")) // np.timedelta64(1, "D"))

    for file in {file.file: file for file in files}.values():
        if "number" not in (file.times.kind, first.times.kind) and 2 < abs(day(file) - day(first)) < 363:
            starts = (file.file, file.times.label(0), first.file, first.times.label(0))
            logger.warning("%s starts at %s, and %s at %s. Their rows are matched one by one.", *starts)


def _stack(files: list[SeriesFile], regions: list[str], rows: slice) -> np.ndarray:
    values = np.zeros((len(files), rows.stop - rows.start, len(regions)))
    for scenario, file in enumerate(files):
        for number, region in enumerate(regions):
            if region in file.columns:
                values[scenario, :, number] = file.columns[region][rows]
    return values
