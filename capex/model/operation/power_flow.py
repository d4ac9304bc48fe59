"""Lines with reactance: lossless DC power flow.

    flow[t] + angle_slack[t] = (angle[from, t] - angle[to, t]) / reactance
    -backward_availability[t] * capacity <= flow[t] <= availability[t] * capacity
    |angle_slack[t]| <= M * (1 - capacity / rating)         for a candidate; other lines have no slack

With a bounded slack, one equality stands for the usual two big-M rows. `model.grid` works out M. A candidate
carries no more than the widest angle across it can drive, which changes no plan but tightens the relaxation.
"""

import numpy as np

from capex.model.operation.hourly import Hourly
from capex.model.operation.window import Term, Window
from capex.problem.lp import Floats


def add_power_flow(window: Window) -> None:
    catalog, grid, hourly = window.catalog, window.catalog.grid, window.hourly
    if not len(grid.lines):
        return
    flow, numbers = window.variable("flow"), np.arange(len(grid.lines))
    window.supplies += [Term(-1, flow, grid.ends[:, 0]), Term(1, flow, grid.ends[:, 1])]
    slack = window.variable("angle_slack")
    terms = [Term(1, flow), Term(1, slack, numbers[grid.candidate])]
    for buses, sign in zip(grid.ends.T, (-1, 1), strict=True):
        free = np.isin(buses, grid.free_buses)
        terms.append(Term(sign / grid.reactance[free], window.variable("angle", buses[free]), numbers[free]))
    closed = hourly.lines_in_service(grid.lines) > 0
    window.constrain("kirchhoff_voltage_law", terms, "=", where=None if closed.all() else closed)

    capacities, intact = catalog.first_line + grid.lines, closed.all(axis=1, keepdims=True)
    rating, drivable = window.study.lines.maximum.to_numpy(float)[grid.lines], np.full(len(grid.lines), np.inf)
    if not window.study.config.relax_integers:
        drivable[grid.candidate] = (grid.widest_angle / np.abs(grid.reactance))[grid.candidate] / rating[grid.candidate]

    def usable(key: str, hourly: Hourly) -> Floats:
        return np.minimum(hourly.of_lines(key, grid.lines), np.where(intact, drivable, np.inf))

    window.cap("flow", grid.lines, lambda hourly: usable("availability", hourly), capacities)
    window.floor("flow", grid.lines, lambda hourly: -usable("backward_availability", hourly), capacities)

    most = (np.where(intact, grid.open_angle, grid.outage_angle) / np.abs(grid.reactance))[:, grid.candidate]
    built = Term(most / rating[grid.candidate], window.input(capacities[grid.candidate]))
    for name, sign in (("angle_slack_upper", 1), ("angle_slack_lower", -1)):
        window.constrain(name, [Term(sign, slack), built], "<=", most)
