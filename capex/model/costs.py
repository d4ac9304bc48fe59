"""The operating cost, as a coefficient for each variable."""

import numpy as np

from capex.model.catalog import Catalog
from capex.problem.lp import Floats
from capex.study.study import Study

OUTPUTS = ("activity", "discharge", "deferred")
"""The variables on which a process, a storage and a shift pay their running costs."""


def variable_costs(study: Study, catalog: Catalog, running: Floats) -> dict[str, Floats]:
    """Return what a unit of each variable costs in a step. `running` is the cost per MWh over (step, site)."""
    hours, sites, carriers = study.step_hours, study.sites, catalog.balances.carrier.to_numpy()
    costs = {name: hours * running[:, catalog.items(name)] for name in OUTPUTS}
    costs["charge"] = hours * sites.charge_cost.to_numpy()[catalog.items("charge")]
    costs["started"] = np.nan_to_num(sites.start_cost.to_numpy()[catalog.items("started")])
    costs["forward"] = costs["backward"] = hours * study.lines.variable_cost.to_numpy()[catalog.items("forward")]
    costs["unserved"] = hours * np.array(
        [study.config.lost_load_value(name) for name in carriers[catalog.items("unserved")]], float
    )
    of_lines, reserves = hours * study.lines.variable_cost.to_numpy(), study.config.reserves
    costs["flow_forward"] = costs["flow_backward"] = of_lines[catalog.items("flow_forward")]
    costs["curtailed"] = hours * catalog.tiers.cost.to_numpy()
    costs["held"] = hours * np.array([reserves[number].cost for number in catalog.providers.reserve], float)
    short = catalog.items("reserve_shortfall")
    costs["reserve_shortfall"] = hours * np.array([reserves[number].penalty for number in short], float)
    return costs


def penalties(study: Study, catalog: Catalog) -> dict[str, Floats]:
    """Return the same for the hourly limits' penalties, which are no operating cost and stay outside the CVaR."""
    missed = [catalog.hourly_limits[number].penalty for number in catalog.items("hourly_missed")]
    return {"hourly_missed": study.step_hours * np.array(missed, float)}


def node_offsets(study: Study, catalog: Catalog) -> Floats:
    """What each operated node adds to the cost of each column family in the blocks."""
    running = catalog.running_costs
    offsets = np.zeros((len(running.offsets), catalog.family_count))
    for name in OUTPUTS:
        offsets[:, catalog.families[name]] = running.offsets[:, catalog.items(name)]
    offsets[:, catalog.families["repriced"]] = running.factors
    return offsets * study.step_hours
