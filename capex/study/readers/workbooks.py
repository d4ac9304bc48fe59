"""Reads the cells of an Excel workbook or a Parquet file as text."""

import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from capex.errors import Fault, InputError
from capex.study.readers.numbers import unambiguous
from capex.study.readers.text import plain, too_large

BYTES_PER_CELL = 8


def read_workbook(data: bytes, file: str, most: int) -> dict[str, list[list[str]]]:
    """The rows of the sheet that is named as the file is, or else of each visible sheet, by title."""
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > most:
            raise too_large(file, most)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _sheets(data, file, most)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        problem = f"it is not an Excel workbook that can be read ({type(error).__name__})"
        raise InputError(Fault(file, "", problem, "Unpack it if it is an archive, or save it again as .xlsx")) from None


def _sheets(data: bytes, file: str, most: int) -> dict[str, list[list[str]]]:
    import openpyxl

    workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    stem = PurePath(file).name.partition(".")[0].casefold()
    sheets: dict[str, list[list[str]]] = {}
    cells = 0
    for sheet in [sheet for sheet in visible if sheet.title.strip().casefold() == stem] or visible:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
        rows = sheets[sheet.title] = []
        for row in sheet.iter_rows(values_only=True):
            rows.append([_text(value) for value in row])
            if (cells := cells + len(row) + 1) * BYTES_PER_CELL > most:
                raise too_large(file, most)
        if any(cell.startswith("=") for row in rows for cell in row):
            _put_results(rows, openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[sheet.title])
    return sheets


def _put_results(rows: list[list[str]], results: Any) -> None:
    """Replace formulas by their results. One that was never computed stays, to be refused and not taken as empty."""
    results.reset_dimensions()
    for texts, computed in zip(rows, results.iter_rows(), strict=True):
        for column, cell in enumerate(computed):
            if cell.value is not None or cell.data_type == "str":
                texts[column] = _text(cell.value)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if math.isfinite(value) and value.is_integer() else unambiguous(repr(value))
    return "" if value is None else plain(str(getattr(value, "text", value)))


@contextmanager
def opened_parquet(data: bytes, file: str) -> Iterator[Any]:
    """Open a Parquet file, and turn what Arrow raises while it is read into an InputError."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        source = pq.ParquetFile(pa.BufferReader(data))
        # Text is read as a dictionary, since a long table repeats a few names.
        texts = [field.name for field in source.schema_arrow if field.type in (pa.string(), pa.large_string())]
        yield pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        problem = f"it is not a Parquet table that can be read ({str(error).splitlines()[0]})"
        raise InputError(Fault(file, "", problem, "Save it again, with columns of numbers, text or times")) from None


def read_parquet(data: bytes, file: str, most: int, rows: int | None = None) -> list[list[str]]:
    """The header and the rows of a Parquet file: all of them, or only the first `rows`."""
    import pyarrow as pa

    with opened_parquet(data, file) as source:
        if (rows or source.metadata.num_rows) * source.metadata.num_columns * BYTES_PER_CELL > most:
            raise too_large(file, most)
        batches = itertools.islice(source.iter_batches(rows or 2**16, use_threads=False), 1 if rows else None)
        table = pa.Table.from_batches(batches, source.schema_arrow)
        columns = [[name, *map(str, numbers)] for name, numbers in counting_indexes(source, len(table))]
        for name, column in zip(table.column_names, table.columns, strict=True):
            columns.append(["" if name.startswith("__index_level_") else plain(name), *arrow_cells(column)])
    return [list(row) for row in zip(*columns, strict=True)]


def counting_indexes(source: Any, rows: int) -> list[tuple[str, range]]:
    """The name and numbers of each pandas index that only counts, which a Parquet file describes but does not store."""
    indexes = (source.schema_arrow.pandas_metadata or {}).get("index_columns", ())
    return [
        (index["name"] or "", range(index["start"], index["start"] + rows * index["step"], index["step"]))
        for index in indexes
        if isinstance(index, dict)
    ]


def arrow_cells(column: Any) -> list[str]:
    """An Arrow array as cells of text, which are empty where a value is missing."""
    import pyarrow as pa

    cells = [plain(cell or "").strip() for cell in column.cast(pa.string()).to_pylist()]
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return ["" if cell == "nan" else unambiguous(cell) for cell in cells]
    return cells
