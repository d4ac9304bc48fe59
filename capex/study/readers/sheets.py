"""Reads a CSV, Excel or Parquet table as cells of text, detecting its format, separator and header row."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import Any

from capex.errors import Fault, InputError
from capex.study.messages import listed, quoted
from capex.study.readers.numbers import looks_numeric
from capex.study.readers.text import decode
from capex.study.readers.workbooks import read_parquet, read_workbook

HEADER_WITHIN_ROWS = 40
PARQUET_MARK = b"PAR1"

_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt", re.IGNORECASE)

Record = tuple[int, list[str]]
Records = Iterator[Record]


@dataclass(frozen=True)
class ExpectedHeader:
    """The header that a table is expected to have."""

    score: Callable[[list[str]], int]
    """How much a row looks like the header; 0 for not at all."""
    wanted: str
    """The expected header in words, for the message when there is none."""
    most_bytes: int


@dataclass(frozen=True)
class Reading:
    """One way to split a file into rows of cells."""

    records: Callable[[], Records]
    """Starts a pass through the rows that are not empty, each with its line number."""
    separator: str = ""
    sheet: str = ""


@dataclass(frozen=True)
class Sheet:
    file: str
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    """Where each row stands in the file."""
    comma_separated: bool


def fold(name: str) -> str:
    """A column's name without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def read_sheet(data: bytes, file: str, expected: ExpectedHeader) -> Sheet:
    """Read the table under the expected header. Titles above it are passed over, and a row of totals is refused."""

    def candidates(records: list[Record]) -> list[tuple[int, int]]:
        return [(score, position) for position, (_, cells) in enumerate(records) if (score := expected.score(cells))]

    def no_header(heads: list[list[Record]]) -> Fault:
        problem = f"none of its first {HEADER_WITHIN_ROWS} rows is a header" if any(heads) else "it is empty"
        return Fault(file, "", problem, f"Start it with a row that names {expected.wanted}")

    readings = possible_readings(data, file, expected.most_bytes)
    # Other sheets may hold notes, which may mention a column or two.
    reading, first, position = find_header(
        readings, file, HEADER_WITHIN_ROWS, candidates, lambda score, best: 2 * score > best, no_header
    )
    refuse_data_above(first, position, file, _has_numbers)
    header, records = first[position][1], itertools.islice(reading.records(), position + 1, None)
    rows = list(to_width(records, len(header), file))
    columns: list[Sequence[str]] = [[cells[column] for _, cells in rows] for column in range(len(header))]
    sheet = Sheet(file, header, columns, [line for line, _ in rows], reading.separator == ",")
    if rows and TOTAL.fullmatch(label := sheet.columns[0][-1]):
        raise InputError(Fault(file, f"line {sheet.lines[-1]}", f"{quoted(label)} starts a row of totals", "Remove it"))
    return sheet


def _has_numbers(row: list[str]) -> bool:
    return looks_numeric(row[0]) or (sum(map(bool, row)) >= 3 and any(map(looks_numeric, row)))


def find_header(
    readings: Sequence[Reading],
    file: str,
    rows: int,
    candidates: Callable[[list[Record]], Iterable[tuple[Any, int]]],
    is_rival: Callable[[Any, Any], bool],
    no_header: Callable[[list[list[Record]]], Fault],
) -> tuple[Reading, list[Record], int]:
    """Find the best header in the first `rows` of any reading. Return that reading, those rows and its position.

    `candidates` gives the score and position of each row that may be a header; the first of the highest wins. A
    workbook is refused if a score on another sheet rivals the best.
    """
    heads = [_first_records(reading.records(), rows) for reading in readings]
    found = [(score, number, position) for number, head in enumerate(heads) for score, position in candidates(head)]
    if not found:
        for reading in readings if not any(heads) else ():
            next(reading.records(), None)  # raises if it is a quote that keeps the file from being split
        raise InputError(no_header(heads))
    best, chosen, position = max(found, key=lambda candidate: candidate[0])
    if len(titles := {readings[number].sheet: None for score, number, _ in found if is_rival(score, best)}) > 1:
        remedy = f"Name the one to read '{PurePath(file).name.partition('.')[0]}', or keep only that one"
        raise InputError(Fault(file, "", f"several sheets hold such a table: {listed(titles)}", remedy))
    return readings[chosen], heads[chosen], position


def refuse_data_above(records: list[Record], position: int, file: str, is_data: Callable[[list[str]], bool]) -> None:
    """Refuse a row of data above the header, which is at `position`, since it would be lost as a title."""
    header_line, header = records[position]
    for line, cells in records[:position]:
        if len(cells) == len(header) and is_data(cells):
            problem = f"this row looks like data, but stands above the header on line {header_line}"
            raise InputError(Fault(file, f"line {line}", problem, "Move it below the header, or remove it"))


def possible_readings(data: bytes, file: str, most_bytes: int, parquet_rows: int | None = None) -> list[Reading]:
    """One reading for each sheet of a workbook, or for each separator of a text. The content tells the format."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(Fault(file, "", "it is an old or encrypted Excel workbook", "Save it as .xlsx or as CSV"))
    if data.startswith(PARQUET_MARK):
        return [Reading(partial(_numbered, read_parquet(data, file, most_bytes, parquet_rows)))]
    if data.startswith(b"PK\x03\x04"):
        sheets = read_workbook(data, file, most_bytes)
        return [Reading(partial(_numbered, rows), sheet=title) for title, rows in sheets.items()]
    text, separators = decode(data, file), _SEPARATORS
    if declared := _DECLARED_SEPARATOR.match(text):
        text, separators = text[declared.end() - 1 :], declared[1]
    return [Reading(partial(_split, text, mark, file), separator=mark) for mark in separators if mark != '"']


def _numbered(rows: list[list[str]]) -> Records:
    return _filled(enumerate(rows, start=1))


def _split(text: str, separator: str, file: str) -> Records:
    lines = ("\n" if match[0].startswith("# ") else match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    start = 1
    try:
        for cells in reader:
            yield from _filled([(start, cells)])
            start = reader.line_num + 1
    except csv.Error as error:
        remedy = "Close each quote, right before a separator, and double any quote inside a cell"
        raise InputError(Fault(file, f"line {start}", f"it cannot be split into cells ({error})", remedy)) from None


def _filled(records: Iterable[Record]) -> Records:
    for line, cells in records:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield line, cells


def _first_records(records: Records, count: int) -> list[Record]:
    first: list[Record] = []
    with suppress(InputError):  # quotes do not parse under the wrong separator; under the right one the full read fails
        first.extend(itertools.islice(records, count))
    return first


def to_width(records: Records, width: int, file: str) -> Records:
    """Pad short rows and refuse long ones, unless every row just ends in a separator."""
    first_long, all_padded = None, True
    for line, cells in records:
        if len(cells) > width:
            first_long = line if any(cells[width:]) else first_long or line
        all_padded = all_padded and len(cells) > width and not any(cells[width:])
        if first_long and not all_padded:
            remedy = "Name every column, and quote any cell that holds the separator, such as a number with a comma"
            raise InputError(Fault(file, f"line {first_long}", f"it has more cells than the header's {width}", remedy))
        yield line, cells + [""] * (width - len(cells))
