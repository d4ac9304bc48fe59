"""What in a study breaks the assumptions of the adaptive oracles.

They need an operating cost that is convex, never rises with a capacity and never falls with a price. Prices that
differ between nodes multiply only activity and discharge, which are never negative. Demand need not be monotone:
the upper oracle matches a node's demand scale exactly.
"""

from collections.abc import Iterator
from math import inf

from capex.errors import Fault
from capex.model.nodes import nodes
from capex.study.study import Study

_REMEDY = "Use `method: benders`, or leave the method out"


def obstacles_to_oracles(study: Study) -> Iterator[Fault]:
    for problem in _problems(study):
        yield Fault("", "solve.method", f"adaptive cannot prove bounds here: {problem}", _REMEDY)


def _problems(study: Study) -> Iterator[str]:
    lines = study.lines
    for name in lines.line[lines.reactance.notna() & (lines.maximum > lines.existing)]:
        yield f"the candidate line '{name}' has a reactance, so building it can raise the operating cost"
    if any(limit.quantity == "loss_of_load_hours" for limit in study.config.limits):
        yield "a limit on loss_of_load_hours needs whole numbers in the operation, whose cost is then not convex"
    table = nodes(study)
    firm = any(limit.penalty is None for limit in study.config.limits) or (study.sites.maximum_activity < inf).any()
    for name in table.index[(table.duration > 0) & (table.weight == 0) & (firm | (table.emission_limit < inf))]:
        yield f"node '{name}' has a firm limit but a probability of 0, so that limit has no price"
