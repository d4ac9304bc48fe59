"""Tables as CSV, with names that a spreadsheet does not take for formulas."""

import csv
import re
from pathlib import Path
from typing import Any

import pandas as pd

TEXT_COLUMNS = frozenset(
    {"node", "parent", "region", "technology", "line", "from", "to", "carrier", "scenario"}
    | {"limit", "quantity", "regions", "bound", "kind", "name", "note", "variant", "unit", "end", "status"}
    | {"description", "outage", "start", "reserve", "direction", "interface"}
)
# The apostrophe guards itself too, so that reading can always take one off.
_NEEDS_GUARD = re.compile(r"\s*[=+\-@]|['\t\r]")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table as CSV. Text that starts like a formula gets an apostrophe before it."""
    guarded = table.copy()
    quoting: Any = csv.QUOTE_MINIMAL
    for column in table.select_dtypes(["object", "string"]):
        names = [name for name in table[column].unique() if isinstance(name, str)]
        if changed := {name: f"'{name}" for name in names if _NEEDS_GUARD.match(name)}:
            guarded[column] = table[column].map(changed).fillna(table[column])
        if any("\r" in name for name in names):  # the csv module would leave it bare, and so end the row
            quoting = csv.QUOTE_NONNUMERIC
    guarded.to_csv(path, index=False, quoting=quoting)


def read_table(path: Path) -> pd.DataFrame:
    """Read a table that `write_table` wrote. Names such as NA and 007 stay as they are."""
    header = pd.read_csv(path, nrows=0).columns
    text = [column for column in header if column in TEXT_COLUMNS]
    blanks = {column: [""] for column in header if column not in TEXT_COLUMNS}
    table = pd.read_csv(path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=blanks)
    return table.assign(**{column: table[column].str.removeprefix("'") for column in text})
