"""Lines without reactance, the cost of a flow on a line with one, and interfaces over lines of both kinds.

A line without reactance carries any flow within its capacity, of which `efficiency` arrives:

    forward[t] <= availability[t] * capacity        backward[t] <= backward_availability[t] * capacity

A line with a reactance and a cost pays it on both parts of `flow[t] = flow_forward[t] - flow_backward[t]`.

An interface, or flowgate, is widened by what is built of its lines:

    interface_flow[t] = sum of coefficient * (flow[t], or forward[t] - backward[t])
    minimum - widening <= interface_flow[t] <= maximum + widening
    widening = sum of uprating * (capacity - existing)
"""

from functools import partial

import numpy as np

from capex.model.operation.hourly import Hourly
from capex.model.operation.window import Term, Window


def add_transport(window: Window) -> None:
    catalog, lines = window.catalog, window.catalog.items("forward")
    efficiency, ends = window.study.lines.efficiency.to_numpy()[lines], catalog.balances_of_line[lines]
    for name, key, start in (("forward", "availability", 0), ("backward", "backward_availability", 1)):
        window.cap(name, lines, partial(Hourly.of_lines, key=key, lines=lines), catalog.first_line + lines)
        sent = window.variable(name)
        window.supplies += [Term(-1, sent, ends[:, start]), Term(efficiency, sent, ends[:, 1 - start])]

    if len(paying := catalog.items("flow_forward")):
        parts = [Term(-1, window.variable("flow_forward")), Term(1, window.variable("flow_backward"))]
        window.constrain("flow_parts", [Term(1, window.variable("flow", paying)), *parts], "=")


def add_interfaces(window: Window) -> None:
    catalog, members, interfaces = window.catalog, window.study.interfaces, window.catalog.interfaces
    if not len(interfaces):
        return
    rows, lines = interfaces.index.get_indexer(members.interface), members.line.to_numpy()
    flow = Term(1, window.variable("interface_flow"))
    terms = [flow]
    for name, sign in (("flow", -1), ("forward", -1), ("backward", 1)):
        own = np.isin(lines, catalog.items(name))
        terms.append(Term(sign * members.coefficient.to_numpy()[own], window.variable(name, lines[own]), rows[own]))
    window.constrain("interface", terms, "=")

    table = window.study.lines.iloc[lines]
    uprating = members.uprating.to_numpy() * (table.maximum > table.existing).to_numpy()
    widens = uprating > 0
    widening = Term(-uprating[widens], window.input(catalog.first_line + lines[widens]), rows[widens])
    existing = np.bincount(rows[widens], uprating[widens] * table.existing.to_numpy()[widens], len(interfaces))
    for key, sign in (("maximum", 1), ("minimum", -1)):
        limit = sign * interfaces[key].to_numpy() - existing
        terms = [flow._replace(coefficients=sign), widening]
        window.constrain(f"interface_{key}", terms, "<=", limit, where=np.isfinite(limit))
