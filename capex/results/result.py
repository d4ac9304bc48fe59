"""A result in memory, and its reading from a folder."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from capex.errors import Fault, InputError
from capex.results.store.csv_tables import read_table
from capex.results.store.folder import DETAILS, DISPATCH, SUMMARY, await_replacing
from capex.results.summary import FORMAT_VERSION
from capex.study.messages import shown

if TYPE_CHECKING:
    import xarray as xr


class _Table:
    """An attribute of a result that gives the table of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", owner: type) -> pd.DataFrame:
        return getattr(result, "tables", {}).get(self._name, pd.DataFrame())


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The best plan of a run, and what is proven of it. A table that does not apply, or is not known, is empty."""

    summary: dict[str, Any]
    """The contents of summary.json."""
    tables: Mapping[str, pd.DataFrame]
    """The CSV files, by their names without the ending."""
    details: dict[str, Any] = field(default_factory=dict)
    """What the report draws beside the tables. Its layout may change."""
    folder: Path | None = None
    """Where the files are, if they were kept."""
    dispatch: "xr.Dataset | None" = None
    """Operation and prices in every step, if `output.dispatch` asked for them."""

    @property
    def status(self) -> str:
        """One of `optimal` (the gap was met), `time_limit`, `iteration_limit`, `interrupted` and `stalled`."""
        return str(self.summary["status"])

    @property
    def objective(self) -> float:
        """A cost that the plan is proven to achieve, or inf."""
        return self._number("objective", math.inf)

    @property
    def lower_bound(self) -> float:
        """No plan costs less than this."""
        return self._number("lower_bound", -math.inf)

    @property
    def gap(self) -> float:
        return self._number("gap", math.inf)

    capacities = _Table()
    lines = _Table()
    costs = _Table()
    energy = _Table()
    limits = _Table()
    adequacy = _Table()
    adequacy_by_scenario = _Table()
    prices = _Table()
    economics = _Table()
    congestion = _Table()
    emissions = _Table()
    nodes = _Table()
    iterations = _Table()

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, objective={self.objective:.8g}, gap={self.gap:.3g})"

    def _number(self, key: str, unproven: float) -> float:
        return unproven if self.summary[key] is None else float(self.summary[key])


def read_result(folder: Path | str) -> Result:
    """The result that a solve left in a folder."""
    folder = Path(folder)
    path = folder / SUMMARY
    try:
        await_replacing(folder)
        summary = json.loads(path.read_bytes())
        _check_format(summary, path)
        tables, details = {}, {}
        for name in summary["files"]:
            if (path := folder / Path(name).name).suffix == ".csv":
                tables[path.stem] = read_table(path)
        if DETAILS in summary["files"]:
            details = json.loads((path := folder / DETAILS).read_bytes())
        dispatch = None
        if DISPATCH in summary["files"] and (path := folder / DISPATCH).exists():  # it is large, and may be left behind
            dispatch = open_dispatch(path)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            Fault(shown(path), "", "there is no such file", "Give a folder as `capex solve` wrote it")
        ) from error
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise damaged(path, error) from error
    return Result(summary, tables, details, folder, dispatch)


def open_dispatch(path: Path) -> "xr.Dataset":
    """Open dispatch.nc from its bytes in memory, so that the file is neither kept open nor locked."""
    import xarray as xr

    return xr.open_dataset(path.read_bytes(), engine="netcdf4", decode_timedelta=False)


def damaged(path: Path, error: Exception) -> InputError:
    problem = f"this is not as capex wrote it ({type(error).__name__}: {str(error).strip()[:200]})"
    return InputError(Fault(shown(path), "", problem, "Restore it, or solve again"))


def _check_format(summary: Any, path: Path) -> None:
    found = summary.get("format_version") if isinstance(summary, dict) else None
    if found != FORMAT_VERSION:
        problem = f"this capex reads results of format {FORMAT_VERSION}, and this has {found or 'none'}"
        raise InputError(Fault(shown(path), "format_version", problem, "Solve again, or use the capex that wrote it"))
