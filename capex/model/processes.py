"""Processes: activity within capacity and ramps, and the flows that come with it."""

import numpy as np

from capex.model.window import Expression, Window
from capex.problem.lp import Ints


def add_processes(window: Window) -> None:
    study, catalog = window.study, window.catalog
    sites = study.sites.loc[catalog.items("activity")]
    if sites.empty:
        return
    limited = sites[np.isfinite(sites.existing)]
    available = limited.availability.to_numpy() * window.series(limited.profile, limited.region, absent=1)
    window.cap("activity", limited.index.to_numpy(), available, limited.index.to_numpy())
    _add_ramps(window, limited.index[limited.ramp_limit.notna()].to_numpy())
    window.charge_for("activity", sites.variable_cost + study.config.emission_price * sites.emissions)
    if len(study.flows):
        regions = study.sites.region.loc[study.flows.site]
        balances = catalog.balance_of(regions, study.flows.carrier)
        window.supplies.append((flows(window, study.flows.index.to_numpy()), balances))


def flows(window: Window, rows: Ints) -> Expression:
    """The MW of some rows of the study's flows."""
    table = window.study.flows.loc[rows]
    profile = window.series(table.profile, window.study.sites.region.loc[table.site], absent=1)
    return window.combine((table.coefficient.to_numpy() * profile, window.variable("activity", table.site.to_numpy())))


def _add_ramps(window: Window, sites: Ints) -> None:
    if not len(sites):
        return
    limit = window.study.sites.ramp_limit.to_numpy()[sites] * window.study.step_hours
    now, before = window.variable("activity", sites), window.before("activity", sites)
    for sign in (1, -1):
        window.model.add_constraints(window.combine((sign, now), (-sign, before), (-limit, window.input(sites))) <= 0)
