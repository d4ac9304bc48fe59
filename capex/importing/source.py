"""Reads a published file into series: the values of one column and region, with their times and their unit."""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.columns import Columns, header_hints
from capex.importing.options import ImportOptions
from capex.importing.selection import Selection, Selector
from capex.importing.table import Table, no_time_fault, read_preview, read_rows
from capex.importing.times.timeline import Timeline, build_timeline
from capex.importing.units import Quantity, Unit, header_unit, noted_unit, parse_unit
from capex.study.messages import listed, quoted, shown
from capex.study.readers.numbers import NumberReader, looks_numeric
from capex.study.readers.series_file import MAX_SERIES_BYTES, read_values
from capex.study.readers.text import read_bytes

_NINJA_CAPACITY = re.compile(rb'# Renewables\.ninja.*?"capacity"+: *"*(\d+\.?\d*)', re.DOTALL)
_PVGIS_CAPACITY = re.compile(rb"Nominal power of the PV system.*\(kWp\):\s*(\d+\.?\d*)")
_MISSING_CODES = (-999, -9900, -9999, -99999)


@dataclass(frozen=True)
class SourceSeries:
    file: str
    region: str
    column: str
    label: str
    """The name in messages: the column's, and in a long table also that of the rows."""
    scenario: str | None
    """The weather year, where the table names it apart from the time."""
    timeline: Timeline
    lines: np.ndarray
    values: np.ndarray
    """The values in the timeline's order, with NaN where one is missing."""
    unit: Unit | None


def read_source(options: ImportOptions, regions: Collection[str], notes: list[str]) -> list[SourceSeries]:
    data = read_bytes(options.source, MAX_SERIES_BYTES)
    preview = read_preview(data, shown(options.source), header_hints(options, regions))
    if not preview.times and (options.time or not options.row_hours):
        raise InputError(no_time_fault(preview, options.time))
    columns = Columns(preview, options, regions)
    table = read_rows(data, preview, columns.to_read())
    for place, rows in (("above", preview.above), ("below", table.below)):
        if rows:
            start = quoted(" ".join(filter(None, rows[0])))
            notes.append(f"Passed over {len(rows)} line{'s' * (len(rows) > 1)} {place} the table, from {start} on.")
    selector = Selector(table, columns, options, notes)
    selections = selector.select()
    values = _values(table, columns, selections, options, notes)
    selections = _with_values(table, columns, selections, values, options, notes)
    is_blank = np.all([np.isnan(own) for own in values.values()], axis=0)
    timelines: dict[bytes, Timeline] = {}
    series = []
    for selection in selections:
        if (key := selection.rows.tobytes()) not in timelines:
            timelines[key] = build_timeline(table, selection.rows, is_blank, options, selector.explain_repeats)
        timeline, name = timelines[key], preview.header[selection.column]
        notes += timeline.notes
        unit = _unit(table, columns, selection, data[:5000], options)
        own = timeline.values(values[selection.column], is_energy=bool(unit and unit.quantity is Quantity.ENERGY))
        names = preview.file, selection.region, name, selection.label, selection.scenario
        series.append(SourceSeries(*names, timeline, table.lines[timeline.rows], own, unit))
    return series


def _values(
    table: Table, columns: Columns, selections: list[Selection], options: ImportOptions, notes: list[str]
) -> dict[int, np.ndarray]:
    """Parse each selected column as numbers. Rows of other series are not parsed, and are NaN."""
    is_read: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(len(table.lines), dtype=bool))
    for selection in selections:
        is_read[selection.column][selection.rows] = True
    reader = _number_reader(table, columns, [n for n in is_read if table.columns[n].numbers is None], options)
    faults: list[Fault] = []
    values = {}
    for column, mask in is_read.items():
        if (numbers := table.columns[column].numbers) is None:
            numbers = np.full(len(mask), np.nan)
            numbers[mask] = _parsed(table, column, np.flatnonzero(mask), reader, faults)
        values[column] = _without_missing_codes(np.where(mask, numbers, np.nan), table.preview.header[column], notes)
    if faults:
        raise InputError(faults)
    return values


def _parsed(table: Table, column: int, rows: np.ndarray, reader: NumberReader, faults: list[Fault]) -> np.ndarray:
    file, name = table.preview.file, table.preview.header[column]
    cells, lines = table.columns[column].cells(rows), table.lines[rows]
    if not reader.decimal and (cell := next(filter(reader.is_ambiguous, dict.fromkeys(cells)), None)):
        place = f"line {lines[cells.index(cell)]}, column {name}"
        mark, other = ",." if "," in cell else ".,"
        remedy = f"Pass --decimal '{other}' if it is {cell.replace(mark, '')}, or else --decimal '{mark}'"
        raise InputError(Fault(file, place, f"{quoted(cell)} could have a decimal or a thousands mark", remedy))
    return read_values(file, lines, name, cells, reader, faults)


def _number_reader(table: Table, columns: Columns, selected: list[int], options: ImportOptions) -> NumberReader:
    """Take the decimal mark from --decimal, from the selected columns, or from the first rows of the others."""
    has_commas, sample = table.preview.reading.separator == ",", table.preview.sample
    chosen = [table.columns[column].texts for column in selected]
    others = [table.columns[n].cells(slice(5000)) if n in table.columns else sample[n] for n in columns.numeric]
    reader = NumberReader(itertools.chain(*chosen, *others), has_commas, options.decimal)
    if reader.decimal or not (ambiguous := list(filter(reader.is_ambiguous, itertools.chain(*chosen)))):
        return reader
    mark = "," if "," in ambiguous[0] else "."
    # A writer that keeps the 0 of a fraction, as in 1,230, would not write 950 without one in the same column.
    is_grouped = any(
        any(cell.endswith("0") and reader.is_ambiguous(cell) for cell in own)
        and any(cell.isdecimal() and cell.strip("0") for cell in own)
        for own in (*chosen, *others)
    )
    # Files with a twelve-hour clock are in English.
    decimal = {",": ".", ".": ","}[mark] if is_grouped else "." if table.preview.has_twelve_hour_clock else None
    return NumberReader((), has_commas, decimal)


def _without_missing_codes(values: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """Turn codes such as -999 into NaN, unless other values lie near them, as a flow's may."""
    is_code = np.isin(values, _MISSING_CODES)
    if not is_code.any() or (values[~is_code] < -100).any():
        return values
    notes.append(f"Took {values[is_code][0]:g} in {name} for a missing value.")
    return np.where(is_code, np.nan, values)


def _with_values(
    table: Table,
    columns: Columns,
    selections: list[Selection],
    values: dict[int, np.ndarray],
    options: ImportOptions,
    notes: list[str],
) -> list[Selection]:
    """Drop the series without any value from a sum, as when * matches a fuel that a country does not have."""
    is_empty = [bool(np.isnan(values[selection.column][selection.rows]).all()) for selection in selections]
    kept = [selection for selection, empty in zip(selections, is_empty, strict=True) if not empty]
    served = {(selection.region, selection.scenario) for selection in kept}
    empty = [selection for selection, empty in zip(selections, is_empty, strict=True) if empty]
    # Where no option names columns, a long table may list every country, with no offshore wind for some.
    is_optional = (
        kept and not (options.columns or options.region) and all(len(own.rows) < len(table.lines) for own in empty)
    )
    for selection in () if is_optional else empty:
        if (selection.region, selection.scenario) not in served:
            (cell,) = table.columns[selection.column].cells(selection.rows[:1])
            problem = f"{selection.label} has no values: its cells are {quoted(cell) if cell else 'empty'}"
            others = [table.preview.header[column] for column in columns.with_numbers() if column != selection.column]
            remedy = f"Take another column: {listed(others, most=8)}" if others else "Check the download"
            raise InputError(Fault(table.preview.file, "", problem, remedy))
    if empty:
        notes.append(f"Left out what has no values: {listed(dict.fromkeys(selection.label for selection in empty))}.")
    return kept


def _unit(table: Table, columns: Columns, selection: Selection, start: bytes, options: ImportOptions) -> Unit | None:
    """Find a series' unit in --unit, the header, a row or a column of units, or the notes, in this order."""
    preview, name = table.preview, table.preview.header[selection.column]
    if options.unit:
        return parse_unit(options.unit)
    if not options.capacities:
        if name == "electricity" and (ninja := _NINJA_CAPACITY.search(start)) and float(ninja[1]):
            return Unit(f"kW of the {ninja[1].decode()} kW that the file states", Quantity.SHARE, 1 / float(ninja[1]))
        if name == "P" and (pvgis := _PVGIS_CAPACITY.search(start)) and float(pvgis[1]):
            return Unit(
                f"W of the {pvgis[1].decode()} kWp that the file states", Quantity.SHARE, 1e-3 / float(pvgis[1])
            )
    units = [header_unit(name, selection.region)]
    for cell in (row[selection.column] for row in preview.subheaders):
        units.append(
            header_unit(cell, selection.region) if " " in cell or "(" in cell or "[" in cell else parse_unit(cell)
        )
    if columns.unit is not None:
        units.append(_column_unit(table.columns[columns.unit].distinct(selection.rows)[0]))
    return next(filter(None, units), None) or noted_unit(
        name, [*preview.above, *table.below], len(columns.numeric) == 1
    )


def _column_unit(cells: Sequence[str]) -> Unit | None:
    """The unit that a column `unit` names, or None if it names something else, such as generating units."""
    texts = sorted({cell for cell in cells if cell and not looks_numeric(cell)})
    units = set(filter(None, map(parse_unit, texts)))
    return Unit(" and ".join(texts), Quantity.UNCLEAR) if len(units) > 1 else next(iter(units), None)
