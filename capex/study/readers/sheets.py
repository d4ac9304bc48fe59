"""Reads a CSV, Excel or Parquet table as cells of text, detecting its format, separator and header row."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath

from capex.errors import Fault, InputError
from capex.study.messages import listed, quoted
from capex.study.readers.numbers import looks_numeric
from capex.study.readers.text import decode
from capex.study.readers.workbooks import read_parquet, read_workbook

HEADER_WITHIN_ROWS = 40

_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt", re.IGNORECASE)

Records = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Layout:
    """What a caller knows of a table before reading it."""

    score: Callable[[list[str]], int]
    """How much a row looks like the header; 0 for not at all."""
    wanted: str
    """The header in words, for the message when there is none."""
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
    """Empty for a column that was not kept."""
    lines: Sequence[int]
    """Where each row stands in the file."""
    comma_separated: bool


def fold(name: str) -> str:
    """A column's name without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def read_sheet(data: bytes, file: str, layout: Layout) -> Sheet:
    """The table under the row that scores highest as a header."""
    readings = possible_readings(data, file, layout.most_bytes)
    heads = [first_records(reading.records(), HEADER_WITHIN_ROWS) for reading in readings]
    # Of equal scores the first line wins, and the first reading.
    found = [max(((layout.score(cells), -line) for line, cells in head), default=(0, 0)) for head in heads]
    scores = [score for score, _ in found]
    best = max(scores, default=0)
    if not best:
        is_empty = not any(heads) and b'"' not in data[:1000]
        problem = "it is empty" if is_empty else f"none of its first {HEADER_WITHIN_ROWS} rows is a header"
        raise InputError(Fault(file, "", problem, f"Start it with a row that names {layout.wanted}"))
    # Other sheets may hold notes, which may mention a column or two.
    refuse_several_sheets([reading for reading, score in zip(readings, scores, strict=True) if 2 * score > best], file)
    chosen = scores.index(best)
    records = readings[chosen].records()
    header = _skip_to_header(records, -found[chosen][1], file)
    sheet = collect(records, header, range(len(header)), file, readings[chosen].separator)
    if sheet.lines and _TOTAL.fullmatch(label := sheet.columns[0][-1]):
        raise InputError(Fault(file, f"line {sheet.lines[-1]}", f"{quoted(label)} starts a row of totals", "Remove it"))
    return sheet


def collect(records: Records, header: list[str], kept: Sequence[int], file: str, separator: str) -> Sheet:
    """The rows as columns. Only the `kept` columns are held, so that a very wide file need not fit in memory."""
    lines, rows = [], []
    for line, cells in _to_width(records, len(header), file):
        lines.append(line)
        rows.append([cells[number] for number in kept])
    columns = dict(zip(kept, zip(*rows, strict=True), strict=False))
    return Sheet(file, header, [columns.get(number, ()) for number in range(len(header))], lines, separator == ",")


def possible_readings(data: bytes, file: str, most_bytes: int) -> list[Reading]:
    """One reading for each sheet of a workbook, or for each separator of a text. The content tells the format."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(Fault(file, "", "it is an old or encrypted Excel workbook", "Save it as .xlsx or as CSV"))
    if data.startswith(b"PAR1"):
        return [Reading(partial(_numbered, read_parquet(data, file, most_bytes)))]
    if data.startswith(b"PK\x03\x04"):
        sheets = read_workbook(data, file, most_bytes)
        return [Reading(partial(_numbered, rows), sheet=title) for title, rows in sheets.items()]
    text, separators = decode(data, file), _SEPARATORS
    if declared := _DECLARED_SEPARATOR.match(text):
        text, separators = text[declared.end() - 1 :], declared[1]
    return [Reading(partial(_parsed, text, mark, file), separator=mark) for mark in separators if mark != '"']


def refuse_several_sheets(tables: Sequence[Reading], file: str) -> None:
    if len(titles := [reading.sheet for reading in tables if reading.sheet]) > 1:
        remedy = f"Name the one to read '{PurePath(file).name.partition('.')[0]}', or keep only that one"
        raise InputError(Fault(file, "", f"several sheets hold such a table: {listed(titles)}", remedy))


def _numbered(rows: list[list[str]]) -> Records:
    return _filled(enumerate(rows, start=1))


def _parsed(text: str, separator: str, file: str) -> Records:
    return _filled(_split(text, separator, file))


def _split(text: str, separator: str, file: str) -> Records:
    lines = ("\n" if match[0].startswith("# ") else match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        remedy = "Close each quote, right before a separator, and double any quote inside a cell"
        raise InputError(Fault(file, f"line {start}", f"it cannot be split into cells ({error})", remedy)) from None


def _filled(records: Records) -> Records:
    for line, cells in records:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield line, cells


def first_records(records: Records, count: int) -> list[tuple[int, list[str]]]:
    first: list[tuple[int, list[str]]] = []
    try:
        first.extend(itertools.islice(records, count))
    except InputError:
        return first  # quotes do not parse under the wrong separator; under the right one the full read says so
    return first


def _skip_to_header(records: Records, header_line: int, file: str) -> list[str]:
    """Titles and export details above the header are passed over, but not rows that look like data."""
    above = []
    for line, cells in records:
        if line == header_line:
            break
        above.append((line, cells))
    for line, row in above:
        has_numbers = looks_numeric(row[0]) or (sum(map(bool, row)) >= 3 and any(map(looks_numeric, row)))
        if len(row) == len(cells) and has_numbers:
            problem = f"this row looks like data, but stands above the header on line {header_line}"
            raise InputError(Fault(file, f"line {line}", problem, "Move it below the header, or remove it"))
    return cells


def _to_width(records: Records, width: int, file: str) -> Records:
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
