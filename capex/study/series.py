"""The series that a study uses, over its scenarios, horizon and regions."""

from dataclasses import dataclass

import numpy as np

from capex.errors import Fault
from capex.study.folders import Folder
from capex.study.loading import Draft
from capex.study.selection import Selection
from capex.study.series_file import read_series


@dataclass(frozen=True)
class Catalogue:
    shared: Folder
    scenarios: dict[str, Folder]
    probabilities: dict[str, float]

    @property
    def demanded(self) -> set[str]:
        folders = (self.shared, *self.scenarios.values())
        return {stem[7:] for folder in folders for stem, _ in folder.stems() if stem.startswith("demand_")}


def read_catalogue(system: Folder, draft: Draft, faults: list[Fault]) -> Catalogue:
    shared = Folder.scan(system.path / "series")
    found = {path.name: path for path in shared.folders} or {"base": shared.path}
    chosen = draft.config.scenarios or tuple(found)
    weights = chosen if isinstance(chosen, dict) else dict.fromkeys(chosen, 1.0)
    probabilities = {name: weights[name] / sum(weights.values()) for name in sorted(weights)}
    return Catalogue(shared, {name: Folder.scan(found[name]) for name in probabilities}, probabilities)


def gather_series(catalogue: Catalogue, selection: Selection, regions, draft: Draft, faults: list[Fault]):
    names = {f"demand_{carrier}" for carrier in selection.demands}
    for _, technology in selection.sites:
        names |= {getattr(technology, key, None) for key in ("profile", "inflow")}
        names |= set(getattr(technology, "flow_profiles", {}).values())
    config, arrays = draft.config, {}
    start = round(config.horizon.start / config.step_hours)
    stop = start + round(config.horizon.hours / config.step_hours) if config.horizon.hours else None
    for name in sorted(names - {None}):
        files = [read_series(f.find(name) or catalogue.shared.require(name)) for f in catalogue.scenarios.values()]
        stacks = [np.column_stack([f.columns.get(r, np.zeros(f.steps)) for r in selection.regions]) for f in files]
        arrays[name] = np.stack(stacks)[:, start:stop]
    return arrays
