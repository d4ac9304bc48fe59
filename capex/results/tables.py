"""Tables as CSV, with names that a spreadsheet does not take for formulas."""

from pathlib import Path

import pandas as pd

TEXT_COLUMNS = frozenset(
    {"node", "parent", "region", "technology", "line", "from", "to", "carrier", "scenario"}
    | {"limit", "quantity", "regions", "bound", "kind", "name", "note"}
)
# The apostrophe guards itself too, so that reading can always take one off.
_NEEDS_GUARD = r"^(?=\s*[=+\-@]|['\t\r])"


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Text that starts like a formula gets an apostrophe before it."""
    guarded = table.copy()
    for column in table.select_dtypes(["object", "string"]):
        cells = table[column].fillna("").astype(str).astype(object)
        guarded[column] = cells.str.replace(_NEEDS_GUARD, "'", regex=True)
    guarded.to_csv(path, index=False)


def read_table(path: Path) -> pd.DataFrame:
    """The reverse of `write_table`. Names such as NA and 007 stay as they are."""
    header = pd.read_csv(path, nrows=0).columns
    text = [column for column in header if column in TEXT_COLUMNS]
    blanks = {column: [""] for column in header if column not in TEXT_COLUMNS}
    table = pd.read_csv(
        path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=blanks, float_precision="round_trip"
    )
    return table.assign(**{column: table[column].str.removeprefix("'") for column in text})
