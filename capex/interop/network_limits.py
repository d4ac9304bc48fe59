"""Global constraints of a PyPSA network whose type PyPSA does not know, and so leaves out of its model in silence."""

import logging
from typing import Any

logger = logging.getLogger(__name__)

_PYPSAS_TYPES = (
    "primary_energy",
    "operational_limit",
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


def limit_atmosphere(network: Any) -> None:
    """Add PyPSA-Eur's `co2_atmosphere` limits to the network's model.

    Such a limit caps the last level of each store that is not cyclic and whose bus has a carrier that emits. A network
    with scenarios is left as it is, since PyPSA-Eur does not define the limit there.
    """
    limits, stores, carriers = network.global_constraints, network.stores, network.carriers
    if network.has_scenarios or "Store-e" not in network.model.variables:
        return
    levels = network.model["Store-e"].isel(snapshot=-1, drop=True)
    for name, limit in limits[limits.type == "co2_atmosphere"].iterrows():
        if limit.carrier_attribute not in carriers:
            continue
        emitting = carriers.index[carriers[limit.carrier_attribute] != 0]
        chosen = stores.index[stores.bus.map(network.buses.carrier).isin(emitting) & ~stores.e_cyclic]
        if len(chosen := chosen.intersection(levels.indexes["name"])):
            # PyPSA reads the price of a global constraint only from a row without dimensions.
            level = levels.sel(name=chosen[0], drop=True) if len(chosen) == 1 else levels.sel(name=chosen)
            network.model.add_constraints(1 * level, limit.sense, limit.constant, name=f"GlobalConstraint-{name}")


def warn_of_ignored_limits(network: Any) -> None:
    """Warn of each such constraint that nothing else, such as `extra_functionality`, has added to the model."""
    limits = network.global_constraints
    types = dict(zip(limits.index.get_level_values(-1), limits.type, strict=True))
    for name, kind in types.items():
        if kind not in _PYPSAS_TYPES and f"GlobalConstraint-{name}" not in network.model.constraints:
            logger.warning(
                "The global constraint %s is not enforced, as PyPSA does not know its type '%s'. "
                "Add it to the model with `extra_functionality`, under the name GlobalConstraint-%s",
                *(name, kind, name),
            )
