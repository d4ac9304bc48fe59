"""Read the plan in a result folder back as a study's decisions."""

from pathlib import Path

import numpy as np
import pandas as pd

from capex.errors import Fault, InputError
from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.result import Result
from capex.results.tables.capacities import capacity_table, line_table
from capex.results.tables.frames import finished
from capex.study.messages import digest, shown

_TOLERANCE = 1e-6
_SITE, _LINE = ["region", "technology"], ["line"]
_SAME_SYSTEM = "Evaluate a plan with the system, regions, carriers, technologies and tree that it was made for"


def read_decisions(result: Result, formulation: Formulation) -> Floats:
    """Return the investment decisions that give this plan, and refuse a plan that the study cannot have."""
    folder, investment = result.folder or Path(), formulation.investment
    if "capacities" not in result.tables:
        raise InputError(
            Fault(shown(folder), "", "this holds no plan of a system", "Give a folder that `capex solve` wrote")
        )
    assets = investment.plan(np.zeros(investment.lp.columns))
    sites, lines = _PlanTable(folder / "capacities.csv", _SITE), _PlanTable(folder / "lines.csv", _LINE)
    known_sites, known_lines = (
        finished(formulation, make(formulation, assets)) for make in (capacity_table, line_table)
    )
    site_rows = sites.aligned(result.capacities, known_sites, ["new_energy", "total_energy"])
    line_rows = lines.aligned(result.lines, known_lines, [])
    decisions = _decisions(formulation, site_rows, line_rows)

    assets = investment.plan(decisions)
    faults = sites.differences(site_rows, capacity_table(formulation, assets))
    if faults := faults + lines.differences(line_rows, line_table(formulation, assets)):
        raise InputError(digest(faults))
    return decisions


def nearest_decisions(result: Result, formulation: Formulation) -> Floats:
    """Return decisions near those of another study's plan. They keep their bounds, but may violate rows."""
    investment, lp = formulation.investment, formulation.problem.decisions
    assets, rows = investment.plan(np.zeros(investment.lp.columns)), []
    for found, make, keys in ((result.capacities, capacity_table, _SITE), (result.lines, line_table, _LINE)):
        known = finished(formulation, make(formulation, assets))
        keys = ["node"] * ("node" in known) + keys
        rows.append(known[keys].merge(found, how="left", on=keys).fillna(0) if len(found) else known)
    decisions = _decisions(formulation, *rows)
    return np.clip(np.r_[decisions, np.zeros(lp.columns - len(decisions))], lp.lower, lp.upper)


def _decisions(formulation: Formulation, site_rows: pd.DataFrame, line_rows: pd.DataFrame) -> Floats:
    """Take new capacity from the plan, and the rest of its totals as existing capacity that is kept."""
    investment, nodes = formulation.investment, len(formulation.investment.nodes)
    kind, timed = np.tile(investment.assets.kind, nodes), np.tile(formulation.study.sites.duration.notna(), nodes)
    new, total = np.zeros((2, len(kind)))
    for amounts, name in ((new, "new"), (total, "total")):
        amounts[kind == "power"], amounts[kind == "line"] = site_rows[name], line_rows[name]
        amounts[kind == "energy"] = np.where(timed, 0, site_rows[f"{name}_energy"])
    lp, cells = investment.lp, investment.decision_cells
    sizes = investment.plan(np.ones(lp.columns)).new.to_numpy()
    count, decisions = np.count_nonzero(sizes), np.zeros(lp.columns)
    decisions[:count] = new[cells[:count]] / sizes[cells[:count]]
    decisions = np.clip(np.where(lp.integer, np.round(decisions), decisions), lp.lower, lp.upper)
    decisions[count:] = total[cells[count:]] - investment.plan(decisions).total.to_numpy()[cells[count:]]
    return np.clip(decisions, lp.lower, lp.upper)


class _PlanTable:
    def __init__(self, path: Path, keys: list[str]) -> None:
        self._file, self._keys = shown(path), keys

    def aligned(self, found: pd.DataFrame, expected: pd.DataFrame, more_amounts: list[str]) -> pd.DataFrame:
        """Return the plan's amounts in the order of the study's rows."""
        amounts, keys = ["new", "total", *more_amounts], ["node"] * ("node" in expected) + self._keys
        if found.empty:
            found = expected.iloc[:0]
        if ("node" in found) != ("node" in expected):
            problem = "the plan is for a tree, and the study has none" if "node" in found else "the plan has no tree"
            raise InputError(Fault(self._file, "", problem, _SAME_SYSTEM))
        if absent := [column for column in keys + amounts if column not in found]:
            raise InputError(Fault(self._file, "", f"there is no column {absent[0]}", "Restore it, or solve again"))
        have, need = (pd.MultiIndex.from_frame(table[keys].astype(str)) for table in (found, expected))
        odd = {
            "this is in the plan twice": have[have.duplicated()],
            "the plan has this, and the study does not": have.difference(need),
            "the study has this, and the plan does not": need.difference(have),
        }
        faults = [Fault(self._file, ", ".join(row), text, _SAME_SYSTEM) for text, rows in odd.items() for row in rows]
        numbers = found[amounts].apply(pd.to_numeric, errors="coerce").astype(float).set_axis(have)
        for row, column in np.argwhere(numbers.isna().to_numpy()):
            problem = f"{amounts[column]} is '{found[amounts[column]].iloc[row]}'"
            faults.append(Fault(self._file, ", ".join(have[row]), problem, "Give a number"))
        if faults:
            raise InputError(digest(faults))
        return numbers.reindex(need)

    def differences(self, given: pd.DataFrame, possible: pd.DataFrame) -> list[Fault]:
        """Report the first amount of each row that the study cannot reproduce."""
        ours = possible[given.columns].to_numpy(float)
        wrong = ~np.isclose(given.to_numpy(), ours, rtol=_TOLERANCE, atol=_TOLERANCE)
        remedy = "Check the study's existing, maximum and unit_size. After an edit by hand, make new and total agree"
        return [
            Fault(
                self._file,
                ", ".join(given.index[row]),
                f"{given.columns[column]} is {given.iloc[row, column]:g}, where the study gives {ours[row, column]:g}",
                remedy,
            )
            for row, column in enumerate(wrong.argmax(axis=1))
            if wrong[row, column]
        ]
