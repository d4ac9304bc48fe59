"""The series that a study uses, over its scenarios, horizon and regions."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np

from capex.errors import Fault, InputError
from capex.study.consistency import missing_year_fault
from capex.study.folders import Folder
from capex.study.loading import Draft
from capex.study.messages import listed, shown
from capex.study.readers.series_file import SeriesFile, WantedColumns, read_series
from capex.study.readers.timeline import is_spaced
from capex.study.schema.fields import in_year, is_whole_steps
from capex.study.schema.technologies import NUMBER_OR_SERIES, Process
from capex.study.selection import ELECTRICITY, Selection
from capex.study.series_index import DEMAND, HIGHEST, LINE, SeriesIndex, in_later_year
from capex.study.system import System, attempt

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
    is_floor: bool = False
    """Whether it is a `minimum_level`, of which a longer step takes the highest value and not the mean."""


_Files = dict[str, dict[int, SeriesFile]]
"""The files of one series, by scenario and year."""


@dataclass(frozen=True)
class Series:
    values: dict[str, np.ndarray] = field(default_factory=dict)
    """Each series is over (scenario, time, region), or (scenario, time, line) if its name starts with `LINE`."""
    calendar: dict[str, np.ndarray] = field(default_factory=dict)
    """When each step starts, for each scenario that has a series with stamps."""
    years: tuple[int, ...] = ()
    """The years in which the series that vary by year are given. The first is under the series' own name."""
    hourly_demand: np.ndarray | None = None
    """The demand for electricity before resampling, over (year, scenario, row, region), if a margin needs its peak."""
    notices: tuple[str, ...] = ()


def gather_series(
    index: SeriesIndex,
    selection: Selection,
    system: System,
    operated: Collection[float],
    draft: Draft,
    faults: list[Fault],
) -> Series:
    """Read each series that the study uses in the `operated` years. The result is empty if there are faults."""
    uses, lines = _uses(selection), [line["line"] for line in system.lines]
    if not uses and not faults:
        remedy = "Add demand_<carrier>.csv for a carrier of the study, such as demand_electricity.csv"
        faults.append(Fault(shown(index.shared.path), "", "the study has no demand and no other series", remedy))
    in_use = {use.name for use in uses.values()}
    found = {
        name: _read(use, index, lines if use.of_lines else system.regions, in_use, faults) for name, use in uses.items()
    }
    files = list({id(file): file for own in found.values() for file in _each(own)}.values())
    dated = {name: {year for by_year in own.values() for year in by_year} for name, own in found.items()}
    dated = {name: years - {0} for name, years in dated.items() if len(years) > 1}
    faults += missing_year_fault([f"the series {uses[name].name}" for name in dated], draft)
    if not files or "step_hours" in draft.refused:
        return Series()
    step_faults = list(_spacing_faults(files, draft.config.step_hours))
    faults += step_faults
    rows = (
        slice(None) if step_faults else _horizon(_common_steps(files, draft.config.step_hours, faults), draft, faults)
    )
    for name, by_scenario in found.items():
        for file in _each(by_scenario):
            faults += _range_faults(file, uses[name], rows)
        _warn_of_late_starts(_each(by_scenario), files[0])
    merged = 1 if faults else _steps_to_merge(rows.stop - rows.start, draft, faults)
    if faults:
        return Series()
    shape = (len(index.scenarios), rows.stop - rows.start, len(selection.regions))
    given = set().union(*dated.values())
    years = sorted({int(min(max(year, min(given)), max(given))) for year in operated}) if given else [0]
    if (len(found) + len(dated) * (len(years) - 1)) * np.prod(shape, dtype=float) > MAX_SERIES_VALUES:
        problem = f"the study's series hold more than {MAX_SERIES_VALUES:,} values"
        raise InputError(Fault(draft.origin.file, "", problem, "Choose fewer scenarios or regions, or fewer hours"))
    values, hourly_demand = {}, []
    needs_peak = merged > 1 and any(each.peak is None and not each.hourly for each in draft.config.reserve_margins)
    for name, by_scenario in found.items():
        columns = [line["line"] for line in selection.lines] if uses[name].of_lines else selection.regions
        for year in years if name in dated else years[:1]:
            stacked, suffixed = _stack(by_scenario, year, columns, rows), partial(_named, year=year, first=years[0])
            steps = stacked.reshape(shape[0], -1, merged, len(columns))
            values[suffixed(name)] = stacked if merged == 1 else steps.mean(axis=2)
            if merged > 1 and uses[name].is_floor:
                values[suffixed(HIGHEST + name)] = steps.max(axis=2)
            if needs_peak and name == DEMAND + ELECTRICITY:
                hourly_demand.append(stacked)
    faults += _unlimited_faults(selection, values, years)
    return Series(
        values,
        _calendar(found, index, slice(rows.start, rows.stop, merged)),
        tuple(years) if len(years) > 1 else (),
        np.array(hourly_demand) if hourly_demand else None,
        tuple(dict.fromkeys(notice for own in found.values() for files in own.values() for notice in _notices(files))),
    )


def _notices(by_year: dict[int, SeriesFile]) -> Iterator[str]:
    """Warn of the files of a series by year that suggest a missing file or a missing column."""
    if len(by_year) == 1 and 0 not in by_year:
        yield f"{by_year[min(by_year)].file} is that series' only year, so it serves all. Check the other files' names."
    columns = {name for file in by_year.values() for name in file.columns}
    for file in by_year.values():
        if missing := sorted(columns - file.columns.keys()):
            yield f"{file.file} has no column {listed(missing)}, which another year has. That demand is 0 in this year."


def _named(name: str, year: int, first: int) -> str:
    return name if year == first else in_later_year(name, year)


def _each(files: _Files) -> list[SeriesFile]:
    return [file for by_year in files.values() for file in by_year.values()]


def _unlimited_faults(selection: Selection, values: dict[str, np.ndarray], years: list[int]) -> Iterator[Fault]:
    """A node picks its year's series through a capacity, which an unlimited site or line does not have."""

    def varies(name: object, column: int, in_zeros: bool) -> bool:
        later = [values[key] for year in years[1:] if (key := in_later_year(str(name), year)) in values]
        own = [series[..., column] for series in (values[str(name)], *later)] if later else []
        return any(np.any((one == 0) != (own[0] == 0) if in_zeros else one != own[0]) for one in own)

    found = []
    for site, technology in selection.sites:
        uses = [(getattr(technology, "profile", None), True)]
        uses += [(name, False) for name in getattr(technology, "flow_profiles", {}).values()]
        found += [(site, name, selection.regions.index(site["region"]), in_zeros) for name, in_zeros in uses]
    for column, line in enumerate(selection.lines):
        found += [(line, f"{LINE}{line[key]}", column, True) for key in ("availability", "backward_availability")]
    for row, name, column, in_zeros in found:
        if row["existing"] == np.inf and varies(name, column, in_zeros):
            problem = f"the series {str(name).removeprefix(LINE)} varies by year, which needs a finite capacity here"
            yield row.fault("existing", problem, "Give a capacity that is large enough, with the same `maximum`")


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
            use.is_floor |= key == "minimum_level"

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


def _read(
    use: _Use, index: SeriesIndex, regions: Collection[str], in_use: Collection[str], faults: list[Fault]
) -> _Files:
    """Read the sound files of a series. A shared file is read once."""
    wanted = WantedColumns(regions, use.regions, use.is_demand)
    read = cache(lambda path: attempt(lambda: read_series(path, wanted), faults))
    by_scenario = {}
    for scenario in index.scenarios:
        paths = attempt(partial(index.locate, use.name, scenario, use.user, in_use), faults) or {}
        # Without regions.csv there is no telling which columns are right.
        if regions and (files := {year: file for year, path in sorted(paths.items()) if (file := read(path))}):
            by_scenario[scenario] = files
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


def _calendar(found: dict[str, _Files], index: SeriesIndex, rows: slice) -> dict[str, np.ndarray]:
    """Return each scenario's time stamps, preferring its own files to shared ones, and a demand to other series."""
    calendar = {}
    for scenario, folder in index.scenarios.items():
        first = {name: next(iter(files[scenario].values())) for name, files in found.items()}
        stamped = [name for name, file in first.items() if file.times.kind != "number"]
        if stamped:
            name = min(stamped, key=lambda name: (not _is_in(folder, first[name]), not name.startswith(DEMAND)))
            calendar[scenario] = first[name].times.moments[rows]
    return calendar


def _is_in(folder: Folder, file: SeriesFile) -> bool:
    return Path(file.file).parent.resolve() == folder.path.resolve()


def _warn_of_late_starts(files: Collection[SeriesFile], first: SeriesFile) -> None:
    """Warn of series that start in another season, since rows are matched by position whatever their stamps."""

    def day(file: SeriesFile) -> int:
        start = file.times.moments[0]
        return int((start - start.astype("datetime64[Y]")) // np.timedelta64(1, "D"))

    for file in {file.file: file for file in files}.values():
        if "number" not in (file.times.kind, first.times.kind) and 2 < abs(day(file) - day(first)) < 363:
            starts = (file.file, file.times.label(0), first.file, first.times.label(0))
            logger.warning("%s starts at %s, and %s at %s. Their rows are matched one by one.", *starts)


def _stack(files: _Files, year: int, regions: list[str], rows: slice) -> np.ndarray:
    """Return a series in one year, over (scenario, row, region). It is linear between the years of its files."""
    values = np.zeros((len(files), rows.stop - rows.start, len(regions)))
    for scenario, by_year in enumerate(files.values()):
        for own, file in by_year.items():
            weight = in_year({other: float(other == own) for other in by_year}, year)
            for number, region in enumerate(regions):
                if region in file.columns and len(by_year) == 1:
                    values[scenario, :, number] = file.columns[region][rows]
                elif region in file.columns:
                    values[scenario, :, number] += weight * file.columns[region][rows]
    return values
