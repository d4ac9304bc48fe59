"""Reads a CSV, Excel or Parquet table as cells of text, detecting its format, separator and header row."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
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
    keep: Callable[[list[str]], list[bool]] = lambda header: [True] * len(header)
    """The columns to hold, so that a very wide file need not fit in memory as cells."""


@dataclass(frozen=True)
class Sheet:
    file: str
    header: list[str]
    columns: list[Sequence[str]]
    """Empty for a column that the layout does not keep."""
    lines: Sequence[int]
    """Where each row stands in the file."""
    comma_separated: bool


def fold(name: str) -> str:
    """A column's name without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def read_sheet(data: bytes, file: str, layout: Layout) -> Sheet:
    readers = _readers(data, file, layout)
    best, separator, header_line = 0, "", 0
    for candidate, read in readers.items():
        for line, cells in _first_records(read()):
            if (score := layout.score(cells)) > best:
                best, separator, header_line = score, candidate, line
    if not best:
        is_empty = not any(_first_records(read()) for read in readers.values()) and b'"' not in data[:1000]
        problem = "it is empty" if is_empty else f"none of its first {HEADER_WITHIN_ROWS} rows is a header"
        raise InputError(Fault(file, "", problem, f"Start it with a row that names {layout.wanted}"))
    records = readers[separator]()
    header = _skip_to_header(records, header_line, file)
    kept = list(itertools.compress(range(len(header)), layout.keep(header)))
    lines, rows = [], []
    for line, cells in _to_width(records, len(header), file):
        lines.append(line)
        rows.append([cells[number] for number in kept])
    if rows and any(_TOTAL.fullmatch(cell) for cell in rows[-1][:1]):
        raise InputError(Fault(file, f"line {lines[-1]}", f"{quoted(rows[-1][0])} starts a row of totals", "Remove it"))
    columns = dict(zip(kept, zip(*rows, strict=True), strict=False))
    return Sheet(file, header, [columns.get(number, ()) for number in range(len(header))], lines, separator == ",")


def _readers(data: bytes, file: str, layout: Layout) -> dict[str, Callable[[], Records]]:
    """A row reader for each separator that the file might have. The format is detected from the content."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(Fault(file, "", "it is an old or encrypted Excel workbook", "Save it as .xlsx or as CSV"))
    if data.startswith((b"PK\x03\x04", b"PAR1")):
        if data.startswith(b"PAR1"):
            rows = read_parquet(data, file, layout.most_bytes)
        else:
            rows = _table_sheet(read_workbook(data, file, layout.most_bytes), file, layout)
        return {"": lambda: _filled(enumerate(rows, start=1))}
    text, separators = decode(data, file), _SEPARATORS
    if declared := _DECLARED_SEPARATOR.match(text):
        text, separators = text[declared.end() - 1 :], declared[1]

    def reader(separator: str) -> Callable[[], Records]:
        return lambda: _filled(_split(text, separator, file))

    return {separator: reader(separator) for separator in separators if separator != '"'}


def _table_sheet(sheets: dict[str, list[list[str]]], file: str, layout: Layout) -> list[list[str]]:
    """The one sheet with a header. Others may hold notes, which may mention a column or two."""
    scores = {
        title: max((layout.score(cells) for _, cells in _first_records(_filled(enumerate(rows)))), default=-1)
        for title, rows in sheets.items()
    }
    best = max(scores, key=scores.__getitem__, default="")
    if len(tables := [title for title, score in scores.items() if score > 0 and 2 * score > scores[best]]) > 1:
        remedy = f"Name the one to read '{PurePath(file).name.partition('.')[0]}', or keep only that one"
        raise InputError(Fault(file, "", f"several sheets hold such a table: {listed(tables)}", remedy))
    return sheets.get(best, [])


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


def _first_records(records: Records) -> list[tuple[int, list[str]]]:
    first: list[tuple[int, list[str]]] = []
    try:
        first.extend(itertools.islice(records, HEADER_WITHIN_ROWS))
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
