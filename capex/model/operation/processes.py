"""Processes: activity within capacity and ramps, and the flows that come with it.

    minimum_output[t] * capacity <= activity[t] <= availability * profile[t] * capacity
    |activity[t] - activity[t-1]| <= ramp_limit * step_hours * capacity
    flow[carrier, t] = flows[carrier] * flow_profiles[carrier][t] * activity[t]

Under forced outages a trip is sudden, and a unit returns at its must-run level. Neither counts against the ramps.
Where a line trips, any plant may have to follow it down at once.
"""

import numpy as np

from capex.model.operation.hourly import Hourly
from capex.model.operation.window import Term, Window
from capex.problem.lp import Floats, Ints


def add_processes(window: Window) -> None:
    study, catalog = window.study, window.catalog
    sites, must_run = catalog.items("activity"), catalog.floored("activity")
    window.cap("activity", sites, lambda hourly: hourly.availability(sites) * hourly.in_service(sites), sites)
    window.floor(
        "activity",
        must_run,
        lambda hourly: hourly.of_sites("minimum_output", must_run) * hourly.in_service(must_run),
        must_run,
    )
    _add_ramps(window)
    window.split_by_year("activity", Hourly.availability, np.arange(len(study.sites)))
    window.supplies += window.of_variables(
        Hourly.flows, "activity", study.flows.site.to_numpy(), catalog.balance_of_flow
    )


def tripped(window: Window, sites: Ints) -> Floats:
    """Return the share of capacity that may stop at once at each step: what trips, or all of it where a line does."""
    hourly, lines = window.hourly, window.study.lines.index.to_numpy()
    shares = np.maximum(-_change_in_service(window, sites), 0)
    of_lines = np.broadcast_to(hourly.lines_in_service(lines), (len(window.steps), len(lines)))
    cycles = window.study.sites.cycle_hours.to_numpy()[sites]
    for cycle, first in zip(*np.unique(cycles, return_index=True), strict=True):
        before = window.delayed("outages", of_lines, np.full(len(lines), sites[first]))
        shares[np.ix_((of_lines < before).any(axis=1), cycles == cycle)] = 1
    return shares


def _change_in_service(window: Window, sites: Ints) -> Floats:
    now = np.broadcast_to(window.hourly.in_service(sites), (len(window.steps), len(sites)))
    return now - window.delayed("outages", now, sites)


def _add_ramps(window: Window) -> None:
    limits, sites = window.study.sites.ramp_limit.to_numpy() * window.study.step_hours, window.catalog.items("activity")
    sites = sites[np.isfinite(limits[sites]) & ~window.catalog.unlimited[sites]]
    now, before = window.variable("activity", sites), window.earlier("activity", sites)
    up = [Term(1, now), Term(-1, before), Term(-limits[sites], window.input(sites))]
    down = [Term(-1, now), Term(1, before), up[-1]]
    if window.study.has_outages:
        change = _change_in_service(window, sites)
        up += window.of_inputs(lambda hourly: -hourly.of_sites("minimum_output", sites) * np.maximum(change, 0), sites)
        down.append(Term(-tripped(window, sites), window.input(sites)))
    window.constrain("ramp_up", up, "<=")
    window.constrain("ramp_down", down, "<=")
