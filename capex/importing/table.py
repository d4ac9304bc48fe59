"""Finds the table in a published file: its header, the rows under that, and the notes above and below."""

import itertools
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.storage import Column, NumberColumn, from_arrow, gather
from capex.importing.times.cells import is_date, is_time_of_day
from capex.importing.times.columns import Role, TimeColumns, find_roles, is_written_as, time_candidates, unparsed_time
from capex.importing.times.names import time_part
from capex.importing.units import is_unit
from capex.study.messages import listed, quoted, suggestion
from capex.study.readers.numbers import is_missing, looks_numeric
from capex.study.readers.series_file import MAX_SERIES_BYTES
from capex.study.readers.sheets import (
    PARQUET_MARK,
    TOTAL,
    Reading,
    Record,
    Records,
    find_header,
    fold,
    possible_readings,
    refuse_data_above,
    to_width,
)
from capex.study.readers.text import MIB, too_large
from capex.study.readers.workbooks import BYTES_PER_CELL, counting_indexes, opened_parquet

MOST_NOTES = 200
"""The most rows of notes that may stand above the header, or below the table."""
MAX_PARQUET_BYTES = 2048 * MIB
"""The most that the columns read from a Parquet file may hold once they are unpacked."""

_MOST_SUBHEADERS = 8
_SAMPLE_ROWS = 300
_ROWS_TO_JUDGE = 30
_AMERICAN_ZONE = re.compile(r"\b([ECMP][SDP]T|AK[SD]T|HST)$|:\d\d ?-0[4-9]:?00$")
_STATISTICS = ("mean", "average", "min", "minimum", "max", "maximum")


@dataclass(frozen=True)
class Preview:
    """The header of a published table, and what its first rows show of each column."""

    file: str
    reading: Reading
    above: list[list[str]]
    header: list[str]
    written_header: list[str]
    """The header as the file has it. In `header`, names that stand twice are extended by the rows under them."""
    subheaders: list[list[str]]
    """Rows of units or descriptions between the header and the data."""
    first_line: int
    sample: list[Sequence[str]]
    """The first cells of each column."""
    roles: dict[int, Role]
    times: list[TimeColumns]
    """The ways to read the time, best first."""

    @property
    def has_twelve_hour_clock(self) -> bool:
        return any(re.search(r"(?i)\d ?[ap]\.?m\b", self.sample[column][0]) for column in self.roles)

    @property
    def seems_american(self) -> bool:
        """Whether the first rows have a twelve-hour clock, or name a time zone of North America."""
        cells = (cell for column in self.sample for cell in column[:_ROWS_TO_JUDGE])
        return self.has_twelve_hour_clock or any(map(_AMERICAN_ZONE.search, cells))


@dataclass(frozen=True)
class Table:
    preview: Preview
    columns: dict[int, Column]
    """The columns that were read, by their position."""
    lines: np.ndarray
    """The line of each row in the file."""
    below: list[list[str]]


@dataclass(frozen=True)
class HeaderHints:
    """What the user's options say about the header."""

    is_value: Callable[[str], bool]
    """Whether the user asked for a name as a column of values, so that it is no column of time."""
    matches: Callable[[str], bool]
    time: Sequence[str]


def read_preview(data: bytes, file: str, wanted: HeaderHints) -> Preview:
    """Guess which row is the header, from the rows under it and the names that the user asked for."""
    found = find_header(
        possible_readings(data, file, MAX_SERIES_BYTES, MOST_NOTES + _SAMPLE_ROWS),
        file,
        MOST_NOTES + _SAMPLE_ROWS,
        lambda records: _header_candidates(records, wanted),
        lambda score, best: (score.has_time, score.is_wanted) == (best.has_time, best.is_wanted),
        lambda heads: _no_header(file, heads),
    )
    return _preview(file, *found, wanted)


def read_rows(data: bytes, preview: Preview, kept: Collection[int]) -> Table:
    """Read all rows of the columns of time and of the columns `kept`."""
    positions = sorted({*kept, *preview.roles})
    table = _parquet_rows(data, preview, positions) if data.startswith(PARQUET_MARK) else _text_rows(preview, positions)
    if not len(table.lines):
        raise InputError(Fault(preview.file, "", "it has no rows of data", "Check the download"))
    return table


def _text_rows(preview: Preview, kept: list[int]) -> Table:
    below: list[list[str]] = []
    # Files that were joined repeat their header.
    records = (
        (line, cells)
        for line, cells in preview.reading.records()
        if line >= preview.first_line and cells != preview.written_header
    )
    rows = to_width(_without_footer(records, preview, below), len(preview.header), preview.file)
    return Table(preview, *gather(rows, kept), below)


def _parquet_rows(data: bytes, preview: Preview, kept: list[int]) -> Table:
    """Read a Parquet file by column, which is many times faster than by row."""
    import pyarrow as pa

    columns: dict[int, Column] = {}
    with opened_parquet(data, preview.file) as source:
        count, first = source.metadata.num_rows, preview.first_line - 2
        if count * len(kept) * BYTES_PER_CELL > MAX_PARQUET_BYTES:
            raise too_large(preview.file, MAX_PARQUET_BYTES)
        indexes = [numbers for _, numbers in counting_indexes(source, count)]
        for column in kept:
            if column < len(indexes):
                array = pa.chunked_array([np.arange(count) * indexes[column].step + indexes[column].start])
            else:
                array = source.reader.read_column(column - len(indexes))
            is_number = pa.types.is_floating(array.type) or pa.types.is_integer(array.type)
            columns[column] = NumberColumn(array) if is_number and column not in preview.roles else from_arrow(array)
    tail = np.arange(max(first, count - MOST_NOTES), count)
    cells = [columns[n].cells(tail) if n in kept else [""] * len(tail) for n in range(len(preview.header))]
    last = list(map(list, zip(*cells, strict=True)))
    below = list(itertools.takewhile(lambda row: not any(row) or _is_note(row, preview), reversed(last)))[::-1]
    is_row = np.any([column.is_filled() for column in columns.values()], axis=0)
    is_row[:first] = is_row[count - len(below) :] = False
    if not is_row.all():
        columns = {n: column.part(is_row) for n, column in columns.items()}
    return Table(preview, columns, np.flatnonzero(is_row).astype(np.int32) + 2, list(filter(any, below)))


@dataclass(frozen=True, order=True)
class _Score:
    """How much a row looks like the header. Earlier fields weigh more."""

    has_time: bool
    is_wide_enough: bool
    has_values: bool
    names_all_columns: bool
    names_time: bool
    is_wanted: bool
    names: int
    is_not_units: bool
    position: int


def _is_time(cell: str) -> bool:
    return is_date(cell) or is_time_of_day(cell)


def _is_data(cells: list[str]) -> bool:
    return any(looks_numeric(cell) or _is_time(cell) for cell in cells)


def _may_be_header(cells: list[str]) -> bool:
    """Whether a row could be a header. Its names may be whole numbers, such as years or the numbers of zones."""
    has_names = not cells[0] or not all(looks_numeric(cell) or is_missing(cell) for cell in cells)
    return has_names and not any(_is_time(cell) or (looks_numeric(cell) and not cell.isdecimal()) for cell in cells)


def _first_data(records: list[Record], header: int) -> int | None:
    following = range(header + 1, min(header + 2 + _MOST_SUBHEADERS, len(records)))
    return next((position for position in following if _is_data(records[position][1])), None)


def _columns(rows: Sequence[Record], width: int) -> list[Sequence[str]]:
    return list(zip(*((cells + [""] * width)[:width] for _, cells in rows), strict=True))


def _header_candidates(records: list[Record], wanted: HeaderHints) -> Iterator[tuple[_Score, int]]:
    rows_of_data = 0
    for position, (_, header) in enumerate(records[:MOST_NOTES]):
        if (rows_of_data := rows_of_data + 1 if _is_data(header) else 0) > _ROWS_TO_JUDGE:
            return
        if not _may_be_header(header) or (first := _first_data(records, position)) is None:
            continue
        rows = records[first : first + _ROWS_TO_JUDGE]
        sample = _columns(rows, len(header))
        named = [column for column, name in enumerate(header) if fold(name) in map(fold, wanted.time)]
        roles = find_roles(header, sample, wanted.is_value, named)
        times = time_candidates(header, roles)
        filled = [column for column, cells in enumerate(sample) if 2 * sum(map(bool, cells)) > len(cells)]
        score = _Score(
            has_time=bool(times) and len(header) > 1,
            is_wide_enough=not any(rows[0][1][len(header) :]),
            has_values=any(
                any(map(looks_numeric, cells)) for column, cells in enumerate(sample) if column not in roles
            ),
            names_all_columns=all(header[column] for column in filled if column),
            names_time=bool(named) or any(time_part(header[column]) for column in roles),
            is_wanted=any(map(wanted.matches, header)),
            names=sum(bool(header[column]) and not looks_numeric(header[column]) for column in filled),
            is_not_units=not any(map(is_unit, header)),
            position=position,
        )
        if score.has_time or not _is_data(header):
            yield score, position


def _no_header(file: str, heads: list[list[Record]]) -> Fault:
    if not any(heads):
        return Fault(file, "", "it is empty", "Check the download")
    if not any(_is_data(cells) for records in heads for _, cells in records[1:] or records):
        return Fault(file, "", "it has no rows of numbers", "Check the download: it must be a table")
    return Fault(file, "", "no header stands above its data", "Start it with a row that names its columns")


def _preview(file: str, reading: Reading, records: list[Record], position: int, wanted: HeaderHints) -> Preview:
    written = records[position][1]
    first = _first_data(records, position) or position + 1
    subheaders = [(cells + [""] * len(written))[: len(written)] for _, cells in records[position + 1 : first]]
    header = [
        " ".join(filter(None, [name, *(row[column] for row in subheaders)]))
        if name and written.count(name) > 1
        else name
        for column, name in enumerate(written)
    ]
    rows = [record for record in records[first : first + _SAMPLE_ROWS] if _is_data(record[1])]
    sample = _columns(rows, len(header))
    named = [column_named(name, header, file, "--time") for name in wanted.time]
    roles = find_roles(header, sample, wanted.is_value, named)
    for column in (column for column in named if column not in roles):
        problem = f"{quoted(sample[column][0])} is not a date, a time of day or a number"
        raise InputError(
            Fault(file, f"line {rows[0][0]}, column {header[column]}", problem, "Give --time another column")
        )
    times = time_candidates(header, roles, named)

    def is_data(cells: list[str]) -> bool:
        is_timed = bool(times) and all(is_written_as(roles[part], cells[part]) for part in times[0].all)
        return is_timed and any(looks_numeric(cell) for column, cell in enumerate(cells) if column not in roles)

    refuse_data_above(records, position, file, is_data)
    above = [cells for _, cells in records[:position]]
    return Preview(file, reading, above, header, written, subheaders, rows[0][0], sample, roles, times)


def column_named(name: str, header: Sequence[str], file: str, option: str) -> int:
    for column, other in enumerate(header):
        if fold(other) == fold(name):
            return column
    problem = f"it has no column {quoted(name)}, which {option} names"
    raise InputError(Fault(file, "header", problem, suggestion(name, list(filter(None, header)))))


def no_time_fault(preview: Preview, named: Sequence[str]) -> Fault:
    in_order = "take the rows in their order with --row-hours 1 (0.25 for quarters of an hour)"
    if named:
        problem = f"{listed(named)} cannot give each row's time"
        return Fault(
            preview.file, "header", problem, "Give --time a column of stamps, or a date and then a time of day"
        )
    if (column := unparsed_time(preview.header, preview.sample, preview.roles)) is not None:
        problem = f"{quoted(preview.sample[column][0])} is in no known format of time"
        remedy = f"Write stamps such as 2019-01-31 13:00, or {in_order}"
        return Fault(preview.file, f"line {preview.first_line}, column {preview.header[column]}", problem, remedy)
    problem = f"none of its columns holds dates or numbers the rows: {listed(filter(None, preview.header))}"
    return Fault(preview.file, "header", problem, f"Name the column of time with --time COLUMN, or {in_order}")


def _without_footer(records: Records, preview: Preview, below: list[list[str]]) -> Records:
    """Yield the records up to the last row of data, and put those after it into `below`."""
    tail = deque(itertools.islice(records, MOST_NOTES))
    for record in records:
        tail.append(record)
        yield tail.popleft()
    while tail and _is_note(tail[-1][1], preview):
        below.insert(0, tail.pop()[1])
    yield from tail


def _is_note(cells: list[str], preview: Preview) -> bool:
    """Whether a last row is a note. One with numbers and a mistyped time is not: it stays, to be refused later."""
    label = next(filter(None, cells))
    is_summary = bool(TOTAL.fullmatch(label)) or label.lower() in _STATISTICS
    if not preview.times:
        return is_summary or not any(looks_numeric(cell) or is_missing(cell) for cell in cells if cell)
    column = preview.times[0].all[0]
    time = cells[column] if column < len(cells) else ""
    if is_written_as(preview.roles[column], time):
        return False
    has_numbers = sum(map(looks_numeric, cells)) >= max(1, sum(looks_numeric(own[0]) for own in preview.sample) / 2)
    return is_summary or not (has_numbers and column < len(cells) and (not time or time[0].isdigit()))
