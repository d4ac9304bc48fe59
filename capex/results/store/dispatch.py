"""dispatch.nc, written one scenario at a time so that the whole is never in memory."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.operation.hourly_rows import hourly_limit_prices
from capex.results.store.folder import optional_file
from capex.results.summary import FORMAT_VERSION
from capex.results.tables.scenario_dispatch import ScenarioDispatch

_MEANINGS = {
    "activity": ("MW", "activity of a process"),
    "discharge": ("MW", "what a storage delivers"),
    "charge": ("MW", "what a storage draws"),
    "level": ("MWh", "stored energy at the end of the step"),
    "spill": ("MW", "stored energy let go"),
    "online": ("MW", "capacity of a committed process that is online"),
    "started": ("MW", "capacity that comes online in the step"),
    "stopped": ("MW", "capacity that goes offline in the step"),
    "forward": ("MW", "sent from `from` to `to` on a line without reactance"),
    "backward": ("MW", "sent from `to` to `from` on a line without reactance"),
    "flow": ("MW", "sent from `from` to `to`, less what is sent back"),
    "angle": ("MW times the unit of reactance", "angle against the network's reference bus"),
    "demand": ("MW", "demand"),
    "unserved": ("MW", "demand that is not met"),
    "price": ("currency per MWh", "cost of one more MWh of demand"),
    "deferred": ("MW", "demand that a shift puts off"),
    "recovered": ("MW", "deferred demand that is made up for"),
    "backlog": ("MWh", "deferred demand that is yet to be made up for, at the end of the step"),
    "curtailed": ("MW", "elastic demand that is given up"),
    "held": ("MW", "electricity that a provider holds for a reserve"),
    "reserve_shortfall": ("MW", "requirement of a reserve that is not held"),
    "reserve_price": ("currency per MW and hour", "cost of one more MW of a reserve's requirement"),
    "limit_price": ("currency per MWh", "saving from one more MW of an hourly limit or margin"),
    "interface_flow": ("MW", "flow over an interface"),
    "interface_price": ("currency per MWh", "saving from one more MW of an interface's limit, negative at its minimum"),
}


class DispatchFile:
    """The writer of dispatch.nc. After a failure to write, it warns, removes the file and does nothing more."""

    def __init__(self, formulation: Formulation, path: Path) -> None:
        self._formulation, self._path, study = formulation, path, formulation.study
        self._file: Any = None
        with optional_file(path):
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
            "reserve": pd.Index([reserve.name for reserve in study.config.reserves]),
            "limit": pd.Index([limit.name for limit in formulation.catalog.hourly_limits]).unique(),
            "interface": formulation.catalog.interfaces.index,
        }

    def add(self, operation: ScenarioDispatch) -> None:
        if self._path.exists():
            with optional_file(self._path):
                self._add(operation)

    def close(self) -> None:
        if self._file is not None:
            with optional_file(self._path) if self._path.exists() else suppress(OSError, RuntimeError):
                self._file.close()

    def _add(self, operation: ScenarioDispatch) -> None:
        study, catalog = self._formulation.study, self._formulation.catalog
        sites = study.sites[["region", "technology"]]
        for name in (
            "activity",
            "discharge",
            "charge",
            "level",
            "online",
            "started",
            "stopped",
            "deferred",
            "recovered",
            "backlog",
        ):
            self._write(name, operation, sites.loc[catalog.items(name)], operation.variable(name))
        spill = np.zeros((study.steps, len(sites)))
        spill[:, catalog.items("spill")] = operation.variable("spill")
        self._write("spill", operation, sites.loc[catalog.items("level")], spill[:, catalog.items("level")])
        flow = np.zeros((study.steps, len(study.lines)))
        for name, sign in (("forward", 1), ("backward", -1), ("flow", 1)):
            flow[:, catalog.items(name)] += sign * operation.variable(name)
            if name != "flow":
                self._write(name, operation, study.lines.loc[catalog.items(name), ["line"]], operation.variable(name))
        self._write("flow", operation, study.lines[["line"]], flow)
        balances = catalog.balances[["region", "carrier"]]
        for name, values in (
            ("demand", operation.demand),
            ("unserved", operation.unserved),
            ("price", operation.prices),
        ):
            self._write(name, operation, balances, values)
        self._write("curtailed", operation, balances.iloc[catalog.tiers.balance], operation.variable("curtailed"))
        reserves, limits = (
            self._labels["reserve"].to_frame(False, "reserve"),
            [one.name for one in catalog.hourly_limits],
        )
        providers, interfaces = (
            catalog.providers.site.to_numpy(),
            self._labels["interface"].to_frame(False, "interface"),
        )
        holders = sites.iloc[providers].assign(reserve=reserves.reserve.to_numpy()[catalog.providers.reserve])
        for name, items, values in (
            ("held", holders, operation.variable("held") * np.abs(operation.hourly.electricity_per_unit(providers))),
            (
                "reserve_shortfall",
                reserves.iloc[catalog.items("reserve_shortfall")],
                operation.variable("reserve_shortfall"),
            ),
            ("reserve_price", reserves, operation.duals["reserve"]),
            ("limit_price", pd.DataFrame({"limit": limits}), hourly_limit_prices(operation)),
            ("interface_flow", interfaces, operation.variable("interface_flow")),
            ("interface_price", interfaces, operation.duals["interface"]),
        ):
            self._write(name, operation, items, values)
        if len(catalog.grid.lines):
            unit = study.lines.reactance[catalog.grid.lines[0]] / catalog.grid.reactance[0]
            angles, buses = np.zeros_like(operation.prices), np.unique(catalog.grid.ends)
            angles[:, catalog.items("angle")] = unit * operation.variable("angle")
            self._write("angle", operation, balances.loc[buses], angles[:, buses])

    def _write(self, name: str, operation: ScenarioDispatch, items: pd.DataFrame, values: Floats) -> None:
        if items.empty:
            return
        if name not in self._file.variables:
            self._create(name, [*self._leading, *items.columns])
        at = (operation.node, operation.scenario)[1 - len(self._leading) :]
        places = zip(*(self._labels[column].get_indexer(items[column]) for column in items), strict=True)
        columns = defaultdict(list)  # vintages, tiers and the two sides of a limit share a place
        for column, place in enumerate(places):
            columns[place].append(column)
        for place, shared in columns.items():
            self._file[name][(*at, slice(None), *place)] = values[:, shared].sum(axis=1)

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
