"""The series that a study uses, over its scenarios, horizon and regions."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from capex.errors import Fault, InputError
from capex.study.loading import Draft
from capex.study.messages import shown
from capex.study.readers.series_file import Request, SeriesFile, read_series
from capex.study.readers.timeline import is_spaced
from capex.study.schema.fields import is_whole_steps
from capex.study.schema.technologies import NUMBER_OR_SERIES, Process
from capex.study.selection import Selection
from capex.study.series_index import DEMAND, LINE, SeriesIndex
from capex.study.system import System

logger = logging.getLogger(__name__)

MAX_SERIES_VALUES = 250_000_000
COMMON_YEAR, LEAP_YEAR = 8760, 8784


@dataclass
class _Use:
    """What the study does with one series."""

    name: str
    user: str = "a demand"
    is_demand: bool = False
    of_lines: bool = False
    regions: set[str] = field(default_factory=set)
    """The columns to read: regions, or lines."""
    non_negative: set[str] = field(default_factory=set)
    """The columns that are a profile, an inflow or a share."""
    shares: set[str] = field(default_factory=set)
    """The columns that are at most 1."""


@dataclass(frozen=True)
class Series:
    values: dict[str, np.ndarray] = field(default_factory=dict)
    """Each series is over (scenario, time, region), or (scenario, time, line) if its name starts with `LINE`."""
    calendar: dict[str, np.ndarray] = field(default_factory=dict)
    """When each step starts, for each scenario that has a series with stamps."""


def gather_series(
    index: SeriesIndex, selection: Selection, system: System, draft: Draft, faults: list[Fault]
) -> Series:
    """Read each series that the study uses. The result is empty if there are faults."""
    uses, lines = _uses(selection), [line["line"] for line in system.lines]
    if not uses and not faults:
        remedy = "Add demand_<carrier>.csv for a carrier of the study, such as demand_electricity.csv"
        faults.append(Fault(shown(index.shared.path), "", "the study has no demand and no other series", remedy))
    found = {name: _read(use, index, lines if use.of_lines else system.regions, faults) for name, use in uses.items()}
    files = list({id(file): file for by_scenario in found.values() for file in by_scenario.values()}.values())
    if not files or "step_hours" in draft.refused:
        return Series()
    step_faults = list(_spacing_faults(files, draft.config.step_hours))
    faults += step_faults
    rows = (
        slice(None) if step_faults else _horizon(_common_steps(files, draft.config.step_hours, faults), draft, faults)
    )
    for name, by_scenario in found.items():
        for file in by_scenario.values():
            faults += _range_faults(file, uses[name], rows)
        _warn_of_late_starts(by_scenario.values(), files[0])
    merged = 1 if faults else _steps_to_merge(rows.stop - rows.start, draft, faults)
    if faults:
        return Series()
    shape = (len(index.scenarios), rows.stop - rows.start, len(selection.regions))
    if len(found) * np.prod(shape, dtype=float) > MAX_SERIES_VALUES:
        problem = f"the study's series hold more than {MAX_SERIES_VALUES:,} values"
        raise InputError(Fault(draft.origin.file, "", problem, "Choose fewer scenarios or regions, or fewer hours"))
    values = {}
    for name, by_scenario in found.items():
        columns = [line["line"] for line in selection.lines] if uses[name].of_lines else selection.regions
        stacked = _stack(list(by_scenario.values()), columns, rows)
        values[name] = stacked if merged == 1 else stacked.reshape(shape[0], -1, merged, len(columns)).mean(axis=2)
    return Series(values, _calendar(found, index, slice(rows.start, rows.stop, merged)))


def _uses(selection: Selection) -> dict[str, _Use]:
    uses = {
        DEMAND + name: _Use(DEMAND + name, is_demand=True, regions=set(selection.regions)) for name in selection.demands
    }

    def note(name: object, user: str, column: str, key: str, prefix: str = "") -> None:
        if isinstance(name, str):
            use = uses.setdefault(prefix + name, _Use(name, of_lines=bool(prefix)))
            use.user = user
            use.regions.add(column)
            if key not in ("flow_profiles", "variable_cost"):
                use.non_negative.add(column)
            if key in ("minimum_output", "minimum_level"):
                use.shares.add(column)

    for site, technology in selection.sites:
        user = f"the technology {site['technology']}"
        for key in ("profile", "inflow", *NUMBER_OR_SERIES):
            note(getattr(technology, key, None), user, site["region"], key)
        for name in technology.flow_profiles.values() if isinstance(technology, Process) else ():
            note(name, user, site["region"], "flow_profiles")
    for line in selection.lines:
        for key in ("availability", "backward_availability"):
            note(line[key], f"the line {line['line']}", line["line"], key, LINE)
    return dict(sorted(uses.items()))


def _read(use: _Use, index: SeriesIndex, regions: Collection[str], faults: list[Fault]) -> dict[str, SeriesFile]:
    """The sound files of a series by scenario. A shared file is read once."""
    files: dict[Path, SeriesFile | None] = {}
    by_scenario = {}
    for scenario in index.scenarios:
        try:
            path = index.locate(use.name, scenario, use.user)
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


def _steps_to_merge(steps: int, draft: Draft, faults: list[Fault]) -> int:
    config = draft.config
    if config.resample_hours is None:
        return 1
    hours, remedy = config.resample_hours, f"Use a multiple of resample_hours, which is {config.resample_hours:g}"
    if not is_whole_steps(hours, config.step_hours):
        problem = f"{hours:g} hours is not a whole number of steps"
        faults.append(
            draft.origin.fault(
                "resample_hours", problem, f"Use a multiple of step_hours, which is {config.step_hours:g}"
            )
        )
        return 1
    for key, length in (("horizon.hours", steps * config.step_hours), ("foresight_hours", config.foresight_hours)):
        if length is not None and not is_whole_steps(length, hours):
            faults.append(draft.origin.fault(key, f"{length:g} hours is not a whole number of steps", remedy))
    return round(hours / config.step_hours)


def _range_faults(file: SeriesFile, use: _Use, rows: slice) -> Iterator[Fault]:
    for region in sorted(use.non_negative & file.columns.keys()):
        values = file.columns[region][rows]
        for wrong, problem, remedy in (
            (values < 0, "is negative", "A profile or an inflow is at least 0: write 0"),
            ((values > 1) & (region in use.shares), "is above 1", "This series is a share of capacity, from 0 to 1"),
        ):
            if len(at := np.flatnonzero(wrong)):
                more = f" (and {len(at) - 1} more)" if len(at) > 1 else ""
                place = f"line {file.lines[rows][at[0]]}, column {region}"
                yield Fault(file.file, place, f"{values[at[0]]:g} {problem}{more}", remedy)


def _calendar(found: dict[str, dict[str, SeriesFile]], index: SeriesIndex, rows: slice) -> dict[str, np.ndarray]:
    """Return each scenario's time stamps, preferring its own files to shared ones, and a demand to other series."""
    calendar = {}
    for scenario, folder in index.scenarios.items():
        stamped = [name for name, files in found.items() if files[scenario].times.kind != "number"]
        if stamped:
            name = min(stamped, key=lambda name: (folder.find(name) is None, not name.startswith(DEMAND)))
            calendar[scenario] = found[name][scenario].times.moments[rows]
    return calendar


def _warn_of_late_starts(files: Collection[SeriesFile], first: SeriesFile) -> None:
    """Warn of series that start in another season, since rows are matched by position whatever their stamps."""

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
