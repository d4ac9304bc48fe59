"""A table read against its schema."""

import math
from pathlib import Path
from typing import Any

from capex.errors import Fault
from capex.study.columns import Schema
from capex.study.sheets import read_sheet


class Row(dict[str, Any]):
    """A row's values by column, and where it stands."""

    def __init__(self, values: dict[str, Any], file: str, place: str) -> None:
        super().__init__(values)
        self.file, self.place = file, place
        self.sound = True

    def fault(self, column: str, problem: str, remedy: str) -> Fault:
        return Fault(self.file, f"{self.place}, column {column}" if column else self.place, problem, remedy)


def read_table(path: Path, schema: Schema, faults: list[Fault]) -> list[Row]:
    sheet = read_sheet(path)
    rows = []
    for cells, line in zip(sheet.rows, sheet.lines, strict=True):
        given = dict(zip(sheet.header, cells, strict=True))
        values = {name: float(text) if text else math.nan for name, text in given.items() if ":" in name}
        for column in schema.columns:
            text = given.get(column.name, "")
            values[column.name] = (float(text) if column.range else text) if text else column.default
        rows.append(Row(values, sheet.file, f"line {line}"))
    return rows
