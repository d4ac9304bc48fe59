"""dispatch.nc, written one scenario at a time so that the whole is never in memory."""

from collections.abc import Sequence
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.scenario_dispatch import ScenarioDispatch
from capex.results.summary import FORMAT_VERSION

_MEANINGS = {
    "activity": ("MW", "activity of a process"),
    "discharge": ("MW", "what a storage delivers"),
    "charge": ("MW", "what a storage draws"),
    "level": ("MWh", "stored energy at the end of the step"),
    "spill": ("MW", "stored energy let go"),
    "forward": ("MW", "sent from `from` to `to` on a line without reactance"),
    "backward": ("MW", "sent from `to` to `from` on a line without reactance"),
    "flow": ("MW", "sent from `from` to `to`, less what is sent back"),
    "angle": ("MW times the unit of reactance", "angle against the network's reference bus"),
    "demand": ("MW", "demand"),
    "unserved": ("MW", "demand that is not met"),
    "price": ("currency per MWh", "cost of one more MWh of demand"),
}


class DispatchFile:
    def __init__(self, formulation: Formulation, path: Path) -> None:
        self._formulation, study = formulation, formulation.study
        self._file = netCDF4.Dataset(path, "w")
        self._file.setncatts({"format_version": FORMAT_VERSION, "step_hours": study.step_hours})
        nodes = {} if study.tree is None else {"node": formulation.operated.index}
        self._leading = (*nodes, "scenario", "time")
        self._labels = nodes | {
            "scenario": study.probabilities.index,
            "time": pd.Index(study.config.horizon.start + study.step_hours * np.arange(study.steps)),
            "region": study.regions.index,
            "technology": pd.Index(study.sites.technology.unique()),
            "carrier": pd.Index(study.carriers),
            "line": pd.Index(study.lines.line),
        }

    def add(self, steps: ScenarioDispatch) -> None:
        study, catalog = self._formulation.study, self._formulation.catalog
        for name in ("activity", "discharge", "charge", "level", "spill"):
            self._write(
                name, steps, study.sites.loc[catalog.items(name), ["region", "technology"]], steps.variable(name)
            )
        flow = np.zeros((study.steps, len(study.lines)))
        for name, sign in (("forward", 1), ("backward", -1), ("flow", 1)):
            flow[:, catalog.items(name)] += sign * steps.variable(name)
            if name != "flow":
                self._write(name, steps, study.lines.loc[catalog.items(name), ["line"]], steps.variable(name))
        self._write("flow", steps, study.lines[["line"]], flow)
        balances = catalog.balances[["region", "carrier"]]
        for name, values in (("demand", steps.demand), ("unserved", steps.unserved), ("price", steps.prices)):
            self._write(name, steps, balances, values)
        if len(catalog.grid.lines):
            unit = study.lines.reactance[catalog.grid.lines[0]] / catalog.grid.reactance[0]
            angles, buses = np.zeros_like(steps.prices), np.unique(catalog.grid.ends)
            angles[:, catalog.items("angle")] = unit * steps.variable("angle")
            self._write("angle", steps, balances.loc[buses], angles[:, buses])

    def close(self) -> None:
        self._file.close()

    def _write(self, name: str, steps: ScenarioDispatch, items: pd.DataFrame, values: Floats) -> None:
        if items.empty:
            return
        if name not in self._file.variables:
            self._create(name, [*self._leading, *items.columns])
        at = (steps.node, steps.scenario)[1 - len(self._leading) :]
        places = zip(*(self._labels[column].get_indexer(items[column]) for column in items), strict=True)
        for place, series in zip(places, values.T, strict=True):
            self._file[name][(*at, slice(None), *place)] = series

    def _create(self, name: str, dimensions: Sequence[str]) -> None:
        for dimension in dimensions:
            if dimension not in self._file.dimensions:
                labels, kind = self._labels[dimension], float if dimension == "time" else str
                self._file.createDimension(dimension, len(labels))
                coordinate = self._file.createVariable(dimension, kind, (dimension,))
                coordinate[:] = labels.to_numpy(float if kind is float else object)
                if dimension == "time":
                    coordinate.long_name = "hours from the first row of the series"
        # One chunk a series: a technology that a region lacks then takes no room.
        chunks = [self._formulation.study.steps if dimension == "time" else 1 for dimension in dimensions]
        variable = self._file.createVariable(
            name, "f8", tuple(dimensions), compression="zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
        )
        variable.units, variable.long_name = _MEANINGS[name]
