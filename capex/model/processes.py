"""Processes: activity within capacity and ramps, and the flows that come with it."""

import numpy as np

from capex.model.window import Term, Window


def add_processes(window: Window) -> None:
    study, catalog = window.study, window.catalog
    sites = study.sites.loc[catalog.items("activity")]
    limited = sites[np.isfinite(sites.existing)]
    available = limited.availability.to_numpy() * window.hourly.series(limited.profile, limited.region, absent=1)
    window.cap("activity", limited.index.to_numpy(), available, limited.index.to_numpy())
    ramped = limited.index[limited.ramp_limit.notna()].to_numpy()
    limit = study.sites.ramp_limit.to_numpy()[ramped] * study.step_hours
    now, before = window.variable("activity", ramped), window.earlier("activity", ramped)
    for name, sign in (("ramp_up", 1), ("ramp_down", -1)):
        window.constrain(name, [Term(sign, now), Term(-sign, before), Term(-limit, window.input(ramped))], "<=")
    balances = catalog.balance_of(study.sites.region.loc[study.flows.site], study.flows.carrier)
    window.supplies.append(
        Term(window.hourly.flows(), window.variable("activity", study.flows.site.to_numpy()), balances)
    )
