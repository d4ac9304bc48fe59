"""Reads the cells of an Excel workbook or a Parquet file as text."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from capex.errors import Fault, InputError
from capex.study.readers.numbers import unambiguous
from capex.study.readers.text import plain, too_large

_BYTES_A_CELL = 8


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
            if (cells := cells + len(row) + 1) * _BYTES_A_CELL > most:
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


def read_parquet(data: bytes, file: str, most: int) -> list[list[str]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        source = pq.ParquetFile(pa.BufferReader(data))
        if source.metadata.num_rows * source.metadata.num_columns * _BYTES_A_CELL > most:
            raise too_large(file, most)
        columns = list(_parquet_columns(source.read(use_threads=False)))
    except (pa.ArrowException, OSError, ValueError) as error:
        problem = f"it is not a Parquet table that can be read ({str(error).splitlines()[0]})"
        raise InputError(Fault(file, "", problem, "Save it again, with columns of numbers, text or times")) from None
    return [list(row) for row in zip(*columns, strict=True)]


def _parquet_columns(table: Any) -> Iterator[list[str]]:
    import pyarrow as pa

    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict):  # pandas describes an index that only counts, and stores no column for it
            yield [index["name"] or "", *(str(index["start"] + row * index["step"]) for row in range(len(table)))]
    for name, column in zip(table.column_names, table.columns, strict=True):
        cells = [cell or "" for cell in column.cast(pa.string()).to_pylist()]
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            cells = ["" if cell == "nan" else unambiguous(cell) for cell in cells]
        yield ["" if name.startswith("__index_level_") else plain(name), *map(plain, cells)]
