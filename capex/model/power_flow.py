"""Lines with reactance: lossless, with flows that follow the angles at their ends."""

import numpy as np

from capex.model.window import Term, Window
from capex.problem.lp import Floats, Ints


def add_power_flow(window: Window) -> None:
    grid = window.catalog.grid
    if not len(grid.lines):
        return
    flow, numbers = window.variable("flow"), np.arange(len(grid.lines))
    window.supplies += [Term(-1, flow, grid.ends[:, 0]), Term(1, flow, grid.ends[:, 1])]
    terms = [Term(1, flow), Term(1, window.variable("slip"), numbers[grid.candidate])]
    for buses, sign in zip(grid.ends.T, (-1, 1), strict=True):
        free = np.isin(buses, grid.free_buses)
        terms.append(Term(sign / grid.reactance[free], window.variable("angle", buses[free]), numbers[free]))
    window.constrain("kirchhoff_voltage_law", terms, "=")

    rating = window.study.lines.maximum.to_numpy(float)[grid.lines]
    limited = grid.lines[np.isfinite(rating)]
    _hold_either_way(window, "flow", limited, np.ones(len(limited)), np.zeros(len(limited)))
    most = (grid.open_angle / np.abs(grid.reactance))[grid.candidate]
    _hold_either_way(window, "slip", grid.lines[grid.candidate], -most / rating[grid.candidate], most)


def _hold_either_way(window: Window, name: str, lines: Ints, factor: Floats, constant: Floats) -> None:
    """Keep a variable's size under `factor * the line's capacity + constant`."""
    capacity = window.input(window.catalog.first_line + lines)
    for side, sign in (("upper", 1), ("lower", -1)):
        window.constrain(
            f"{name}_{side}", [Term(sign, window.variable(name, lines)), Term(-factor, capacity)], "<=", constant
        )
