"""Lines with reactance: lossless, with flows that follow the angles at their ends."""

import numpy as np

from capex.model.balance import grouped_sum
from capex.model.window import Window
from capex.problem.lp import Floats, Ints


def add_power_flow(window: Window) -> None:
    """`flow + slip = (angle[from] - angle[to]) / reactance`, where only a candidate that is not built may slip.

    With a bounded slip, one equality stands for the usual two big-M rows.
    """
    grid = window.catalog.grid
    if not len(grid.lines):
        return
    flow, numbers = window.variable("flow"), np.arange(len(grid.lines))
    window.supplies += [(-flow, grid.ends[:, 0]), (flow, grid.ends[:, 1])]
    terms = [(flow, numbers)]
    for buses, sign in zip(grid.ends.T, (-1, 1), strict=True):
        if (free := np.isin(buses, grid.free_buses)).any():
            angle = window.variable("angle", buses[free])
            terms.append((window.combine((sign / grid.reactance[free], angle)), numbers[free]))
    if grid.candidate.any():
        terms.append((window.variable("slip"), numbers[grid.candidate]))
    window.model.add_constraints(grouped_sum(terms) == 0)

    rating = window.study.lines.maximum.to_numpy(float)[grid.lines]
    limited = grid.lines[np.isfinite(rating)]
    _hold_either_way(window, "flow", limited, np.ones(len(limited)), np.zeros(len(limited)))
    most = (grid.open_angle / np.abs(grid.reactance))[grid.candidate]
    _hold_either_way(window, "slip", grid.lines[grid.candidate], -most / rating[grid.candidate], most)


def _hold_either_way(window: Window, name: str, lines: Ints, factor: Floats, constant: Floats) -> None:
    """Keep a variable's size under `factor * the line's capacity + constant`."""
    if not len(lines):
        return
    capacity = window.input(window.catalog.first_line + lines)
    for sign in (1, -1):
        excess = window.combine((sign, window.variable(name, lines)), (-factor, capacity))
        window.model.add_constraints(excess <= window.array(constant, len(lines)))
