"""Write primal and dual values by name, in the solution formats of HiGHS and of CBC.

A dual is the change of the objective, in the file's own sense, for each unit more on a row's right side.
"""

from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from capex.interop.named import ListedNames, NamedLp, Names
from capex.interop.split.gathering import Point
from capex.problem.lp import Floats

_HIGHS_STATUSES = {
    "optimal": "Optimal",
    "time_limit": "Time limit reached",
    "iteration_limit": "Iteration limit reached",
    "interrupted": "Interrupted by user",
    "stalled": "Unknown",
}


def write_highs_solution(path: Path, model: NamedLp, status: str, objective: float, point: Point | None) -> None:
    """Write HiGHS's raw format, which its `readSolution` takes. An interior solution has no basis."""
    columns, rows, lp = _names(model.variables), _names(model.constraints), model.lp

    def section(file: IO[bytes], of_columns: Floats, of_rows: Floats) -> None:
        for title, names, values in (("Columns", columns, of_columns), ("Rows", rows, of_rows)):
            file.write(f"# {title} {len(names)}\n".encode())
            _write_lines(file, names, _texts(values))

    with path.open("wb") as file:
        file.write(f"Model status\n{_HIGHS_STATUSES[status]}\n\n# Primal solution values\n".encode())
        file.write(b"None\n" if point is None else f"Feasible\nObjective {float(objective)!r}\n".encode())
        if point is not None:
            section(file, point.values, lp.matrix @ point.values)
        duals = None if point is None else _duals(model, point)
        file.write(b"\n# Dual solution values\n" + (b"None\n" if duals is None else b"Feasible\n"))
        if duals is not None:
            section(file, *duals)
        file.write(b"\n# Basis\nHiGHS_basis_file v2\nNone\n")


def write_cbc_values(file: IO[bytes], model: NamedLp, point: Point, everything: bool) -> None:
    """Write the lines under CBC's status line: all rows and columns, or only the columns that are not 0."""
    lp = model.lp
    reduced_costs, duals = _duals(model, point) or (np.full(lp.columns, np.nan), np.full(lp.rows, np.nan))
    if everything:
        rows = _names(model.constraints)
        _write_lines(file, _texts(np.arange(lp.rows)), rows, _texts(lp.matrix @ point.values), _texts(duals))
    shown = np.flatnonzero(everything | (point.values != 0))
    columns = _names(model.variables).take(shown)
    _write_lines(file, _texts(shown), columns, _texts(point.values[shown]), _texts(reduced_costs[shown]))


def _duals(model: NamedLp, point: Point) -> tuple[Floats, Floats] | None:
    reduced_costs = point.reduced_costs(model.lp)
    return (
        None if reduced_costs is None or point.duals is None else (model.sign * reduced_costs, model.sign * point.duals)
    )


def _names(names: Names) -> Any:
    """A name from a fixed MPS file may hold spaces, which would split its line."""
    assert isinstance(names, ListedNames)
    return pc.replace_substring(pa.array(names.names, pa.large_string()), " ", "_")


def _texts(numbers: np.ndarray) -> Any:
    """Format numbers exactly, and in bulk. Adding 0 takes the sign off a negative zero."""
    return pa.array(numbers + 0).cast(pa.large_string())


def _write_lines(file: IO[bytes], *fields: Any) -> None:
    space, end, nothing = (pa.scalar(text, pa.large_string()) for text in (" ", "\n", ""))
    lines = pc.binary_join_element_wise(pc.binary_join_element_wise(*fields, space), nothing, end)
    if len(lines):
        _, offsets, text = lines.buffers()
        file.write(text[: int(np.frombuffer(offsets, np.int64)[len(lines)])])
