"""A table file as cells of text."""

import csv
from dataclasses import dataclass
from pathlib import Path

from capex.study.messages import shown


@dataclass(frozen=True)
class Sheet:
    file: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]


def read_sheet(path: Path) -> Sheet:
    header, *rows = csv.reader(path.read_text().splitlines())
    return Sheet(shown(path), header, rows, list(range(2, len(rows) + 2)))
