"""Reads one series file of a system into arrays, sorted by time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from capex.errors import Fault, InputError
from capex.study.messages import listed, nearest, quoted, shown
from capex.study.readers.numbers import CellError, NumberReader, is_missing, looks_numeric
from capex.study.readers.sheets import ExpectedHeader, Sheet, fold, read_sheet
from capex.study.readers.stamps import Times, numeric_times, parse_times
from capex.study.readers.text import MIB, read_bytes
from capex.study.readers.timeline import TIME_NAMES, chronological, spacing
from capex.study.tables import is_units_row, stray_column_faults, twice_fault, units_row_fault

MAX_SERIES_BYTES = 512 * MIB
ALL = "all"
"""The column that serves each region or line without one of its own, in any series but a demand."""


@dataclass(frozen=True)
class WantedColumns:
    """The columns that a study needs of a series file."""

    regions: Collection[str]
    """All regions of the system."""
    wanted: Collection[str]
    """The regions to read."""
    is_demand: bool
    """Whether the series is a demand, which may lack a region. A stray column could then be a typo, and is refused."""

    @property
    def allows_all(self) -> bool:
        return not self.is_demand and ALL not in map(fold, self.regions)

    @property
    def names(self) -> set[str]:
        """The names that a column of values may have."""
        return {*self.regions, ALL} if self.allows_all else set(self.regions)

    def to_read(self, present: Collection[str]) -> list[str]:
        """Choose from the columns `present` the wanted ones, and `all` if it has to stand in for another."""
        needs_all = self.allows_all and any(name not in present for name in self.wanted)
        return [name for name in present if name in self.wanted or (name == ALL and needs_all)]

    def missing(self, present: Collection[str]) -> list[str]:
        is_served = self.is_demand or (self.allows_all and ALL in present)
        return [] if is_served else sorted(set(self.wanted) - set(present))


@dataclass(frozen=True)
class SeriesFile:
    file: str
    times: Times
    spacing: float | None
    lines: np.ndarray
    columns: dict[str, np.ndarray]


def read_series(path: Path, request: WantedColumns) -> SeriesFile:
    """The requested columns, sorted by time. Raises InputError with all the faults of this file."""
    file, data = shown(path), read_bytes(path, MAX_SERIES_BYTES)
    times, lines, columns = _read_clean(data, file, request) or _read_any(data, file, request)
    step = spacing(times)
    order = chronological(times, step or 1, file, lines)
    in_order = {region: values[order] for region, values in columns.items()}
    if request.allows_all and ALL in in_order:
        common = in_order.pop(ALL)
        in_order = {name: in_order.get(name, common) for name in request.wanted}
    return SeriesFile(file, Times(times.hours[order], times.kind), step, np.asarray(lines)[order], in_order)


Content = tuple[Times, Sequence[int], dict[str, np.ndarray]]


def _read_clean(data: bytes, file: str, request: WantedColumns) -> Content | None:
    """Read a plain file without faults with Arrow's fast CSV reader, or return None to leave it to `_read_any`."""
    import pyarrow as pa
    import pyarrow.csv

    head, first, *_ = [*data[: 2**16].decode(errors="replace").splitlines()[:2], "", ""]
    header = head.split(",")
    names = set(header[1:])
    is_plain = header[0] == "time" and len(names) == len(header) - 1 and names <= request.names - {"time"}
    if not is_plain or not first or request.missing(names) or b'"' in data:
        return None
    wanted = request.to_read(header[1:])
    is_numbered = looks_numeric(first.partition(",")[0])
    types = dict.fromkeys(wanted, pa.float64()) | {"time": pa.float64() if is_numbered else pa.string()}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[]),
        )
    except pa.ArrowException:
        return None
    # Arrow's own `to_numpy` would load pandas.
    columns = {
        name: np.concatenate([np.frombuffer(chunk.buffers()[1], count=len(chunk)) for chunk in table[name].chunks])
        for name in (types if is_numbered else wanted)
    }
    if not all(np.abs(values).max() < 1e12 for values in columns.values()):
        return None
    lines = range(2, len(table) + 2)
    if is_numbered:
        return numeric_times(columns.pop("time")), lines, columns
    try:
        return parse_times(table["time"].to_pylist(), file, lines), lines, columns
    except InputError:
        return None


def _read_any(data: bytes, file: str, request: WantedColumns) -> Content:
    known = TIME_NAMES | set(map(fold, request.names))

    def score(cells: list[str]) -> int:
        is_data = len(cells) > 1 and looks_numeric(cells[0]) and fold(cells[0]) not in known
        names = known & set(map(fold, cells))
        return 0 if is_data else len(names) + ("time" in names)

    wanted = "the column `time` and one column for each region"
    sheet = read_sheet(data, file, ExpectedHeader(score, wanted, MAX_SERIES_BYTES))
    faults: list[Fault] = []
    time = _time_column(sheet)
    cells = _region_columns(sheet, time, request, faults)
    if not sheet.lines:
        raise InputError([*faults, Fault(file, "", "it has no rows", "Add one row for each step")])
    if is_units_row([column[0] for column in sheet.columns], sheet.columns[time][0]):
        raise InputError([*faults, units_row_fault(sheet)])
    numbers = NumberReader((cell for column in sheet.columns for cell in column), sheet.comma_separated)
    columns = {name: read_values(file, sheet.lines, name, own, numbers, faults) for name, own in cells.items()}
    for region, values in columns.items():
        faults += _gap_faults(sheet, region, cells[region], values)
    try:
        times = parse_times(sheet.columns[time], file, sheet.lines)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(faults)
    return times, sheet.lines, columns


def read_values(
    file: str,
    lines: Sequence[int] | np.ndarray,
    name: str,
    cells: Sequence[str],
    numbers: NumberReader,
    faults: list[Fault],
) -> np.ndarray:
    """A column's numbers, with NaN for a cell that is missing or at fault."""
    values, errors = {}, {}
    for cell in set(cells):
        try:
            values[cell] = np.nan if is_missing(cell) else numbers.read(cell)
            if abs(values[cell]) == np.inf:
                raise CellError(f"{quoted(cell)} is not finite", "Write a finite number")
        except CellError as error:
            values[cell], errors[cell] = np.nan, error
    if errors:
        faults += _cell_faults(
            file, name, [(lines[row], errors[cell]) for row, cell in enumerate(cells) if cell in errors]
        )
    return np.array([values[cell] for cell in cells], dtype=float)


def _cell_faults(file: str, name: str, errors: list[tuple[int, CellError]]) -> list[Fault]:
    """One fault for each kind of error in a column, at its first cell. Each error comes with its line."""
    by_remedy: dict[str, list[tuple[int, CellError]]] = {}
    for line, error in errors:
        by_remedy.setdefault(error.remedy[:6], []).append((line, error))
    faults = []
    for (line, error), *others in by_remedy.values():
        more = f" (and {len(others)} more, the next on line {others[0][0]})" if others else ""
        faults.append(Fault(file, f"line {line}, column {name}", error.problem + more, error.remedy))
    return faults


def _gap_faults(sheet: Sheet, name: str, cells: Sequence[str], values: np.ndarray) -> list[Fault]:
    remedy = "Fill in a number, 0 if there is none; `capex import --fill-gaps` can fill short gaps"
    errors = [
        (
            sheet.lines[row],
            CellError(f"{quoted(cells[row])} is not a number" if cells[row] else "the cell is empty", remedy),
        )
        for row in map(int, np.flatnonzero(np.isnan(values)))
        if is_missing(cells[row])
    ]
    return _cell_faults(sheet.file, name, errors)


def _time_column(sheet: Sheet) -> int:
    named = [number for number, name in enumerate(sheet.header) if fold(name) in TIME_NAMES]
    if len(named) == 1:
        return named[0]
    if not named and not sheet.header[0]:
        return 0
    if named:
        problem = f"it has several columns of time: {listed(sheet.header[number] for number in named)}"
        raise InputError(Fault(sheet.file, "header", problem, "Keep one, or convert the file with `capex import`"))
    remedy = "Name the column of hour numbers or stamps `time`, or convert the file with `capex import`"
    raise InputError(Fault(sheet.file, "header", "there is no column 'time'", remedy))


def _region_columns(sheet: Sheet, time: int, request: WantedColumns, faults: list[Fault]) -> dict[str, Sequence[str]]:
    by_folded = {fold(region): region for region in request.names}
    found: dict[str, Sequence[str]] = {}
    strays = []
    for number, (name, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
        region = name if name in request.regions else by_folded.get(fold(name))
        if number == time:
            continue
        if region is None:
            strays.append(name)
            if request.is_demand or not name:
                faults += stray_column_faults(sheet.file, name, cells, request.regions)
        elif region in found:
            faults.append(twice_fault(sheet.file, region))
        else:
            found[region] = cells
    for region in request.missing(found):
        near = nearest(region, strays)
        remedy = f"Rename {quoted(near)} if that is it" if near else "Add it, or a column `all` for all that have none"
        faults.append(Fault(sheet.file, "header", f"there is no column for '{region}', which uses this series", remedy))
    return {region: found[region] for region in request.to_read(found)}
