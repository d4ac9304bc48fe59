"""Unit commitment in its linear form: `online`, `started` and `stopped` are MW.

    online[t] <= capacity
    minimum_load * online[t] <= activity[t] <= availability * profile[t] * online[t]
    online[t] - online[t-1] = started[t] - stopped[t]
    sum of started over the minimum up time ending at t   <= online[t]
    sum of stopped over the minimum down time ending at t <= capacity - online[t]

`started` and `stopped` are also held under the capacity. That changes no optimum, and leaves no column unbounded.
"""

import numpy as np

from capex.model.operation.cycles import whole_steps
from capex.model.operation.window import Term, Window
from capex.problem.lp import Ints


def add_commitment(window: Window) -> None:
    study, catalog, hourly = window.study, window.catalog, window.hourly
    sites = catalog.items("online")
    if not len(sites):
        return
    window.cap("online", sites, hourly.in_service(sites), sites)
    available = Term(-hourly.availability(sites), window.variable("online"))
    window.constrain("activity_online", [Term(1, window.variable("activity", sites)), available], "<=")
    loads = study.sites.minimum_load.to_numpy()
    loaded = sites[loads[sites] > 0]
    terms = [Term(1, window.variable("activity", loaded)), Term(-loads[loaded], window.variable("online", loaded))]
    window.constrain("minimum_load", terms, ">=")

    sites = catalog.items("started")
    for name in ("started", "stopped"):
        window.cap(name, sites, 1, sites)
    change = [Term(1, window.variable("online", sites)), Term(-1, window.earlier("online", sites))]
    window.constrain(
        "online", [*change, Term(-1, window.variable("started")), Term(1, window.variable("stopped"))], "="
    )

    slow, terms = _recent(window, "started", whole_steps(study, "minimum_up_hours"))
    window.constrain("minimum_up_time", [*terms, Term(-1, window.variable("online", slow))], "<=")
    slow, terms = _recent(window, "stopped", whole_steps(study, "minimum_down_hours"))
    offline = [Term(1, window.variable("online", slow)), Term(-1, window.input(slow))]
    window.constrain("minimum_down_time", terms + offline, "<=")


def _recent(window: Window, name: str, steps: Ints) -> tuple[Ints, list[Term]]:
    """The sites whose time is longer than one step, and the variable's sum over that time."""
    sites, terms = np.flatnonzero(steps > 1), []
    for lag in range(steps[sites].max(initial=0)):
        rows = np.flatnonzero(steps[sites] > lag)
        terms.append(Term(1, window.earlier(name, sites[rows], lag), rows))
    return sites, terms
