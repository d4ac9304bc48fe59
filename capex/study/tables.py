"""A table read against its schema."""

import logging
import math
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from capex.errors import Fault, InputError
from capex.study.messages import listed, nearest, quoted, shown, suggestion
from capex.study.readers.numbers import CellError, NumberReader, is_missing, looks_numeric
from capex.study.readers.sheets import ExpectedHeader, Sheet, fold, read_sheet
from capex.study.readers.text import MIB, read_bytes
from capex.study.schema.columns import Column, Schema
from capex.study.schema.fields import is_series_name

logger = logging.getLogger(__name__)

MAX_TABLE_BYTES = 32 * MIB
MAX_NAME_LENGTH = 200

_REMARKS = {"note", "notes", "comment", "comments", "description", "source", "remark", "remarks"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class Row(dict[str, Any]):
    """A row's values by column, and where it stands. A cell at fault holds NaN or "", which fails no further check."""

    def __init__(self, values: dict[str, Any], file: str, place: str) -> None:
        super().__init__(values)
        self.file, self.place = file, place
        self.sound = True

    def fault(self, column: str, problem: str, remedy: str) -> Fault:
        return Fault(self.file, f"{self.place}, column {column}" if column else self.place, problem, remedy)


def read_table(path: Path, schema: Schema, faults: list[Fault]) -> list[Row]:
    """The rows, with defaults filled in. Faults of cells are added to `faults`; an unusable file is raised."""
    names = {column.name for column in schema.columns}
    needed = [column.name for column in schema.columns if column.default is None]
    header = ExpectedHeader(
        lambda cells: len(names & set(map(fold, cells))), f"the columns {listed(needed)}", MAX_TABLE_BYTES
    )
    sheet = read_sheet(read_bytes(path, MAX_TABLE_BYTES), shown(path), header)
    given = _match_columns(sheet, schema, faults)
    if missing := [name for name in needed if name not in given]:
        raise InputError(Fault(sheet.file, "header", f"there is no column '{name}'", "Add it") for name in missing)
    numbers = NumberReader(
        (
            cell
            for column, cells in given.values()
            if column.range
            for cell in cells
            if not _names_a_series(column, cell)
        ),
        sheet.comma_separated,
    )
    defaults = {column.name: column.default for column in schema.columns}
    rows = []
    for number, line in enumerate(sheet.lines):
        row = Row(defaults, sheet.file, f"line {line}")
        cells = {name: (column, cells[number]) for name, (column, cells) in given.items()}
        if number == 0 and is_units_row(
            [cell for column, cell in cells.values() if column.range and not column.or_series], cells[needed[0]][1]
        ):
            faults.append(units_row_fault(sheet))
            continue
        for name, (column, cell) in cells.items():
            faults += _fill(row, name, column, cell, numbers)
        rows.append(row)
    return list(_once_each(rows, schema.key, faults))


def is_units_row(numeric_cells: Sequence[str], key: str) -> bool:
    is_label = not key or key == "-" or fold(key) in ("unit", "units") or key[0] in "(["
    return is_label and any(numeric_cells) and not any(map(looks_numeric, numeric_cells))


def units_row_fault(sheet: Sheet) -> Fault:
    remedy = "Remove it, and make sure that the values are in MW, MWh, tonnes, hours and years"
    return Fault(sheet.file, f"line {sheet.lines[0]}", "this looks like a row of units", remedy)


def stray_column_faults(
    file: str, name: str, cells: Sequence[str], valid: Collection[str], rare: Collection[str] = ()
) -> Iterator[Fault]:
    """A column that is not read passes if it is marked as a remark, or holds only text and is like no valid name."""
    if fold(name) in _REMARKS or name.startswith("_") or (not name and not any(cells)):
        return
    if not name:
        if list(cells) != [str(number) for number in range(len(cells))]:  # the index that pandas writes
            yield Fault(file, "header", "a column with values has no name", "Name it, or remove it")
    elif (is_like_rare := nearest(name, rare, cutoff=0.75)) or nearest(name, valid) or any(map(looks_numeric, cells)):
        remedy = suggestion(
            name, [*valid, *rare] if is_like_rare else valid, "start its name with _ to have it passed over"
        )
        yield Fault(file, "header", f"{quoted(name)} is not a known column", remedy)
    else:
        logger.warning("%s: the column %s is not read.", file, quoted(name))


def twice_fault(file: str, name: str) -> Fault:
    return Fault(file, "header", f"the column {quoted(name)} is there twice", "Keep one of them")


def _match_columns(sheet: Sheet, schema: Schema, faults: list[Fault]) -> dict[str, tuple[Column, Sequence[str]]]:
    plain = {column.name: column for column in (*schema.columns, *schema.overrides)}
    families = {column.name: column for column in schema.families}
    given = {}
    for written, cells in zip(sheet.header, sheet.columns, strict=True):
        family, _, member = (part.strip() for part in written.partition(":"))
        name = f"{fold(family)}:{member}" if member else fold(written)
        column = families.get(fold(family)) if member else plain.get(name)
        if column is None:
            valid = [*(known.name for known in schema.columns), *(f"{name}:{member or '<name>'}" for name in families)]
            faults += stray_column_faults(sheet.file, written, cells, valid, [known.name for known in schema.overrides])
        elif name in given:
            faults.append(twice_fault(sheet.file, name))
        else:
            given[name] = column, cells
    return given


def _fill(row: Row, name: str, column: Column, cell: str, numbers: NumberReader) -> Iterator[Fault]:
    try:
        row[name] = _value(column, cell, numbers)
    except CellError as error:
        row[name], row.sound = math.nan if column.range else "", False
        yield row.fault(name, error.problem, error.remedy)


def _value(column: Column, cell: str, numbers: NumberReader) -> float | str:
    if not cell:
        if column.default is None:
            raise CellError("the cell is empty", "Fill it in, or remove the row")
        return column.default
    if column.range is None or _names_a_series(column, cell):
        if _CONTROL.search(cell) or len(cell) > MAX_NAME_LENGTH:
            raise CellError(f"{quoted(cell)} is not a name", f"Use one line of at most {MAX_NAME_LENGTH} characters")
        return cell
    value = numbers.read(cell)
    if not column.range.admits(value):
        raise CellError(f"{quoted(cell)} is out of range", f"Write {column.range.words}")
    return value


def _names_a_series(column: Column, cell: str) -> bool:
    return column.or_series and is_series_name(cell) and not is_missing(cell)


def _once_each(rows: list[Row], key: tuple[str, ...], faults: list[Fault]) -> Iterator[Row]:
    first: dict[tuple[str, ...], Row] = {}
    for row in rows:
        names = tuple(row[column] for column in key)
        if not all(names):
            continue
        if key and (earlier := first.setdefault(names, row)) is not row:
            problem = f"{' and '.join(f'{column} {quoted(row[column])}' for column in key)}, after {earlier.place}"
            faults.append(row.fault("", f"a second row for {problem}", "Merge the two, or rename one"))
        else:
            yield row
