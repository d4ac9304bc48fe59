"""Demand that is deferred by a shift, or curtailed in tiers. With steps of h hours:

deferred[t] <= availability * profile[t] * capacity        recovered[t] <= charge_ratio * capacity
backlog[t] = backlog[t-1] + h * (deferred[t] - recovered[t]) <= h * sum of deferred over the shift's last steps
curtailed[t] <= share * max(demand[t], 0)
deferred[t] + curtailed[t] + unserved[t] <= max(demand[t], 0)        in each balance that has a shift or a tier
"""

import numpy as np

from capex.model.operation.cycles import whole_steps
from capex.model.operation.hourly import Hourly
from capex.model.operation.window import Term, Window
from capex.problem.lp import Floats, Ints


def add_flexible_demand(window: Window) -> None:
    catalog, tiers = window.catalog, window.catalog.tiers
    of_shifts, of_tiers = catalog.balance_of_shift[catalog.items("deferred")], tiers.balance.to_numpy()
    if not len(flexible := np.union1d(of_shifts, of_tiers)):
        return

    def demand(hourly: Hourly, balances: Ints) -> Floats:
        return np.maximum(hourly.demand(catalog.balances.iloc[balances]), 0)

    _add_shifts(window)
    shares, scale = tiers.share.to_numpy(), catalog.scale_of_balance
    window.cap("curtailed", catalog.items("curtailed"), lambda year: shares * demand(year, of_tiers), scale[of_tiers])
    window.supplies.append(Term(1, window.variable("curtailed"), of_tiers))

    served = np.intersect1d(flexible, catalog.items("unserved"))
    terms = [
        Term(1, window.variable("deferred"), np.searchsorted(flexible, of_shifts)),
        Term(1, window.variable("curtailed"), np.searchsorted(flexible, of_tiers)),
        Term(1, window.variable("unserved", served), np.searchsorted(flexible, served)),
    ]
    window.bound("demand_not_met", terms, lambda year: demand(year, flexible), scale[flexible], "<=")


def _add_shifts(window: Window) -> None:
    study, sites, hours = window.study, window.catalog.items("deferred"), window.study.step_hours
    in_service, balances = window.hourly.in_service(sites), window.catalog.balance_of_shift[sites]
    window.cap("deferred", sites, lambda hourly: hourly.availability(sites) * in_service, sites)
    window.cap("recovered", sites, study.sites.charge_ratio.to_numpy()[sites] * in_service, sites)
    deferred, recovered, backlog = map(window.variable, ("deferred", "recovered", "backlog"))
    window.supplies += [Term(1, deferred, balances), Term(-1, recovered, balances)]

    change = [Term(1, backlog), Term(-1, window.earlier("backlog", sites))]
    window.constrain("backlog", [*change, Term(-hours, deferred), Term(hours, recovered)], "=")
    recent = window.recent("deferred", sites, whole_steps(study, "shift_hours")[sites], -hours)
    window.constrain("backlog_age", [Term(1, backlog), *recent], "<=")
