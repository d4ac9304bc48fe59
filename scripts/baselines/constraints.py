"""The constraints that PyPSA has no attribute for, added to its model as its users would add them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from baselines.components import Components, Part
from capex.study.schema.config import Limit
from capex.study.study import Study

_LEVEL = {"Store": "e", "StorageUnit": "state_of_charge"}


def add_constraints(model: linopy.Model, parts: Components) -> None:
    _keep_proportions(model, parts)
    _close_cycles(model, parts)
    _limit_foresight(model, parts)
    _limit_ramps(model, parts)
    _limit_activity(model, parts)
    for limit in parts.study.config.limits:
        _add_limit(model, parts, limit)


def _capacity(model: linopy.Model, component: str) -> Any:
    return model[f"{component}-{'e' if component == 'Store' else 'p'}_nom"]


def _by_name(values: Iterable[Any], names: Iterable[str]) -> xr.DataArray:
    return xr.DataArray(list(values), {"name": pd.Index(list(names), name="name")})


def _groups(study: Study, parts: dict[int, Part], chosen: pd.Series) -> Iterator[tuple[str, int, pd.DataFrame]]:
    """The chosen sites that have a part, by its component and the steps of their cycle."""
    sites = study.sites[chosen & study.sites.index.isin(list(parts))]
    sites = sites.assign(
        component=[parts[site].component for site in sites.index],
        part=[parts[site].name for site in sites.index],
        cycle=np.minimum(sites.cycle_hours / study.step_hours, study.steps).round().astype(int),
    )
    for (component, cycle), group in sites.groupby(["component", "cycle"]):
        yield component, cycle, group


def _before(variable: Any, cycle: int, steps: int) -> Any:
    """The variable one snapshot earlier, going round within each run of `cycle` snapshots."""
    now = np.arange(steps)
    earlier = np.where(now % cycle == 0, np.minimum(now + cycle, steps), now) - 1
    return variable.to_linexpr().isel(snapshot=earlier).assign_coords(snapshot=variable.indexes["snapshot"])


def _keep_proportions(model: linopy.Model, parts: Components) -> None:
    by_kind = defaultdict(list)
    for part, factor, other in parts.in_proportion:
        by_kind[part.component, other.component].append((part.name, factor, other.name))
    for (component, other_component), rows in by_kind.items():
        names, factors, others = map(list, zip(*rows, strict=True))
        leading = _capacity(model, other_component).sel(name=others).to_linexpr().assign_coords(name=names)
        model.add_constraints(_capacity(model, component).sel(name=names) - leading * _by_name(factors, names) == 0)


def _close_cycles(model: linopy.Model, parts: Components) -> None:
    """PyPSA's levels go round the whole horizon. For a shorter cycle, swap the level that each step starts from."""
    study = parts.study
    for component, cycle, sites in _groups(study, parts.levels, study.sites.cycle_hours < study.hours):
        names, name = list(sites.part), f"{component}-energy_balance"
        level, balance = model[f"{component}-{_LEVEL[component]}"].sel(name=names), model.constraints[name]
        kept = _by_name((1 - sites.standing_loss) ** study.step_hours, names)
        swap = (_before(level, cycle, study.steps) - _before(level, study.steps, study.steps)) * kept
        lhs, rhs = balance.lhs, balance.rhs
        model.remove_constraints(name)
        model.add_constraints(lhs.sel(name=names) + swap == rhs.sel(name=names), name=f"{name}-{cycle}")
        if others := [other for other in rhs.indexes["name"] if other not in names]:
            model.add_constraints(lhs.sel(name=others) == rhs.sel(name=others), name=name)


def _limit_foresight(model: linopy.Model, parts: Components) -> None:
    study = parts.study
    if study.config.foresight_hours is None or len(study.probabilities) == 1:
        return
    every = round(min(study.config.foresight_hours, study.hours) / study.step_hours)
    ends = sorted({*range(every - 1, study.steps, every), study.steps - 1})
    for component, _, sites in _groups(study, parts.levels, study.sites.cycle_hours >= study.hours):
        level = model[f"{component}-{_LEVEL[component]}"].sel(name=list(sites.part)).isel(snapshot=ends).to_linexpr()
        model.add_constraints(level.isel(scenario=slice(1, None)) - level.isel(scenario=0, drop=True) == 0)


def _limit_ramps(model: linopy.Model, parts: Components) -> None:
    """PyPSA's own ramp limits do not go round a cycle."""
    study, sites = parts.study, parts.study.sites
    fixed = (sites.maximum == sites.existing) & ~(sites.retirable & (sites.existing > 0))
    for is_fixed in (True, False):
        chosen = sites.ramp_limit.notna() & np.isfinite(sites.existing) & (fixed == is_fixed)
        for component, cycle, group in _groups(study, parts.activities, chosen):
            names = list(group.part)
            activity = model[f"{component}-p"].sel(name=names)
            capacity = _by_name(group.existing, names) if is_fixed else _capacity(model, component).sel(name=names)
            most = capacity * _by_name(group.ramp_limit * study.step_hours, names)
            change = activity - _before(activity, cycle, study.steps)
            model.add_constraints(change <= most)
            model.add_constraints(-change <= most)


def _yearly(study: Study, hourly: Any) -> Any:
    return hourly.sum("snapshot") * (study.step_hours * study.horizons_a_year)


def _limit_activity(model: linopy.Model, parts: Components) -> None:
    study = parts.study
    for component, _, sites in _groups(study, parts.activities, np.isfinite(study.sites.maximum_activity)):
        activity = model[f"{component}-p"].sel(name=list(sites.part))
        model.add_constraints(_yearly(study, activity) <= _by_name(sites.maximum_activity, sites.part))


def _add_limit(model: linopy.Model, parts: Components, limit: Limit) -> None:
    study = parts.study
    regions = list(limit.regions or study.regions.index)
    if limit.quantity == "emissions":
        sites = study.sites[study.sites.region.isin(regions) & (study.sites.emissions != 0)]
        factors = {parts.activities[site]: emissions for site, emissions in sites.emissions.items()}
    else:
        factors = {
            part: 1.0 for (r, carrier), part in parts.lost_load.items() if r in regions and carrier == "electricity"
        }
    terms = []
    for component in {part.component for part in factors}:
        own = {part.name: factor for part, factor in factors.items() if part.component == component}
        weighted = model[f"{component}-p"].sel(name=list(own)) * _by_name(own.values(), own)
        terms.append(_yearly(study, weighted).sum("name"))
    # Without a penalty the excess is held at 0, which also gives a row to a limit on nothing.
    shares = xr.DataArray(study.probabilities.rename_axis("scenario")) if len(study.probabilities) > 1 else None
    apart = shares is not None and limit.over == "each_scenario"
    coords = [shares.indexes["scenario"]] if shares is not None and apart else None
    excess = model.add_variables(0, 0 if limit.penalty is None else np.inf, coords=coords)
    if shares is not None and not apart:
        terms = [(term * shares).sum() for term in terms]
    model.add_constraints(sum(terms, -1 * excess) <= limit.maximum)
    if limit.penalty:
        model.objective = model.objective.expression + (excess * (shares if apart else 1)).sum() * limit.penalty
