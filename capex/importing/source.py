"""A published table as tracks: the values of one region through one run of time."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.clock import TIME_COLUMNS, read_times
from capex.importing.options import ImportOptions
from capex.study.messages import listed, quoted, shown, suggestion
from capex.study.readers.numbers import NumberReader, looks_numeric
from capex.study.readers.series_file import MAX_SERIES_BYTES, read_values
from capex.study.readers.sheets import Layout, Sheet, fold, read_sheet
from capex.study.readers.stamps import Times
from capex.study.readers.text import read_bytes
from capex.study.tables import is_units_row, twice_fault, units_row_fault

_SCENARIO_COLUMNS = ("climatic_year", "climate_year", "weather_year", "scenario")
_REGION_COLUMNS = ("region", "zone", "country", "area")
_VALUE_COLUMNS = ("value", "electricity", "national")
_STRUCTURE = TIME_COLUMNS | {"", *_SCENARIO_COLUMNS, *_REGION_COLUMNS}
_YEAR = re.compile(r"(19|20)\d\d")
_NINJA_CAPACITY = re.compile(rb'# Renewables\.ninja.*?"capacity"+: *"*(\d+\.?\d*)', re.DOTALL)


@dataclass(frozen=True)
class Track:
    file: str
    region: str
    column: str
    scenario: str | None
    """The weather year, where the table names it apart from the time."""
    times: Times
    tells_year: bool
    lines: np.ndarray
    values: np.ndarray
    """NaN where a value is missing."""


def read_tracks(options: ImportOptions, regions: Collection[str], notes: list[str]) -> list[Track]:
    data = read_bytes(options.source, MAX_SERIES_BYTES)
    patterns = _patterns(options, regions)
    sheet = read_sheet(data, shown(options.source), _layout(options, patterns))
    if not sheet.lines:
        raise InputError(Fault(sheet.file, "", "it has no rows", "Check the download"))
    if twice := [name for name in sheet.header if name and sheet.header.count(name) > 1]:
        raise InputError(twice_fault(sheet.file, twice[0]))
    first_row = [column[0] for column in sheet.columns if column]
    if first_row and is_units_row(first_row, first_row[0]):
        raise InputError(units_row_fault(sheet))
    cells = dict(zip(sheet.header, sheet.columns, strict=True))
    times, tells_year = read_times(sheet)
    picks = list(_picks(sheet, options, patterns, notes))
    numbers = NumberReader((cell for pick in picks for cell in cells[pick.column]), sheet.comma_separated)
    faults: list[Fault] = []
    values = {name: read_values(sheet, name, cells[name], numbers, faults) for name in {p.column: 0 for p in picks}}
    if faults:
        raise InputError(faults)
    if (ninja := _NINJA_CAPACITY.search(data[:5000])) and "electricity" in values and not options.capacities:
        notes.append(f"Divided by the capacity of {ninja[1].decode()} kW that the file states.")
        values["electricity"] /= float(ninja[1]) or 1
    lines, scenarios = np.asarray(sheet.lines), _rows_by(sheet, _SCENARIO_COLUMNS)
    tracks = []
    for pick in picks:
        for scenario, rows in (scenarios or {pick.scenario: pick.rows}).items():
            if len(rows := np.intersect1d(rows, pick.rows)):
                own = Times(times.hours[rows], times.kind)
                content = values[pick.column][rows]
                tracks.append(
                    Track(sheet.file, pick.region, pick.column, scenario, own, tells_year, lines[rows], content)
                )
    return tracks


@dataclass(frozen=True)
class _Pick:
    region: str
    column: str
    rows: np.ndarray
    scenario: str | None = None


def _patterns(options: ImportOptions, regions: Collection[str]) -> list[tuple[str, str]]:
    """Each region with a name that its columns, or in a long table its rows, may have."""
    named = {region for region, _ in options.columns}
    template = options.pattern or (None if options.columns or options.region else "{region}")
    others = [(region, template.replace("{region}", region)) for region in regions if template and region not in named]
    return [*options.columns, *others]


def _matches(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(".*".join(map(re.escape, fold(pattern).split("*"))), fold(name)))


def _layout(options: ImportOptions, patterns: list[tuple[str, str]]) -> Layout:
    def score(cells: list[str]) -> int:
        has_time = not cells[0] or any(fold(cell) in TIME_COLUMNS for cell in cells)
        names = [cell for cell in cells if cell and (not cell[0].isdigit() or re.fullmatch(r"\d\w*", cell))]
        return len(names) + 2 * (cells[0] != "") if has_time and len(cells) > 1 and names else 0

    def keep(header: list[str]) -> list[bool]:
        is_narrow = bool(options.region) or any(fold(name) in _REGION_COLUMNS for name in header)
        return [
            is_narrow or fold(n) in _STRUCTURE or any(_matches(pattern, n) for _, pattern in patterns) for n in header
        ]

    wanted = "its columns, with `time`, `date`, or Year, Month, Day and Period among them"
    return Layout(score, wanted, MAX_SERIES_BYTES, keep)


def _rows_by(sheet: Sheet, columns: Sequence[str]) -> dict[str | None, np.ndarray]:
    """The rows for each value of the first of `columns` that the table has."""
    given = {fold(name): cells for name, cells in zip(sheet.header, sheet.columns, strict=True)}
    name = next((name for name in columns if name in given), "")
    rows = defaultdict(list)
    for row, cell in enumerate(given[name] if name else ()):
        if not cell:
            raise InputError(Fault(sheet.file, f"line {sheet.lines[row]}", f"the {name} is empty", "Fill it in"))
        rows[cell.removesuffix(".0")].append(row)
    return {cell: np.array(numbers) for cell, numbers in rows.items()}


def _picks(sheet: Sheet, options: ImportOptions, patterns: list[tuple[str, str]], notes: list[str]) -> Iterator[_Pick]:
    everything = np.arange(len(sheet.lines))
    names = [name for name in sheet.header if fold(name) not in _STRUCTURE]
    zones = _rows_by(sheet, _REGION_COLUMNS)
    if options.region and len(zones) <= 1:
        if names and all(_YEAR.fullmatch(name) for name in names):
            yield from (_Pick(options.region, name, everything, scenario=name) for name in names)
        else:
            yield _Pick(options.region, _value_column(sheet, names, notes), everything)
    elif zones:
        column = _value_column(sheet, names, notes)
        pairs = _match(sheet, options, patterns or [(str(options.region),) * 2], list(map(str, zones)), "region")
        yield from (_Pick(region, column, zones[zone]) for region, zone in pairs)
    else:
        yield from (
            _Pick(region, name, everything) for region, name in _match(sheet, options, patterns, names, "column")
        )


def _value_column(sheet: Sheet, names: list[str], notes: list[str]) -> str:
    cells = dict(zip(sheet.header, sheet.columns, strict=True))
    numeric = [name for name in names if any(map(looks_numeric, cells[name]))]
    chosen = [name for name in names if fold(name) in _VALUE_COLUMNS] or numeric
    if len(chosen) != 1:
        problem = f"it is not clear which column to take, of {listed(names)}" if names else "no column holds values"
        raise InputError(
            Fault(sheet.file, "header", problem, "Say --column REGION=COLUMN, or name that column `value`")
        )
    if len(numeric) > 1:
        notes.append(f"Took the column {chosen[0]}, of {listed(numeric)}.")
    return chosen[0]


def _match(
    sheet: Sheet, options: ImportOptions, patterns: list[tuple[str, str]], names: list[str], kind: str
) -> list[tuple[str, str]]:
    pairs = {(region, name): None for region, pattern in patterns for name in names if _matches(pattern, name)}
    faults = [
        Fault(sheet.file, "", f"it has no {kind} {quoted(pattern)}", suggestion(pattern, names))
        for _, pattern in options.columns
        if not any(_matches(pattern, name) for name in names)
    ]
    if not pairs and not faults:
        problem = f"no {kind} belongs to a region of regions.csv: it has {listed(names) or 'none'}"
        remedy = "Say whose they are, with --region, --column REGION=NAME or --columns '{region}_suffix'"
        faults.append(Fault(sheet.file, "", problem, remedy))
    if faults:
        raise InputError(faults)
    return list(pairs)
