"""The peer: a study in PyPSA, solved whole by HiGHS. speed.py runs this as a process of its own."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from capex.errors import Fault, InputError
from capex.execution.resources import cores
from capex.study.assembly import load_study
from capex.study.overview import detail_table
from capex.study.study import Study

_TRANSLATED = ("free_spill", "buildable", "forced_outage_rate")
"""Of the keys in `detail_table`: those that are translated, checked above, or no part of a plan's model."""
ALGORITHMS = ("hipo", "ipx", "simplex")
# With the first alone, HiGHS's own check of the answer keeps HiPO going far past the gap.
_TOLERANCES = (
    "ipm_optimality_tolerance",
    "optimality_tolerance",
    "dual_feasibility_tolerance",
    "dual_residual_tolerance",
)


def refuse_untranslated(study: Study) -> None:
    sites, lines, config = study.sites, study.lines, study.config
    storage = sites.stores != ""
    grows = (sites.existing > 0) & (sites.maximum > sites.existing)
    grows |= (sites.existing_energy > 0) & (sites.maximum_energy > sites.existing_energy)
    found = {
        "tree": study.tree is not None,
        "reactance": lines.reactance.notna().any(),
        "unit_size": sites.unit_size.notna().any() or lines.unit_size.notna().any(),
        "reserve_margins": bool(config.reserve_margins),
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
        found |= {f"{key} of a limit": True for key in ("per", "years", "cumulative") if getattr(limit, key)}
        found |= {"a limit by year": True} if isinstance(limit.maximum, dict) else {}
    remedy = "Leave it out, or give --no-peer"
    if faults := [Fault("", name, "this is not translated to PyPSA", remedy) for name, used in found.items() if used]:
        raise InputError(faults)


def solve_in_pypsa(study: Study, algorithm: str, gap: float, **options: Any) -> dict[str, Any]:
    """`objective` is None if the solver gave up."""
    from baselines.components import Components  # loads PyPSA
    from baselines.constraints import add_constraints

    refuse_untranslated(study)
    parts = Components(study)
    network = parts.network()
    model = network.optimize.create_model(include_objective_constant=False, consistency_check=False)
    add_constraints(model, parts)
    if algorithm != "simplex":
        options |= {"run_crossover": "off"} | dict.fromkeys(_TOLERANCES, max(gap, 1e-7))
    started = time.monotonic()
    _, condition = network.optimize.solve_model(io_api="direct", solver_options={"solver": algorithm, **options})
    return {
        "condition": str(condition),
        "objective": float(model.objective.value + parts.constant) if condition == "optimal" else None,
        "solver_seconds": time.monotonic() - started,
        "columns": int(model.nvars),
        "rows": int(model.ncons),
    }


def main(config: str, answer: str, algorithm: str, *overrides: str) -> None:
    study = load_study(config, overrides)
    # By itself HiGHS takes only half of the cores.
    solved = solve_in_pypsa(study, algorithm, study.config.solve.gap, threads=cores())
    Path(answer).write_text(json.dumps(solved), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
