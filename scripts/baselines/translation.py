"""A study translated to PyPSA, and solved whole by HiGHS."""

from typing import Any

import numpy as np

from baselines.components import Components
from baselines.constraints import add_constraints
from capex.errors import Fault, InputError
from capex.study.overview import detail_table
from capex.study.study import Study

_TRANSLATED = ("free_spill", "buildable", "forced_outage_rate")
"""These keys of `detail_table` are translated, checked separately, or no part of a plan's model."""


def refuse_untranslated(study: Study) -> None:
    sites, lines, config = study.sites, study.lines, study.config
    storage = sites.stores != ""
    grows = (sites.existing > 0) & (sites.maximum > sites.existing)
    grows |= (sites.existing_energy > 0) & (sites.maximum_energy > sites.existing_energy)
    found = {
        "tree": study.tree is not None,
        "reactance": lines.reactance.notna().any(),
        "unit_size": sites.unit_size.notna().any() or lines.unit_size.notna().any(),
        **{key: bool(getattr(config, key)) for key in ("reserve_margins", "reserves", "elastic_demand")},
        "interfaces.csv": not study.interfaces.empty,
        "values by year": bool(study.series_years) or isinstance(config.emission_price, dict),
        "shifts": (sites.shifts != "").any(),
        "retirable, where capacity both exists and can be added": (sites.retirable & grows).any(),
        "maximum_activity of a storage": np.isfinite(sites.maximum_activity[storage]).any(),
        "inflow below 0": any(study.series[name].min() < 0 for name in set(sites.inflow) - {""}),
    }
    has_room = (sites.maximum > sites.existing) | (
        storage & sites.duration.isna() & (sites.maximum_energy > sites.existing_energy)
    )
    found |= {
        "risk": config.risk is not None,
        "buildable": (has_room & ~sites.buildable).any(),
        "a profile or no availability, where capacity is inf": (
            np.isinf(sites.existing) & ((sites.profile != "") | (sites.availability == 0))
        ).any(),
        "a scenario's prices": study.scenarios.drop(columns=["series", "demand_scale"]).notna().any(axis=None),
        "value_of_lost_load: inf": any(np.isinf(config.lost_load_value(carrier)) for carrier in study.carriers),
    }
    found |= {f"{row.key} of a {row.owner}": row.key not in _TRANSLATED for row in detail_table(study).itertuples()}
    for limit in config.limits:
        found[limit.quantity] = limit.quantity not in ("emissions", "unserved_energy")
        found |= {
            f"{key} of a limit": True for key in ("per", "years", "cumulative", "technologies") if getattr(limit, key)
        }
        found |= {"a limit by year": True} if isinstance(limit.maximum, dict) else {}
    remedy = "Leave it out, or give --no-highs"
    if faults := [Fault("", name, "this is not translated to PyPSA", remedy) for name, used in found.items() if used]:
        raise InputError(faults)


def solve_in_pypsa(study: Study, options: dict[str, Any]) -> dict[str, Any]:
    """Return the status under these options of HiGHS, and the objective if that is `optimal`."""
    refuse_untranslated(study)
    parts = Components(study)
    network = parts.network()
    model = network.optimize.create_model(include_objective_constant=False, consistency_check=False)
    add_constraints(model, parts)
    _, status = network.optimize.solve_model(io_api="direct", solver_options=options)
    if status != "optimal":
        return {"status": str(status)}
    return {"status": "optimal", "objective": float(model.objective.value + parts.constant)}
