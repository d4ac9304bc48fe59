"""The limits and reserve margins that hold in every step, as data. `limits.hourly` turns them into rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capex.model.nodes import by_node
from capex.model.operation.hourly import Hourly
from capex.model.operation.sums import Sum, bounds_of, margin_name, site_weights
from capex.problem.lp import Floats
from capex.study.schema.fields import in_year
from capex.study.schema.limits import Limit, ReserveMargin
from capex.study.study import Study


@dataclass(frozen=True)
class HourlyLimit:
    """One side of a limit under `over: each_hour`, or an hourly reserve margin."""

    name: str
    sum: Sum
    penalty: float | None
    per_demand: bool
    values: Floats
    """The bound at each operated node, in MW or as a share of the demand. It is NaN where the limit does not hold."""
    lifts: Floats
    """The most that a MW of each asset can add to the signed sum. That lifts the bound where it does not hold."""
    credits: Floats | None = None
    """Under a margin, the credit of each process that makes electricity, over (operated node, site)."""

    def firm(self, node: int, hourly: Hourly) -> Floats:
        """Return the MW that a MW of each site's capacity adds to the amount, over (step, site)."""
        sites = np.arange(len(hourly.study.sites))
        return potential(hourly, sites) * (0 if self.credits is None else self.credits[node])


def potential(hourly: Hourly, sites: np.ndarray) -> Floats:
    """Return the electricity that a MW of each process could make in each step, before its credit."""
    return np.maximum(hourly.electricity_per_unit(sites), 0) * hourly.profile(sites) * hourly.in_service(sites)


def hourly_limits(study: Study, operated: pd.DataFrame) -> list[HourlyLimit]:
    limits = [limit for limit in study.config.limits if limit.over == "each_hour"]
    sides = [side for limit in limits for side in _sides(study, limit, operated)]
    return sides + [_margin(study, margin, operated) for margin in study.config.reserve_margins if margin.hourly]


def _sides(study: Study, limit: Limit, operated: pd.DataFrame) -> Iterator[HourlyLimit]:
    holds = np.array([limit.holds_in(year) for year in operated.year])
    for sides in zip(*(bounds_of(study, limit, year) for year in operated.year[holds]), strict=True):
        values, total = np.full(len(operated), np.nan), sides[0].sum
        values[holds] = [bound.value for bound in sides]
        lifts = np.zeros(2 * len(study.sites) + len(study.lines)) if holds.all() else _lifts(study, total)
        yield HourlyLimit(sides[0].name, total, limit.penalty, limit.per is not None, values, lifts)


def _lifts(study: Study, total: Sum) -> Floats:
    sites, lines = study.sites, study.lines

    def peaks(names: pd.Series) -> Floats:
        return np.array([float(study.in_all_years(name).max()) if name else 1.0 for name in names])

    if total.quantity == "activity":
        of_sites = np.maximum(total.sign * site_weights(study, total), 0) * sites.availability * peaks(sites.profile)
        return np.r_[of_sites, np.zeros(len(sites) + len(lines))]
    counted = (lines.carrier == "electricity") & (lines["from"].isin(total.regions) | lines["to"].isin(total.regions))
    both_ways = sum(lines[key] * peaks(lines[f"{key}_series"]) for key in ("availability", "backward_availability"))
    return np.r_[np.zeros(2 * len(sites)), counted * both_ways]


def _margin(study: Study, margin: ReserveMargin, operated: pd.DataFrame) -> HourlyLimit:
    total = Sum("reserve_margin", tuple(sorted(margin.regions or study.regions.index)), sign=-1)
    flows, credits = study.flows, by_node(study, operated, "capacity_credit")
    makes = study.sites.index.isin(flows.site[(flows.carrier == "electricity") & (flows.coefficient > 0)])
    credits = np.where(np.isnan(credits), study.sites.availability, credits) * makes * site_weights(study, total)
    values = np.array([1 + in_year(margin.margin, year) for year in operated.year])
    lifts = np.zeros(2 * len(study.sites) + len(study.lines))
    return HourlyLimit(margin_name(margin), total, None, True, values, lifts, credits)
