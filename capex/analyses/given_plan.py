"""Read the plan in a result folder back as a study's decisions."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capex.errors import Fault, InputError
from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.plan_rows import by_vintage
from capex.results.result import Result
from capex.results.tables.capacities import capacity_table, line_table, vintage_table
from capex.results.tables.frames import at_each, finished
from capex.study.messages import digest, shown

_TOLERANCE = 1e-6
_KEYS = {"capacities": ["region", "technology"], "vintages": ["region", "technology", "vintage"], "lines": ["line"]}
_AMOUNTS = ["new", "total", "new_energy", "total_energy"]
_SAME_SYSTEM = "Evaluate a plan with the system, regions, carriers, technologies and tree that it was made for"


def read_decisions(result: Result, formulation: Formulation) -> Floats:
    """Return the investment decisions that give this plan, and refuse a plan that the study cannot have."""
    folder, investment = result.folder or Path(), formulation.investment
    if "capacities" not in result.tables:
        raise InputError(
            Fault(shown(folder), "", "this holds no plan of a system", "Give a folder that `capex solve` wrote")
        )
    known = given_plan_tables(formulation, np.zeros(investment.lp.columns))
    files = {name: _PlanTable(folder / f"{name}.csv", _KEYS[name]) for name in known}
    if "vintages" in known and "vintages" not in result.tables:
        problem = "the study has `vintages`, and the plan has no vintages.csv to say which were built"
        raise InputError(Fault(shown(folder), "", problem, _SAME_SYSTEM))
    given = {name: file.aligned(result.tables.get(name, pd.DataFrame()), known[name]) for name, file in files.items()}
    decisions = _decisions(result, formulation)
    possible = given_plan_tables(formulation, decisions)
    if faults := [fault for name, file in files.items() for fault in file.differences(given[name], possible[name])]:
        if result.summary.get("relaxation") and not formulation.study.config.relax_integers:
            problem = "this is the plan of a linear relaxation, which builds parts of units"
            faults = [Fault(shown(folder), "", problem, "Evaluate it with --set relax_integers=true")]
        raise InputError(digest(faults))
    return decisions


def given_plan_tables(formulation: Formulation, decisions: Floats) -> dict[str, pd.DataFrame]:
    """Return the tables that say what these decisions build, close and keep in service."""
    assets, makers = formulation.investment.plan(decisions), {"capacities": capacity_table, "lines": line_table}
    makers |= {"vintages": vintage_table} if formulation.study.sites.vintage.any() else {}
    return {name: finished(formulation, make(formulation, assets)) for name, make in makers.items()}


def nearest_decisions(result: Result, formulation: Formulation) -> Floats:
    """Return decisions near those of another study's plan. They keep their bounds, but may violate rows."""
    decisions, lp = _decisions(result, formulation), formulation.problem.decisions
    return np.clip(np.r_[decisions, np.zeros(lp.columns - len(decisions))], lp.lower, lp.upper)


def _decisions(result: Result, formulation: Formulation) -> Floats:
    """Find each of the study's sites, vintages and lines in the plan. One that the plan lacks counts as 0."""
    investment, study = formulation.investment, formulation.study

    def matched(found: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
        rows = finished(formulation, at_each(investment.nodes.index, items)).drop(columns="year", errors="ignore")
        rows = rows.merge(found, how="left", on=list(rows)) if len(found) and len(rows) else rows
        return rows.reindex(columns=_AMOUNTS).astype(float).fillna(0)

    sites = matched(by_vintage(result, study.sites[study.sites.vintage > 0]), study.sites[_KEYS["vintages"]])
    lines = matched(result.lines, study.lines[["line"]])
    kind = np.tile(investment.assets.kind, len(investment.nodes))
    has_own_energy = np.tile(study.has_own_energy, len(investment.nodes))
    new, total = np.zeros((2, len(kind)))
    for amounts, name in ((new, "new"), (total, "total")):
        amounts[kind == "power"], amounts[kind == "line"] = sites[name], lines[name]
        amounts[kind == "energy"] = np.where(has_own_energy, sites[f"{name}_energy"], 0)
    return investment.decisions_of(new, total)


def _as_name(cell: Any) -> str:
    """A vintage is a year or empty, and is read from its file as a float."""
    return cell if isinstance(cell, str) else "" if pd.isna(cell) else f"{cell:g}"


class _PlanTable:
    def __init__(self, path: Path, keys: list[str]) -> None:
        self._file, self._keys = shown(path), keys

    def aligned(self, found: pd.DataFrame, expected: pd.DataFrame) -> pd.DataFrame:
        """Return the plan's amounts in the order of the study's rows."""
        amounts, keys = [name for name in _AMOUNTS if name in expected], ["node"] * ("node" in expected) + self._keys
        if found.empty:
            found = expected.iloc[:0]
        if ("node" in found) != ("node" in expected):
            problem = "the plan is for a tree, and the study has none" if "node" in found else "the plan has no tree"
            raise InputError(Fault(self._file, "", problem, _SAME_SYSTEM))
        if absent := [column for column in keys + amounts if column not in found]:
            raise InputError(Fault(self._file, "", f"there is no column {absent[0]}", "Restore it, or solve again"))
        have, need = (pd.MultiIndex.from_frame(table[keys].map(_as_name)) for table in (found, expected))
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
