"""Small helpers to write a source for `capex import`, and to read what it wrote."""

from pathlib import Path

import pandas as pd


def written(name):
    return pd.read_csv(f"series/{name}.csv", index_col="time")


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def hours(start, count, step="h"):
    return enumerate(pd.date_range(start, periods=count, freq=step))


def only_series():
    """The one file that was written, whatever its scenario."""
    (path,) = Path("series").rglob("*.csv")
    return pd.read_csv(path, index_col="time")
