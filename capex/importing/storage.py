"""Holds the columns of a published table compactly, so that one of ten million rows fits in memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from capex.study.readers.numbers import looks_numeric
from capex.study.readers.sheets import Records
from capex.study.readers.workbooks import arrow_cells

_ROWS_AT_ONCE = 50_000


class Column:
    """A column as its distinct texts, and for each row the position of its text among them."""

    def __init__(self, texts: list[str], codes: np.ndarray) -> None:
        self._coded = texts, codes

    @property
    def texts(self) -> list[str]:
        return self._coded[0]

    @property
    def codes(self) -> np.ndarray:
        return self._coded[1]

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Column":
        known: dict[str, int] = {}
        codes = _encoded(cells, known)
        return cls(list(known), codes)

    @property
    def numbers(self) -> np.ndarray | None:
        """The values with NaN for a missing one, or None unless the file stores them as finite numbers."""
        return None

    @cached_property
    def has_numbers(self) -> bool:
        return any(map(looks_numeric, self.texts)) if self.numbers is None else not np.isnan(self.numbers).all()

    def cells(self, rows: np.ndarray | slice) -> list[str]:
        return [self.texts[code] for code in self.codes[rows].tolist()]

    def is_filled(self) -> np.ndarray:
        return np.array(list(map(bool, self.texts)))[self.codes] if self.numbers is None else ~np.isnan(self.numbers)

    def part(self, is_kept: np.ndarray) -> "Column":
        return Column(self.texts, self.codes[is_kept])

    def distinct(self, rows: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The texts of `rows` in order of appearance, where in `rows` each first stands, and each row's text."""
        codes = self.codes[rows]
        first = np.full(len(self.texts), len(codes), dtype=np.int32)
        np.minimum.at(first, codes, np.arange(len(codes), dtype=np.int32))
        order = np.argsort(first)
        present = order[: np.count_nonzero(first < len(codes))]
        return (
            [self.texts[code] for code in present.tolist()],
            first[present],
            np.argsort(order).astype(np.int32)[codes],
        )

    def groups(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The `rows` by their text. A whole number is the same with or without `.0`."""
        texts, _, positions = self.distinct(rows)
        names = Column.of(text.removesuffix(".0") for text in texts)
        codes = names.codes[positions]
        ends = np.cumsum(np.bincount(codes))[:-1]
        return dict(zip(names.texts, np.split(rows[np.argsort(codes, kind="stable")], ends), strict=False))


class NumberColumn(Column):
    """A column that a Parquet file stores as numbers. They are turned into text only if they are needed as text."""

    def __init__(self, array: Any) -> None:
        self._array = array

    @cached_property
    def _coded(self) -> tuple[list[str], np.ndarray]:  # type: ignore[override]
        return from_arrow(self._array)._coded

    @cached_property
    def numbers(self) -> np.ndarray | None:
        # A float of 32 bits goes through text, so that 0.1 does not become 0.10000000149.
        array = self._array.cast("string") if self._array.type == "float32" else self._array
        values = array.cast("float64", safe=False).to_numpy()
        return None if np.isinf(values).any() else values

    def cells(self, rows: np.ndarray | slice) -> list[str]:
        return arrow_cells(self._array[rows] if isinstance(rows, slice) else self._array.take(rows))

    def part(self, is_kept: np.ndarray) -> Column:
        return NumberColumn(self._array.filter(is_kept))


def from_arrow(array: Any) -> Column:
    encoded = array.dictionary_encode().combine_chunks()
    names = Column.of([*arrow_cells(encoded.dictionary), *[""] * bool(encoded.null_count)])
    codes = encoded.indices.cast("int32").fill_null(len(encoded.dictionary)).to_numpy()
    return Column(names.texts, names.codes.astype(np.min_scalar_type(len(names.texts)))[codes])


def gather(records: Records, kept: Sequence[int]) -> tuple[dict[int, Column], np.ndarray]:
    """Gather the columns `kept` of rows of equal width, and the line of each row."""
    known: dict[int, dict[str, int]] = {column: {} for column in kept}
    codes: dict[int, list[np.ndarray]] = {column: [np.zeros(0, dtype=np.int32)] for column in kept}
    lines = [np.zeros(0, dtype=int)]
    for batch in _batches((line, *(cells[column] for column in kept)) for line, cells in records):
        numbers, *columns = zip(*batch, strict=True)
        lines.append(np.array(numbers))
        for column, cells in zip(kept, columns, strict=True):
            codes[column].append(_encoded(cells, known[column]))
    return {column: Column(list(known[column]), np.concatenate(codes[column])) for column in kept}, np.concatenate(
        lines
    )


def _batches(rows: Iterator[tuple[Any, ...]]) -> Iterator[list[tuple[Any, ...]]]:
    return iter(lambda: list(itertools.islice(rows, _ROWS_AT_ONCE)), [])


def _encoded(cells: Iterable[str], known: dict[str, int]) -> np.ndarray:
    return np.array([known.setdefault(cell, len(known)) for cell in cells], dtype=np.int32)
