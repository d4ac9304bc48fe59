"""The operating cost, as a coefficient for each variable."""

import numpy as np

from capex.model.catalog import Catalog
from capex.problem.lp import Floats
from capex.study.study import Study


def variable_costs(study: Study, catalog: Catalog, running: Floats) -> dict[str, Floats]:
    """Return what a unit of each variable costs in a step. `running` is the cost per MWh over (step, site)."""
    hours, sites, carriers = study.step_hours, study.sites, catalog.balances.carrier.to_numpy()
    costs = {name: hours * running[:, catalog.items(name)] for name in ("activity", "discharge")}
    costs["charge"] = hours * sites.charge_cost.to_numpy()[catalog.items("charge")]
    costs["started"] = np.nan_to_num(sites.start_cost.to_numpy()[catalog.items("started")])
    costs["forward"] = costs["backward"] = hours * study.lines.variable_cost.to_numpy()[catalog.items("forward")]
    costs["unserved"] = hours * np.array(
        [study.config.lost_load_value(name) for name in carriers[catalog.items("unserved")]], float
    )
    return costs


def node_offsets(study: Study, catalog: Catalog) -> Floats:
    """What each operated node adds to the cost of each column family in the blocks."""
    running = catalog.running_costs
    offsets = np.zeros((len(running.offsets), catalog.family_count))
    for name in ("activity", "discharge"):
        offsets[:, catalog.families[name]] = running.offsets[:, catalog.items(name)]
    offsets[:, catalog.families["repriced"]] = running.factors
    return offsets * study.step_hours
