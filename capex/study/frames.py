"""Checked input, put into the tables of a `Study`."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from capex.study.messages import listed
from capex.study.schema.columns import INTERFACES, LINES, REGIONS, SITES, TREE, Schema
from capex.study.schema.config import Config
from capex.study.schema.fields import in_year
from capex.study.schema.technologies import (
    APPEARANCE,
    BY_YEAR,
    FIELDS,
    NUMBER_OR_SERIES,
    AnyTechnology,
    Process,
    Storage,
)
from capex.study.selection import Selection
from capex.study.series import Series
from capex.study.series_index import DEMAND, HIGHEST, LINE, in_later_year
from capex.study.study import Study
from capex.study.system import System
from capex.study.tables import Row

_ABSENT = {"stores": "", "profile": "", "inflow": "", "lifetime": math.inf, "cycle_hours": math.inf, "buildable": True}
_ABSENT |= dict.fromkeys(("shifts", "retrofit_of", *APPEARANCE), "") | {"shift_hours": math.nan}
TECHNOLOGY_DEFAULTS = {
    key: _ABSENT.get(key, math.nan if field.default is None else field.default)
    for key, field in FIELDS.items()
    if key not in ("flows", "flow_profiles", "vintages")
} | {f"{key}_series": "" for key in NUMBER_OR_SERIES}
"""What the columns of `Study.sites` that come from a technology hold where its key is left out."""
LINE_DEFAULTS: dict[str, Any] = {"minimum": 0, "availability": 1, "backward_availability": 1, "variable_cost": 0}
_LINE_SERIES = ("availability", "backward_availability")


def build_study(
    config: Config,
    system: System,
    selection: Selection,
    tree: list[Row] | None,
    probabilities: dict[str, float],
    series: Series,
) -> Study:
    regions = [system.regions[name] | {"name": system.regions[name]["name"] or name} for name in selection.regions]
    scales = np.array([config.scenario(name).demand_scale for name in probabilities], float)
    last_year = max((node["year"] for node in tree or ()), default=0)
    study = Study(
        config=config,
        regions=_frame(regions, _types(REGIONS)).set_index("region"),
        carriers=tuple(selection.carriers),
        sites=_sites(selection, tree[0]["year"] if tree else config.year or 0, series),
        flows=_flows(selection),
        lines=_lines(selection),
        retirements=_schedule(system.retirements, selection),
        additions=_schedule(system.additions, selection),
        interfaces=_interfaces(system, selection),
        tree=None if tree is None else _tree(tree, selection),
        probabilities=pd.Series(probabilities, name="probability").rename_axis("scenario"),
        series=_dataset(series, scales, list(probabilities), selection),
        scenarios=_scenarios(config, list(probabilities)),
        by_year=_by_year(selection.sites if tree else []),
        notices=(*series.notices, *_notices(config, system, selection, last_year)),
        series_years=series.years,
        hourly_demand=None if series.hourly_demand is None else series.hourly_demand * scales[:, None, None],
        calendar=pd.DataFrame(series.calendar).rename_axis("step") if series.calendar else None,
    )
    sites = study.sites
    committed = sites.existing + np.bincount(study.additions.site, study.additions.capacity, len(sites))
    by_default = (sites.maximum > committed).to_numpy()[sites.base] | study.has_capital_cost
    given = [technology.buildable for _, technology in selection.sites]
    buildable = [default if own is None else own for own, default in zip(given, by_default, strict=True)]
    has_host = (sites.retrofit_of == "").to_numpy() | (study.hosts >= 0)
    return replace(study, sites=sites.assign(buildable=np.array(buildable, bool) & has_host))


def _notices(config: Config, system: System, selection: Selection, last_year: float) -> Iterator[str]:
    replaced = defaultdict(list)
    for site, own in ((site, own) for site, own in selection.sites if not site["vintage"]):
        for key in BY_YEAR:
            general = getattr(system.technologies[site["technology"]], key, 0)
            if isinstance(general, dict) and not isinstance(getattr(own, key), dict):
                replaced[key].append(f"{site['technology']} in {site['region']}")
    for key, names in replaced.items():
        remedy = "Leave the cell empty, or define another technology for that site."
        if key.endswith("capital_cost"):
            remedy = "To keep the trajectory, leave the cell empty and give the site a `capital_cost_factor`."
        yield f"The {key} of {listed(names, 6)} in sites.csv replaces the technology's values by year. {remedy}"
    for name in sorted({site["technology"] for site, _ in selection.sites}) if last_year else ():
        general = system.technologies[name]
        if general and (late := [year for year in (general.first_year or 0, *general.vintages) if year > last_year]):
            yield f"No node builds what {name} offers from {min(late)} on: the tree's last year is {last_year:g}."
    if system.unread and config.year is not None:
        yield f"Only a study with a tree reads {system.unread}, so its projects do not exist in {config.year}."


def _types(schema: Schema) -> dict[str, type]:
    return {column.name: float if column.range else str for column in schema.columns}


def _frame(rows: list[Any], types: dict[str, type]) -> pd.DataFrame:
    def column(key: str, kind: type) -> Any:
        cells = [row[key] for row in rows]
        return pd.Series(cells, dtype=str) if kind is str else np.array(cells, kind)

    return pd.DataFrame({key: column(key, kind) for key, kind in types.items()})


def _sites(selection: Selection, year: int, series: Series) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for site, technology in selection.sites:
        row: dict[str, Any] = (
            site | TECHNOLOGY_DEFAULTS | {key: value for key, value in technology if value is not None}
        )
        if not isinstance(technology, Storage) or technology.duration:
            row |= {"existing_energy": 0.0, "maximum_energy": math.inf}
        if isinstance(technology, Storage) and technology.final_level is None:
            row["final_level"] = row["initial_level"]
        for key in NUMBER_OR_SERIES:
            if isinstance(row[key], str):
                row |= {f"{key}_series": row[key], key: 0.0}
        if HIGHEST + row["minimum_level_series"] in series.values:
            row["minimum_level_series"] = HIGHEST + row["minimum_level_series"]
        row["base"] = rows[-1]["base"] if site["vintage"] else len(rows)
        row["closable"] |= bool(row["retrofit_of"])
        rows.append(row | {key: in_year(row[key], year) for key in BY_YEAR})
    types = {key: type(value) if isinstance(value, str | bool) else float for key, value in TECHNOLOGY_DEFAULTS.items()}
    return _frame(rows, _types(SITES) | types | {"vintage": int, "base": int})


def _by_year(sites: list[tuple[Row, AnyTechnology]]) -> pd.DataFrame:
    rows = [
        {"site": site, "key": key, "year": year, "value": value}
        for site, (_, technology) in enumerate(sites)
        for key in BY_YEAR
        if isinstance(values := getattr(technology, key, 0), dict)
        for year, value in sorted(values.items())
    ]
    return _frame(rows, {"site": int, "key": str, "year": int, "value": float})


def _lines(selection: Selection) -> pd.DataFrame:
    rows = []
    for line in selection.lines:
        row: dict[str, Any] = line | {"lifetime": math.inf if math.isnan(line["lifetime"]) else line["lifetime"]}
        if not isinstance(line["backward_availability"], str) and math.isnan(line["backward_availability"]):
            row["backward_availability"] = line["availability"]
        for key in _LINE_SERIES:
            row |= {f"{key}_series": LINE + row[key], key: 1.0} if isinstance(row[key], str) else {f"{key}_series": ""}
        rows.append(row)
    return _frame(rows, _types(LINES) | {f"{key}_series": str for key in _LINE_SERIES})


def _scenarios(config: Config, names: list[str]) -> pd.DataFrame:
    rows = []
    for name in names:
        scenario = config.scenario(name)
        price = math.nan if scenario.emission_price is None else scenario.emission_price
        row: dict[str, Any] = {
            "series": scenario.series or name,
            "demand_scale": float(scenario.demand_scale),
            "emission_price": price,
        }
        row |= {f"variable_cost:{key}": cost for key, cost in sorted(scenario.variable_cost.items())}
        dated = {key: value for key, value in row.items() if isinstance(value, dict) and config.tree is None}
        rows.append(row | {key: in_year(value, config.year or 0) for key, value in dated.items()})
    return pd.DataFrame(rows, pd.Index(names, name="scenario"))


def _flows(selection: Selection) -> pd.DataFrame:
    rows = [
        {"site": site, "carrier": carrier, "coefficient": flow, "profile": technology.flow_profiles.get(carrier, "")}
        for site, (_, technology) in enumerate(selection.sites)
        if isinstance(technology, Process)
        for carrier, flow in sorted(technology.flows.items())
    ]
    return _frame(rows, {"site": int, "carrier": str, "coefficient": float, "profile": str})


def _interfaces(system: System, selection: Selection) -> pd.DataFrame:
    numbers = {line["line"]: number for number, line in enumerate(selection.lines)}
    bounds = {
        (row["interface"], key): row[key]
        for row in system.interfaces
        for key in ("minimum", "maximum")
        if not math.isnan(row[key])
    }
    rows = [
        row
        | {"line": numbers[row["line"]], "minimum": bounds.get((row["interface"], "minimum"), -math.inf)}
        | {"maximum": bounds.get((row["interface"], "maximum"), math.inf)}
        for row in system.interfaces
        if row["line"] in numbers
    ]
    return _frame(rows, _types(INTERFACES) | {"line": int}).sort_values(["interface", "line"], ignore_index=True)


def _schedule(changes: list[Row], selection: Selection) -> pd.DataFrame:
    """Return the retirements or additions of the studied sites."""
    sites = enumerate(site for site, _ in selection.sites)
    numbers = {(site["region"], site["technology"]): number for number, site in sites if not site["vintage"]}
    rows = [row | {"site": numbers[site]} for row in changes if (site := (row["region"], row["technology"])) in numbers]
    frame = _frame(rows, {"site": int, "year": int, "capacity": float, "energy": float})
    return frame.sort_values(list(frame.columns), ignore_index=True)


def _tree(nodes: list[Row], selection: Selection) -> pd.DataFrame:
    in_use = {site["technology"] for site, _ in selection.sites}
    costs = sorted(column for column in nodes[0] if column.partition(":")[2] in in_use)
    scales = sorted(column for column in nodes[0] if column.startswith("demand_scale:"))
    types = _types(TREE) | {"year": int, "duration": int} | dict.fromkeys(costs + scales, float)
    return _frame(nodes, types).set_index("node")


def _dataset(series: Series, scales: np.ndarray, scenarios: list[str], selection: Selection) -> xr.Dataset:
    steps = next(iter(series.values.values())).shape[1]
    for name in (DEMAND + carrier for carrier in selection.demands):
        for own in series.values.keys() & {name, *(in_later_year(name, year) for year in series.years)}:
            series.values[own] *= scales[:, None, None]
    coords = {"scenario": scenarios, "time": np.arange(steps), "region": selection.regions}
    if any(name.startswith(LINE) for name in series.values):
        coords["line"] = [line["line"] for line in selection.lines]
    return xr.Dataset(
        {
            name: (("scenario", "time", "line" if name.startswith(LINE) else "region"), values)
            for name, values in series.values.items()
        },
        coords,
    )
