"""Processes: activity within capacity and ramps, and the flows that come with it.

minimum_output[t] * capacity <= activity[t] <= availability * profile[t] * capacity
|activity[t] - activity[t-1]| <= ramp_limit * step_hours * capacity
flow[carrier, t] = flows[carrier] * flow_profiles[carrier][t] * activity[t]
"""

import numpy as np

from capex.model.operation.window import Term, Window


def add_processes(window: Window) -> None:
    study, catalog, hourly = window.study, window.catalog, window.hourly
    sites = catalog.items("activity")
    window.cap("activity", sites, hourly.availability(sites) * hourly.in_service(sites), sites)
    must_run = catalog.floored("activity")
    window.floor(
        "activity", must_run, hourly.of_sites("minimum_output", must_run) * hourly.in_service(must_run), must_run
    )

    limits = study.sites.ramp_limit.to_numpy() * study.step_hours
    ramped = sites[np.isfinite(limits[sites]) & ~catalog.unlimited[sites]]
    now, before, capacity = (
        window.variable("activity", ramped),
        window.earlier("activity", ramped),
        window.input(ramped),
    )
    for name, sign in (("ramp_up", 1), ("ramp_down", -1)):
        window.constrain(name, [Term(sign, now), Term(-sign, before), Term(-limits[ramped], capacity)], "<=")

    activity = window.variable("activity", study.flows.site.to_numpy())
    window.supplies.append(Term(hourly.flows(), activity, catalog.balance_of_flow))
