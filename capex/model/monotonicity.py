"""The features of a study under which a method cannot prove its bounds, so that it refuses the study.

The adaptive oracles need an operating cost that is finite and convex, never rises with a capacity and never falls with
a price. Demand need not be monotone: the upper oracle matches a node's demand scales exactly.

The Lagrangian methods price each coupling by itself, so no coupling may have a term on an unbounded decision.
"""

from collections.abc import Iterator
from math import inf

from capex.errors import Fault
from capex.model.nodes import nodes
from capex.model.risk import risk_weight
from capex.model.running_costs import RunningCosts
from capex.settings.pricing import PRICING_METHODS
from capex.study.messages import listed
from capex.study.study import Study

_REMEDY = "Use `method: benders`, or leave the method out"


def refusals(study: Study, method: str) -> Iterator[Fault]:
    problems = _against_oracles(study) if method == "adaptive" else ()
    for problem in _against_lagrangian_relaxation(study) if method in PRICING_METHODS else problems:
        yield Fault("", "solve.method", f"{method} cannot prove bounds here: {problem}", _REMEDY)


def obstacles_to_oracles(study: Study) -> Iterator[Fault]:
    return refusals(study, "adaptive")


def _against_lagrangian_relaxation(study: Study) -> Iterator[str]:
    if risk_weight(study):
        yield "under `risk`, the Lagrangian is unbounded at most prices"
    if any(limit.cumulative for limit in study.config.limits):
        yield "under a `cumulative` limit, the nodes' prices cannot be chosen apart"


def _against_oracles(study: Study) -> Iterator[str]:
    config, sites, lines, table = study.config, study.sites, study.lines, nodes(study)
    for name in lines.line[lines.reactance.notna() & (lines.existing == 0) & (lines.maximum > 0)]:
        yield f"the candidate line '{name}' has a reactance, so building it can raise the operating cost"
    for key in ("minimum_output", "minimum_level", "initial_level", "final_level"):
        if len(users := sites.technology[(sites[key] > 0) | (sites.get(f"{key}_series", "") != "")]):
            yield f"with the `{key}` of {listed(users.unique())}, more capacity can raise the operating cost"
    if any(limit.quantity == "loss_of_load_hours" for limit in config.limits):
        yield "a limit on loss_of_load_hours needs integers in the operation, whose cost is then not convex"
    if any(limit.cumulative for limit in config.limits):
        yield "a `cumulative` limit joins the operation of several nodes"
    if risk_weight(study):
        yield "under `risk`, a node's cost is not the sum of its scenarios' costs"
    if any(config.lost_load_value(name) == inf and f"demand_{name}" in study.series for name in study.carriers):
        yield "with a `value_of_lost_load` of inf, some capacities have no feasible operation"
    for reserve in (reserve for reserve in config.reserves if reserve.penalty is None):
        yield f"'{reserve.name}' of the `reserves` has no `penalty`, so some capacities have no feasible operation"
    if any(limit.over == "each_hour" for limit in config.limits):
        yield "its oracles do not cover a limit with `over: each_hour`"
    if any(margin.hourly for margin in config.reserve_margins):
        yield "under an `hourly` reserve margin, some capacities have no feasible operation"
    for name in study.interfaces.interface[(study.interfaces.minimum > 0) | (study.interfaces.maximum < 0)].unique():
        yield f"'{name}' of interfaces.csv forces a flow, so some capacities have no feasible operation"
    if len(repriced := RunningCosts(study, table[table.duration > 0]).repriced):
        names = listed(sites.technology[repriced].unique())
        yield f"the `variable_cost` or the `emission_price` of {names} varies by node and within a node"
    operating = [limit for limit in config.limits if not limit.of_plan]
    hard = any(limit.penalty is None for limit in operating) or (sites.maximum_activity < inf).any()
    for name in table.index[(table.duration > 0) & (table.weight == 0) & (hard | (table.emission_limit < inf))]:
        yield f"node '{name}' has a hard limit but a probability of 0, so that limit has no price"
