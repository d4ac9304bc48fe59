"""Unit commitment in its linear form: `online`, `started` and `stopped` are MW.

    online[t] <= capacity
    minimum_load * online[t] <= activity[t] <= availability * profile[t] * online[t]
    online[t] - online[t-1] = started[t] - stopped[t]
    sum of started over the minimum up time ending at t   <= online[t]
    sum of stopped over the minimum down time ending at t <= capacity - online[t]

`started` and `stopped` are also held under the capacity. That changes no optimum, and leaves no column unbounded.
Under forced outages, a trip may cut a minimum up time short.
"""

import numpy as np

from capex.model.operation.cycles import whole_steps
from capex.model.operation.processes import tripped
from capex.model.operation.window import Term, Window


def add_commitment(window: Window) -> None:
    study, catalog, hourly = window.study, window.catalog, window.hourly
    sites = catalog.items("online")
    if not len(sites):
        return
    window.cap("online", sites, hourly.in_service(sites), sites)
    window.split_by_year("online", lambda *_: 1, np.arange(len(study.sites)))
    available = window.of_variables(lambda hourly: -hourly.availability(sites), "online", sites)
    window.constrain("activity_online", [Term(1, window.variable("activity", sites)), *available], "<=")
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

    _add_minimum_times(window)


def _add_minimum_times(window: Window) -> None:
    """Add the rows of the sites whose time is longer than one step."""
    steps = whole_steps(window.study, "minimum_up_hours")
    slow = np.flatnonzero(steps > 1)
    terms = [*window.recent("started", slow, steps[slow]), Term(-1, window.variable("online", slow))]
    if window.study.has_outages and len(slow):
        lost = -tripped(window, slow)
        for lag in range(steps.max()):
            rows = np.flatnonzero(steps[slow] > lag)
            terms.append(
                Term(window.delayed("outages", lost[:, rows], slow[rows], lag), window.input(slow[rows]), rows)
            )
    window.constrain("minimum_up_time", terms, "<=")

    steps = whole_steps(window.study, "minimum_down_hours")
    slow = np.flatnonzero(steps > 1)
    offline = [Term(1, window.variable("online", slow)), Term(-1, window.input(slow))]
    window.constrain("minimum_down_time", window.recent("stopped", slow, steps[slow]) + offline, "<=")
