"""Lines without reactance: any flow within capacity, less losses."""

import numpy as np

from capex.model.window import Term, Window


def add_transport(window: Window) -> None:
    catalog = window.catalog
    lines = window.study.lines.loc[catalog.items("forward")]
    limited = lines.index[np.isfinite(lines.existing)].to_numpy()
    for name, start, end in (("forward", "from", "to"), ("backward", "to", "from")):
        window.cap(name, limited, 1, catalog.first_line + limited)
        sent = window.variable(name)
        window.supplies.append(Term(-1, sent, catalog.balance_of(lines[start], lines.carrier)))
        window.supplies.append(Term(lines.efficiency, sent, catalog.balance_of(lines[end], lines.carrier)))
