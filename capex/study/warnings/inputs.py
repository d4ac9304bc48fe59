"""Warnings about units, carriers, costs and limits that are valid but probably mistaken."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from capex.study.messages import listed, nearest
from capex.study.overview import profile_table
from capex.study.readers.spikes import spike_sizes
from capex.study.schema.fields import numbers_in
from capex.study.schema.limits import CONSTANT, Limit
from capex.study.selection import ELECTRICITY
from capex.study.series_index import DEMAND
from capex.study.study import Study
from capex.study.warnings.fleet import fleet_warnings
from capex.study.warnings.pathway import pathway_warnings

_HIGHEST_PROFILE = 1.5
_OTHER_UNIT = 100
"""A ratio between two figures beyond which one is probably a thousand times off."""
_SMALLEST_PEAK, _LARGEST_PEAK = 100, 3e6
"""The range of likely peaks in MW, for a study that offers nothing to compare its demand with."""
_LOWEST_PLANT_COST = 10_000
"""A capital cost per MW below this was probably given per kW."""


def input_warnings(study: Study) -> list[str]:
    checks = (
        _profiles,
        _demand_units,
        _uneven_scenarios,
        _spikes,
        _carriers,
        _cut_off,
        _idle_regions,
        _free_capacity,
        _costs,
        _bounds,
        _limits,
        _margins,
        _reserves,
        _interfaces,
        _commitment,
        fleet_warnings,
        pathway_warnings,
    )
    return [warning for check in checks for warning in check(study)]


def _demands(study: Study) -> dict[str, xr.DataArray]:
    """Return each carrier's demand, in all its years."""
    return {name: study.in_all_years(DEMAND + name) for name in study.carriers if DEMAND + name in study.series}


def _profiles(study: Study) -> Iterator[str]:
    for name, rows in profile_table(study).groupby("profile"):
        rows["peak"] = study.in_all_years(str(name)).sel(region=list(rows.region)).max(["scenario", "time"]).values
        if len(high := rows[rows.peak > _HIGHEST_PROFILE]):
            unit = "percent" if high.peak.max() <= 110 else "MW"
            yield (
                f"The profile {name} reaches {high.peak.max():g} in {listed(high.region)}, so it may be in {unit}. "
                "A profile is a share of capacity, from 0 to 1."
            )
        if not rows.peak.any():
            yield f"The profile {name} is 0 throughout, so its technologies never run. Check the file and the horizon."


def _makers(study: Study, carrier: str) -> pd.DataFrame:
    """The sites that can bring a carrier into the system, with the MW of it that one MW of theirs makes."""
    flows = study.flows[(study.flows.carrier == carrier) & (study.flows.coefficient > 0)]
    yields = flows.set_index("site").coefficient.reindex(study.sites.index)
    yields[(study.sites.stores == carrier) & (study.sites.inflow != "")] = 1.0
    return study.sites.assign(yields=yields)[yields.notna() & (study.sites.maximum > 0)]


def _demand_units(study: Study) -> Iterator[str]:
    for carrier, demand in _demands(study).items():
        peak, makers = float(demand.sum("region").max()), _makers(study, carrier)
        existing = (makers.existing * makers.yields)[np.isfinite(makers.existing)].sum()
        subject = f"Demand for {carrier} peaks at {peak:g} MW"
        if 0 < peak < existing / _OTHER_UNIT:
            yield f"{subject}, beside {existing:g} MW of existing supply, so it may be in GW. Series are in MW."
        elif 0 < peak < _smallest_likely_peak(study, carrier, makers) and not existing:
            yield f"{subject}, which is little for this system, so it may be in GW. Series are in MW."
        elif peak > _LARGEST_PEAK or peak / _OTHER_UNIT > (makers.maximum * makers.yields).sum() > 0:
            yield f"{subject}, which is a lot for this system, so it may be in kW. Series are in MW."
    if not any(demand.any() for demand in _demands(study).values()):
        yield "The study has no demand. A demand's file is named demand_<carrier>.csv."


def _smallest_likely_peak(study: Study, carrier: str, makers: pd.DataFrame) -> float:
    if carrier != ELECTRICITY:
        return 0
    lines = study.lines.existing[(study.lines.carrier == carrier) & np.isfinite(study.lines.existing)]
    potentials = makers.maximum[np.isfinite(makers.maximum)]
    return max(_SMALLEST_PEAK, lines.sum() / _OTHER_UNIT, potentials.median() / _OTHER_UNIT if len(potentials) else 0)


def _uneven_scenarios(study: Study) -> Iterator[str]:
    for carrier, demand in _demands(study).items():
        means = abs(demand).mean("time").to_pandas()
        for region in means.columns[means.min() * _OTHER_UNIT < means.max()][:3]:
            own = means[region]
            yield (
                f"Demand for {carrier} in {region} averages {own.min():g} MW in scenario {own.idxmin()} and "
                f"{own.max():g} MW in {own.idxmax()}. One file may be in another unit, or lack the column."
            )


def _spikes(study: Study) -> Iterator[str]:
    scenarios = study.probabilities.index
    for carrier in _demands(study):
        for region in study.regions.index:
            rows = _hourly(study, DEMAND + carrier, region, 0)
            sizes = np.array([[spike_sizes(own) for own in by_scenario] for by_scenario in rows])
            if count := np.count_nonzero((sizes > 0).any(axis=0)):
                _, scenario, step = at = np.unravel_index(sizes.argmax(), sizes.shape)
                yield (
                    f"Demand for {carrier} in {region} has {count} spike{'s' * int(count > 1)}, up to {rows[at]:g} MW "
                    f"amid {rows[at] - sizes.max():g} MW at step {step} of scenario {scenarios[scenario]}. "
                    "If a meter was at fault, correct the file, or import it with --mend-spikes."
                )


def _carriers(study: Study) -> Iterator[str]:
    demanded = {carrier for carrier, demand in _demands(study).items() if (demand > 0).any()}
    given = {carrier for carrier, demand in _demands(study).items() if (demand < 0).any()}
    made = given | {carrier for carrier in study.carriers if len(_makers(study, carrier))}
    consumed = set(study.flows.carrier[study.flows.coefficient < 0])
    for carrier in sorted((demanded | consumed | set(study.sites.stores) | set(study.lines.carrier)) - made - {""}):
        effect = "all its demand goes unserved" if carrier in demanded else "what needs it never runs"
        near = nearest(carrier, made, cutoff=0.8)
        advice = f" It may be a misspelling of {near}." if near else ""
        if carrier in demanded and (dated := re.match(r"(.+?)[ ._-]+(\d{2}(\d{2})?)\b", carrier)):
            advice = f" A series by year is named as in {DEMAND}{dated[1]}.{dated[2] if dated[3] else 2050}.csv."
        yield f"Nothing makes {carrier}, so {effect}.{advice}"
    for carrier in sorted(made - demanded - consumed):
        yield f"Nothing uses {carrier}, so what makes it never runs. Add a demand, or a process that dumps it."


def _cut_off(study: Study) -> Iterator[str]:
    regions, lines = study.regions.index, study.lines[study.lines.maximum > 0]
    if len(lines) and len(alone := regions.difference([*lines["from"], *lines["to"]])):
        yield f"No line reaches {listed(alone)}, so that is cut off from the other regions."
    if not len(lines) and len(regions) > 1:
        yield "No line joins the regions, so each is cut off from the others."
    for carrier, demand in _demands(study).items():
        own, makers = lines[lines.carrier == carrier], _makers(study, carrier)
        ends = regions.get_indexer(own["from"]), regions.get_indexer(own["to"])
        _, islands = connected_components(
            coo_array((np.ones(len(own)), ends), shape=(len(regions),) * 2), directed=False
        )
        supplied = islands[regions.isin(makers.region) | (demand < 0).any(["scenario", "time"]).to_numpy()]
        unserved = regions[(demand > 0).any(["scenario", "time"]).to_numpy() & ~np.isin(islands, supplied)]
        if len(makers) and len(unserved):
            yield f"Demand for {carrier} in {listed(unserved)} is cut off from all supply, and goes unserved."


def _idle_regions(study: Study) -> Iterator[str]:
    demanding = {
        region for demand in _demands(study).values() for region in demand.region.values[demand.values.any(axis=(0, 1))]
    }
    idle = sorted(set(study.sites.region) - demanding - {*study.lines["from"], *study.lines["to"]})
    if idle and demanding:
        yield (
            f"There are plants in {listed(idle)}, but neither demand nor lines, so they serve nothing. "
            "Check that the demand's file has that column, or add a line."
        )


def _is_open(table: pd.DataFrame, suffix: str = "") -> pd.Series:
    return np.isinf(table["maximum" + suffix]) & np.isfinite(table["existing" + suffix])


def _free_capacity(study: Study) -> Iterator[str]:
    sites, lines = study.sites, study.lines
    unpriced = (
        sites.buildable
        & (sites.retrofit_of == "")
        & ~sites.index.isin(
            study.by_year.site[
                (study.by_year.value > 0) & study.by_year.key.str.endswith(("capital_cost", "fixed_cost"))
            ]
        )
    )
    energy_is_free = (sites.energy_capital_cost <= 0) & (sites.energy_fixed_cost <= 0) & unpriced
    priced_by_node = [
        column.partition(":")[2] for column in ([] if study.tree is None else study.tree.filter(like="capital_cost:"))
    ]
    power_is_free = (
        (sites.capital_cost <= 0) & (sites.fixed_cost <= 0) & ~sites.technology.isin(priced_by_node) & unpriced
    )
    free_power = (
        _is_open(sites) & power_is_free & ((sites.duration.isna() & ~(sites.minimum_duration > 0)) | energy_is_free)
    )
    free_energy = study.has_own_energy & _is_open(sites, "_energy") & energy_is_free & sites.maximum_duration.isna()
    free_lines = _is_open(lines) & (lines.capital_cost <= 0) & (lines.fixed_cost <= 0)
    for kind, names, column in (
        ("Capacity of", sites.technology[free_power], "existing"),
        ("Energy capacity of", sites.technology[free_energy], "existing_energy"),
        ("Capacity of the lines", lines.line[free_lines], "existing"),
    ):
        if len(names):
            yield (
                f"{kind} {listed(names.unique())} is free and unlimited. "
                f"Give it a cost or a maximum, or write `{column}` = inf if it is meant to be no limit."
            )


def _costs(study: Study) -> Iterator[str]:
    makers = _makers(study, ELECTRICITY)
    if len(cheap := makers.technology[(makers.capital_cost > 0) & (makers.capital_cost < _LOWEST_PLANT_COST)]):
        yield f"The capital cost of {listed(cheap.unique())} is so low that it may be per kW. Costs are per MW."
    is_limited = any(limit.quantity in ("unserved_energy", "loss_of_load_hours") for limit in study.config.limits)
    lost_load = study.config.lost_load_value(ELECTRICITY)
    if not is_limited and len(costly := makers.technology[makers.variable_cost >= lost_load]):
        yield f"At a value_of_lost_load of {lost_load:g}, shedding demand beats running {listed(costly.unique())}."


def _bounds(study: Study) -> Iterator[str]:
    sites = study.sites
    empty = study.has_own_energy & (sites.existing > 0) & (sites.existing_energy == 0) & (sites.inflow == "")
    if len(names := sites.technology[empty & ~sites.buildable]):
        yield (
            f"{listed(names.unique())} has no energy capacity and is not buildable, so it stores nothing. "
            "Give it `existing_energy`, a `duration` or `buildable: true`."
        )

    for site in sites[(sites.minimum_output > 0) | (sites.minimum_output_series != "")].itertuples():
        least = _hourly(study, site.minimum_output_series, site.region, site.minimum_output)
        if np.any(least > site.availability * _hourly(study, site.profile, site.region, 1) * (1 + 1e-9)):
            yield (
                f"The minimum_output of {site.technology} in {site.region} is at times above what is available, "
                "so it can have no capacity there. Lower it, or make it a series that follows the profile."
            )


def _hourly(study: Study, name: str, region: str, otherwise: float) -> np.ndarray:
    """Return a series at a region over (year, scenario, step), or a number where no series is named."""
    if not name:
        return np.array(otherwise)
    years, column = range(max(len(study.series_years), 1)), study.regions.index.get_loc(region)
    return np.array([study.series[study.name_in_year(name, year)].values[..., column] for year in years])


def _commitment(study: Study) -> Iterator[str]:
    """Warn of committed plants of which less is available than must run while they are online."""
    never, at_times = [], []
    for site in study.sites[study.sites.minimum_load > 0].itertuples():
        available = site.availability * _hourly(study, site.profile, site.region, 1)
        too_little = available * (1 + 1e-9) < site.minimum_load
        if too_little.all():
            never.append(site.technology)
        elif (too_little & (available > 0)).any():
            at_times.append(site.technology)
    for names, effect in (
        (never, "it can never run"),
        (at_times, "it cannot run in some steps in which it is available"),
    ):
        if names:
            yield (
                f"The minimum_load of {listed(dict.fromkeys(names))} is above its availability times its profile, so "
                f"{effect}. Both are shares of what is online: lower the minimum_load."
            )


def _limits(study: Study) -> Iterator[str]:
    years = {study.config.year} if study.tree is None else set(study.tree.year)
    for number, limit in enumerate(study.config.limits):
        sites, name = (
            study.sites[study.sites.region.isin(limit.regions or study.regions.index)],
            limit.name or f"limits.{number}",
        )
        if limit.quantity == "renewable_share" and (share := max(numbers_in(limit.minimum))):
            if share > 2:
                yield f"A renewable_share of {share:g} may be in percent. Write 0.8 for 80%."
            if not sites.renewable.any():
                yield "A limit asks for a renewable_share, but no technology in its regions has `renewable: true`."
        if limit.quantity == "emissions" and not sites.emissions.any():
            yield "A limit is on emissions, but no technology in its regions has any."
        elif (
            limit.quantity == "emissions"
            and limit.weights
            and not sites.emissions[sites.technology.isin(limit.weights)].any()
        ):
            yield f"The limit {name} is on emissions, but {listed(limit.weights)} has none."
        if limit.quantity == "net_imports" and set(limit.regions or study.regions.index) >= set(study.regions.index):
            yield f"The limit {name} covers all regions, whose net imports are only their losses. Give it `regions`."
        if limit.weights and not sites.technology.isin(limit.weights).any():
            yield f"The limit {name} counts nothing: its regions have no site of {listed(limit.weights)}."
        if limit.per and limit.quantity == "net_imports" and (most := max(numbers_in(limit.maximum), default=0)) > 2:
            yield f"The limit {name} allows net imports of {most:g} times the demand. Write 0.05 for 5%."
        yield from _early_bounds(study, limit, name)
        if limit.years and not years & set(limit.years):
            yield f"The limit {name} never holds: the study has none of its years, {listed(map(str, limit.years))}."


def _early_bounds(study: Study, limit: Limit, name: str) -> Iterator[str]:
    """Warn of bounds by year that hold before the first year that they name."""
    tree, everywhere = study.tree, limit.quantity == "new_capacity"
    years = [study.config.year or 0] if tree is None else tree.year[(tree.duration > 0) | everywhere].tolist()
    start = min(filter(limit.holds_in, years), default=np.inf)
    for key in ("minimum", "maximum"):
        if isinstance(bounds := getattr(limit, key), dict) and start < (first := min(bounds)):
            yield (
                f"The limit {name} has its {key} of {first}, {bounds[first]:g}, from {start} on, since a bound is "
                f"constant before its first year. To have it start later, list the `years` in which it holds, or give "
                f"a bound for {start} too."
            )


def _margins(study: Study) -> Iterator[str]:
    drawing = study.sites.loc[study.flows.site[(study.flows.carrier == ELECTRICITY) & (study.flows.coefficient < 0)]]
    # A process with no other flow and no emissions only dumps a surplus.
    drawing = drawing[(study.flows.site.value_counts()[drawing.index].to_numpy() > 1) | (drawing.emissions != 0)]
    for reserve in study.config.reserve_margins:
        if (margin := max(numbers_in(reserve.margin))) > 1:
            yield f"A reserve margin of {margin:g} may be in percent. Write 0.15 for 15%."
        slopes = (
            slope for surface in reserve.elcc for facet in surface for key, slope in facet.items() if key != CONSTANT
        )
        if (slope := max(slopes, default=0)) > 2:
            yield f"An ELCC slope of {slope:g} may be in percent. Write 0.35 for 35%."
        if (peak := max(numbers_in(reserve.peak), default=0)) and (
            demand := _demands(study).get(ELECTRICITY)
        ) is not None:
            highest = float(demand.sel(region=list(reserve.regions or study.regions.index)).sum("region").max())
            if not highest / _OTHER_UNIT <= peak <= highest * _OTHER_UNIT:
                yield f"A reserve margin's peak of {peak:g} MW is far from the demand's, {highest:g} MW. Give it in MW."
        names = drawing.technology[drawing.region.isin(reserve.regions or study.regions.index)]
        if len(names) and reserve.peak is None and not reserve.hourly:
            yield (
                f"A reserve margin is on the peak of demand_electricity, and leaves out what {listed(names.unique())} "
                "draws. Raise the margin if that must be covered too."
            )


def _reserves(study: Study) -> Iterator[str]:
    for reserve in study.config.reserves:
        sites = study.sites[study.sites.region.isin(reserve.regions or study.regions.index)]
        if not sites.technology.isin([name for name, share in reserve.providers.items() if share]).any():
            yield f"Nothing can hold the reserve {reserve.name}: its regions have no {listed(reserve.providers)}."
        lost_load = study.config.lost_load_value(ELECTRICITY)
        if reserve.direction == "up" and (reserve.penalty or 0) > lost_load:
            yield f"The penalty of the reserve {reserve.name} is above the value_of_lost_load: load is shed for it."


def _interfaces(study: Study) -> Iterator[str]:
    rows = study.interfaces
    is_open = np.isinf(rows.minimum) & np.isinf(rows.maximum)
    for name in rows.interface[is_open].unique():
        near = nearest(name, rows.interface[~is_open], cutoff=0.8)
        advice = f" It may be a misspelling of {near}." if near else ""
        yield f"The interface {name} has neither a minimum nor a maximum, so it limits nothing.{advice}"
