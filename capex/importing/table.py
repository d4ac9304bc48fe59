"""Finds the table in a published file: its header, the rows under that, and the notes above and below."""

import itertools
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from capex.errors import Fault, InputError
from capex.importing.times.cells import is_date, is_time_of_day
from capex.importing.times.columns import Role, TimeColumns, find_roles, is_written_as, time_candidates, unparsed_time
from capex.importing.times.names import time_part
from capex.importing.units import is_unit
from capex.study.messages import listed, quoted, suggestion
from capex.study.readers.numbers import is_missing, looks_numeric
from capex.study.readers.series_file import MAX_SERIES_BYTES
from capex.study.readers.sheets import (
    Reading,
    Records,
    Sheet,
    collect,
    first_records,
    fold,
    possible_readings,
    refuse_several_sheets,
)

MOST_NOTES = 200
"""Rows above the header, and below the table."""

_MOST_SUBHEADERS = 8
_SAMPLE_ROWS = 300
_ROWS_TO_JUDGE = 30
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|mean|average|min(imum)?|max(imum)?", re.IGNORECASE)

Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Head:
    """What the first rows of a file show."""

    file: str
    reading: Reading
    above: list[list[str]]
    header: list[str]
    written_header: list[str]
    """Before names that stand twice were told apart by the rows under them."""
    subheaders: list[list[str]]
    """Rows of units or descriptions between the header and the data."""
    first_line: int
    sample: list[Sequence[str]]
    """The first cells of each column."""
    roles: dict[int, Role]
    times: list[TimeColumns]
    """The ways to read the time, best first."""


@dataclass(frozen=True)
class Table:
    head: Head
    sheet: Sheet
    below: list[list[str]]


@dataclass(frozen=True)
class Wanted:
    """What the user's options say about the header."""

    is_value: Callable[[str], bool]
    """Whether a name is asked for literally, and so is no column of time."""
    matches: Callable[[str], bool]
    time: Sequence[str]


def find_head(data: bytes, file: str, wanted: Wanted) -> Head:
    readings = possible_readings(data, file, MAX_SERIES_BYTES)
    heads = [first_records(reading.records(), MOST_NOTES + _SAMPLE_ROWS) for reading in readings]
    found = [
        (score, number, position)
        for number, records in enumerate(heads)
        for score, position in _header_candidates(records, wanted)
    ]
    if not found:
        raise InputError(_no_header(file, readings, heads))
    best, number, position = max(found, key=lambda candidate: (candidate[0], -candidate[1]))
    rivals = {
        other for score, other, _ in found if (score.has_time, score.is_wanted) == (best.has_time, best.is_wanted)
    }
    refuse_several_sheets([readings[other] for other in sorted(rivals)], file)
    return _head(file, readings[number], heads[number], position, wanted)


def read_table(head: Head, kept: Collection[int]) -> Table:
    """All rows of the columns of time, and of those `kept`."""
    below: list[list[str]] = []
    # Files that were joined repeat their header.
    records = (
        (line, cells)
        for line, cells in head.reading.records()
        if line >= head.first_line and cells != head.written_header
    )
    columns = sorted({*kept, *head.roles})
    sheet = collect(_without_footer(records, head, below), head.header, columns, head.file, head.reading.separator)
    if not sheet.lines:
        raise InputError(Fault(head.file, "", "it has no rows of data", "Check the download"))
    return Table(head, sheet, below)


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
    """Names may be whole numbers, such as years or the numbers of zones."""
    has_names = not cells[0] or not all(looks_numeric(cell) or is_missing(cell) for cell in cells)
    return has_names and not any(_is_time(cell) or (looks_numeric(cell) and not cell.isdecimal()) for cell in cells)


def _first_data(records: list[Record], header: int) -> int | None:
    following = range(header + 1, min(header + 2 + _MOST_SUBHEADERS, len(records)))
    return next((position for position in following if _is_data(records[position][1])), None)


def _columns(rows: Sequence[Record], width: int) -> list[Sequence[str]]:
    return list(zip(*((cells + [""] * width)[:width] for _, cells in rows), strict=True))


def _header_candidates(records: list[Record], wanted: Wanted) -> Iterator[tuple[_Score, int]]:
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


def _no_header(file: str, readings: list[Reading], heads: list[list[Record]]) -> Fault:
    if not any(heads):
        for reading in readings:
            next(reading.records(), None)  # raises if it is a quote that keeps the file from being split
        return Fault(file, "", "it is empty", "Check the download")
    if not any(_is_data(cells) for records in heads for _, cells in records[1:] or records):
        return Fault(file, "", "it has no rows of numbers", "Check the download: it must be a table")
    return Fault(file, "", "no header stands above its data", "Start it with a row that names its columns")


def _head(file: str, reading: Reading, records: list[Record], position: int, wanted: Wanted) -> Head:
    line, written = records[position]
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
    for other, cells in records[:position] if times else ():
        is_timed = len(cells) == len(header) and all(is_written_as(roles[part], cells[part]) for part in times[0].all)
        if is_timed and any(looks_numeric(cell) for column, cell in enumerate(cells) if column not in roles):
            problem = f"this row looks like data, but stands above the header on line {line}"
            raise InputError(Fault(file, f"line {other}", problem, "Move it below the header, or remove it"))
    above = [cells for _, cells in records[:position]]
    return Head(file, reading, above, header, written, subheaders, rows[0][0], sample, roles, times)


def column_named(name: str, header: Sequence[str], file: str, option: str) -> int:
    for column, other in enumerate(header):
        if fold(other) == fold(name):
            return column
    problem = f"it has no column {quoted(name)}, which {option} names"
    raise InputError(Fault(file, "header", problem, suggestion(name, list(filter(None, header)))))


def no_time_fault(head: Head, named: Sequence[str]) -> Fault:
    in_order = "take the rows in their order with --row-hours 1 (0.25 for quarters of an hour)"
    if named:
        problem = f"{listed(named)} cannot give each row's time"
        return Fault(head.file, "header", problem, "Give --time a column of stamps, or a date and then a time of day")
    if (column := unparsed_time(head.header, head.sample, head.roles)) is not None:
        problem = f"{quoted(head.sample[column][0])} is in no known format of time"
        remedy = f"Write stamps such as 2019-01-31 13:00, or {in_order}"
        return Fault(head.file, f"line {head.first_line}, column {head.header[column]}", problem, remedy)
    problem = f"none of its columns holds dates or numbers the rows: {listed(filter(None, head.header))}"
    return Fault(head.file, "header", problem, f"Name the column of time with --time COLUMN, or {in_order}")


def _without_footer(records: Records, head: Head, below: list[list[str]]) -> Records:
    """The records up to the last row of data. Those after it are put into `below`."""
    tail = deque(itertools.islice(records, MOST_NOTES))
    for record in records:
        tail.append(record)
        yield tail.popleft()
    while tail and _is_note(tail[-1][1], head):
        below.insert(0, tail.pop()[1])
    yield from tail


def _is_note(cells: list[str], head: Head) -> bool:
    """A row with numbers and a mistyped time is no note: it stays in the table, and is refused there."""
    is_summary = bool(_SUMMARY.fullmatch(next(filter(None, cells))))
    if not head.times:
        return is_summary or not any(looks_numeric(cell) or is_missing(cell) for cell in cells if cell)
    column = head.times[0].all[0]
    time = cells[column] if column < len(cells) else ""
    if is_written_as(head.roles[column], time):
        return False
    has_numbers = sum(map(looks_numeric, cells)) >= max(1, sum(looks_numeric(own[0]) for own in head.sample) / 2)
    return is_summary or not (has_numbers and column < len(cells) and (not time or time[0].isdigit()))
