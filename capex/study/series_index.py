"""A system's scenarios, and which file holds each series for each of them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from capex.errors import Fault, InputError
from capex.study.folders import Folder
from capex.study.loading import Draft
from capex.study.messages import nearest, quoted, shown, suggestion
from capex.study.readers.text import plain

DEMAND = "demand_"
LINE = "line:"
"""Marks a series that has a column for each line, in a study's dataset."""
HIGHEST = "highest:"
"""Marks a resampled series in which each step holds the highest of its rows, in a study's dataset."""
ONLY_SCENARIO = "base"
"""The name of the one scenario of a system without scenario folders."""
_DATED = re.compile(r"(.+)\.(\d{4})")


def in_later_year(name: str, year: float) -> str:
    """Return the name, in a study's dataset, of a series that varies by year, in any year but the first."""
    return f"{name}:{year:g}"


@dataclass(frozen=True)
class SeriesIndex:
    shared: Folder
    scenarios: dict[str, Folder]
    """The folders of the scenarios that the config chooses, by the scenario's name."""
    probabilities: dict[str, float]

    @property
    def folders(self) -> list[Folder]:
        return list({folder.path: folder for folder in (self.shared, *self.scenarios.values())}.values())

    @property
    def names(self) -> set[str]:
        return {stem for folder in self.folders for stem, _ in folder.stems()}

    @property
    def demanded(self) -> set[str]:
        names = (dated[1] if (dated := _DATED.fullmatch(name)) else name for name in self.names)
        return {name[len(DEMAND) :] for name in names if name.casefold().startswith(DEMAND)}

    def locate(self, name: str, scenario: str, user: str, in_use: Collection[str]) -> dict[int, Path]:
        """Return a series' files by year: the scenario's own, or else the shared ones. One for all years has year 0.

        `user` says what needs the series. A file that is a series `in_use` under its whole name is no year of another.
        """
        folder = self.scenarios[scenario]
        if paths := _files(folder, name, in_use) or _files(self.shared, name, in_use):
            return paths
        if other := next((folder for folder in self.folders if _files(folder, name, in_use)), None):
            problem = f"this file is missing, though scenario {other.path.name} has one"
            remedy = "Add it, or leave this scenario out with `scenarios`"
            raise InputError(Fault(shown(folder.path / f"{name}.csv"), "", problem, remedy))
        near = nearest(name, self.names)
        remedy = f"Add {name}.csv here or for each scenario" + (
            f", or write '{near}' if you meant that" if near else ""
        )
        raise InputError(
            Fault(shown(self.shared.path), "", f"{user} names a series {quoted(name)} that is missing", remedy)
        )


def _files(folder: Folder, name: str, in_use: Collection[str]) -> dict[int, Path]:
    dated = (_DATED.fullmatch(stem) for stem, _ in folder.stems() if stem not in in_use)
    paths = {int(each[2]): folder.require(each[0]) for each in dated if each and each[1].casefold() == name.casefold()}
    if (path := folder.find(name)) and paths:
        problem = f"{next(iter(paths.values())).name} gives the same series by year"
        raise InputError(Fault(shown(path), "", problem, "Keep either this file, or one for each year"))
    return {0: path} if path else paths


def index_series(system: Folder, draft: Draft, faults: list[Fault]) -> SeriesIndex:
    path = next((path for path in system.folders if path.name.casefold() == "series"), None)
    if path is None:
        remedy = "Add it, with at least demand_electricity.csv"
        raise InputError(Fault(shown(system.path / "series"), "", "this folder is missing", remedy))
    shared = Folder.scan(path)
    found = {plain(folder.name): folder for folder in shared.folders} or {ONLY_SCENARIO: path}
    chosen, weights = {}, {}
    differ = any(
        draft.config.scenario(name).model_fields_set - {"probability"} for name in draft.config.scenarios or ()
    )
    for name in sorted(draft.config.scenarios or found):
        scenario = draft.config.scenario(name)
        # Without scenario folders, scenarios that differ in costs or demand share the one set of series.
        shares = not shared.folders and scenario.series is None and differ
        if folder := path if shares else found.get(scenario.series or name):
            chosen[name], weights[name] = folder, 1.0 if scenario.probability is None else scenario.probability
        else:
            missing = scenario.series or name
            remedy = suggestion(missing, found) if shared.folders else "Remove `scenarios`: there is only one"
            faults.append(draft.origin.fault("scenarios", f"{shown(path)} has no folder {quoted(missing)}", remedy))
    # Summed in the config's order, as the probabilities that a checkpoint records were.
    total = sum(weights.get(name, 0) for name in draft.config.scenarios or found) or 1
    probabilities = {name: weight / total for name, weight in weights.items()}
    index = SeriesIndex(shared, {name: Folder.scan(folder) for name, folder in chosen.items()}, probabilities)
    faults += _unread_demand_faults(index)
    return index


def _unread_demand_faults(index: SeriesIndex) -> list[Fault]:
    """Report demand files in a format that is not read. No other file names them, so they would go unnoticed."""
    names = {name.casefold() for name in index.names}
    return [
        Fault(shown(file), "", "it looks like a demand, but is not read", "Save it as demand_<carrier>.csv, or move it")
        for folder in index.folders
        for file in folder.files
        if (stem := plain(file.name).casefold().partition(".")[0]).startswith("demand")
        and not any(name.startswith(DEMAND) and name.partition(".")[0] == stem for name in names)
        and file.suffix.lower() != ".md"
    ]
