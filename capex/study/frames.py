"""Checked input, put into the tables of a `Study`."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from capex.study.columns import LINES, REGIONS, SITES, TREE, Schema
from capex.study.config import Config
from capex.study.selection import Selection
from capex.study.study import Study
from capex.study.system import System
from capex.study.tables import Row
from capex.study.technologies import Process, Storage

_ABSENT = {"stores": "", "profile": "", "inflow": "", "lifetime": math.inf, "cycle_hours": math.inf}
_TECHNOLOGY_DEFAULTS = {
    key: _ABSENT.get(key, math.nan if field.default is None else field.default)
    for key, field in (Process.model_fields | Storage.model_fields).items()
    if key not in ("flows", "flow_profiles")
}


def build_study(
    config: Config,
    system: System,
    selection: Selection,
    tree: list[Row] | None,
    probabilities: dict[str, float],
    series: dict[str, np.ndarray],
) -> Study:
    regions = [system.regions[name] | {"name": system.regions[name]["name"] or name} for name in selection.regions]
    return Study(
        config=config,
        regions=_frame(regions, _types(REGIONS)).set_index("region"),
        carriers=tuple(selection.carriers),
        sites=_sites(selection),
        flows=_flows(selection),
        lines=_frame(selection.lines, _types(LINES)).fillna({"lifetime": math.inf}),
        retirements=_retirements(system, selection),
        tree=None if tree is None else _tree(tree, selection),
        probabilities=pd.Series(probabilities, name="probability").rename_axis("scenario"),
        series=_dataset(series, list(probabilities), selection.regions),
    )


def _types(schema: Schema) -> dict[str, type]:
    return {column.name: float if column.range else str for column in schema.columns}


def _frame(rows: list[Any], types: dict[str, type]) -> pd.DataFrame:
    return pd.DataFrame({key: pd.Series([row[key] for row in rows], dtype=kind) for key, kind in types.items()})


def _sites(selection: Selection) -> pd.DataFrame:
    rows = []
    for site, technology in selection.sites:
        row = site | _TECHNOLOGY_DEFAULTS | {key: value for key, value in technology if value is not None}
        if not isinstance(technology, Storage) or technology.duration:
            row |= {"existing_energy": 0.0, "maximum_energy": math.inf}
        rows.append(row)
    types = {
        key: type(value) if isinstance(value, str | bool) else float for key, value in _TECHNOLOGY_DEFAULTS.items()
    }
    return _frame(rows, _types(SITES) | types)


def _flows(selection: Selection) -> pd.DataFrame:
    rows = [
        {"site": site, "carrier": carrier, "coefficient": flow, "profile": technology.flow_profiles.get(carrier, "")}
        for site, (_, technology) in enumerate(selection.sites)
        if isinstance(technology, Process)
        for carrier, flow in sorted(technology.flows.items())
    ]
    return _frame(rows, {"site": int, "carrier": str, "coefficient": float, "profile": str})


def _retirements(system: System, selection: Selection) -> pd.DataFrame:
    numbers = {(site["region"], site["technology"]): number for number, (site, _) in enumerate(selection.sites)}
    rows = [
        row | {"site": numbers[site]}
        for row in system.retirements
        if (site := (row["region"], row["technology"])) in numbers
    ]
    frame = _frame(rows, {"site": int, "year": int, "capacity": float})
    return frame.sort_values(list(frame.columns), ignore_index=True)


def _tree(nodes: list[Row], selection: Selection) -> pd.DataFrame:
    in_use = {site["technology"] for site, _ in selection.sites}
    costs = sorted(column for column in nodes[0] if column.partition(":")[2] in in_use)
    return _frame(nodes, _types(TREE) | {"year": int, "duration": int} | dict.fromkeys(costs, float)).set_index("node")


def _dataset(series: dict[str, np.ndarray], scenarios: list[str], regions: list[str]) -> xr.Dataset:
    steps = next(iter(series.values())).shape[1]
    return xr.Dataset(
        {name: (("scenario", "time", "region"), values) for name, values in series.items()},
        coords={"scenario": scenarios, "time": np.arange(steps), "region": regions},
    )
