"""Lines without reactance: any flow within capacity, of which `efficiency` arrives.

forward[t] <= availability[t] * capacity        backward[t] <= backward_availability[t] * capacity
"""

from capex.model.operation.window import Term, Window


def add_transport(window: Window) -> None:
    catalog, lines = window.catalog, window.catalog.items("forward")
    efficiency, ends = window.study.lines.efficiency.to_numpy()[lines], catalog.balances_of_line[lines]
    for name, key, start in (("forward", "availability", 0), ("backward", "backward_availability", 1)):
        window.cap(name, lines, window.hourly.of_lines(key, lines), catalog.first_line + lines)
        sent = window.variable(name)
        window.supplies += [Term(-1, sent, ends[:, start]), Term(efficiency, sent, ends[:, 1 - start])]
