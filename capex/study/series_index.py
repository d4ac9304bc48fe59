"""A system's scenarios, and which file holds each series for each of them."""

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
ONLY_SCENARIO = "base"
"""The name of the one scenario of a system without scenario folders."""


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
        return {name[len(DEMAND) :] for name in self.names if name.casefold().startswith(DEMAND)}

    def locate(self, name: str, scenario: str, user: str) -> Path:
        """A scenario's own file, or else the shared one. `user` says what needs the series."""
        folder = self.scenarios[scenario]
        if path := folder.find(name) or self.shared.find(name):
            return path
        if other := next((path for folder in self.folders if (path := folder.find(name))), None):
            problem = f"this file is missing, though scenario {other.parent.name} has one"
            remedy = "Add it, or leave this scenario out with `scenarios`"
            raise InputError(Fault(shown(folder.path / f"{name}.csv"), "", problem, remedy))
        near = nearest(name, self.names)
        remedy = f"Add {name}.csv here or for each scenario" + (
            f", or write '{near}' if you meant that" if near else ""
        )
        raise InputError(
            Fault(shown(self.shared.path), "", f"{user} names a series {quoted(name)} that is missing", remedy)
        )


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
