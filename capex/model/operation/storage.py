"""Storage: power and energy within capacity, and the level from step to step. With steps of h hours:

    discharge[t] <= capacity        charge[t] <= charge_ratio * capacity        spill[t] <= inflow[t], unless it is free
    minimum_level[t] * energy capacity <= level[t] <= energy capacity
    level[t] = (1 - standing_loss)^h * level[t-1]
               + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency + inflow[t] - spill[t])

With an `initial_level`, that share of the energy capacity stands for level[t-1] at a cycle's first step, and the level
at its last step is at least `final_level` of it.
"""

import numpy as np

from capex.model.operation.cycles import cycle_steps
from capex.model.operation.window import Term, Window


def add_storage(window: Window) -> None:
    study, catalog, hourly, hours = window.study, window.catalog, window.hourly, window.study.step_hours
    sites, charging, spilling = (catalog.items(name) for name in ("level", "charge", "spill"))
    if not len(sites):
        return

    def key(name: str) -> np.ndarray:
        return study.sites[name].to_numpy()

    window.cap("discharge", sites, hourly.in_service(sites), sites)
    window.cap("charge", charging, key("charge_ratio")[charging] * hourly.in_service(charging), charging)
    window.supplies.append(Term(-1, window.variable("charge"), catalog.balance_of_storage[charging]))
    window.supplies.append(Term(1, window.variable("discharge"), catalog.balance_of_storage[sites]))

    # Each site's energy capacity is `size` times the input `energy`.
    size = np.nan_to_num(key("duration"), nan=1.0)
    energy = np.arange(len(size)) + catalog.first_energy * np.isnan(key("duration"))
    cycles = cycle_steps(study, key("cycle_hours"))
    window.cap("level", sites, size[sites], energy[sites])
    floored = catalog.floored("level")
    is_last = ((window.steps[:, None] + 1) % cycles[floored] == 0) | (window.steps[:, None] + 1 == study.steps)
    least = np.fmax(hourly.of_sites("minimum_level", floored), is_last * key("final_level")[floored])
    window.floor("level", floored, least * size[floored], energy[floored])

    kept, initial = (1 - key("standing_loss")[sites]) ** hours, key("initial_level")[sites]
    fixed = np.flatnonzero(~np.isnan(initial))
    is_start = (window.steps[:, None] % cycles[sites] == 0) & ~np.isnan(initial)
    terms = [
        Term(1, window.variable("level")),
        Term(-kept * ~is_start, window.earlier("level", sites)),
        Term(-(kept * initial * size[sites])[fixed] * is_start[:, fixed], window.input(energy[sites[fixed]]), fixed),
        Term(hours / key("discharge_efficiency")[sites], window.variable("discharge")),
        Term(-hours * key("charge_efficiency")[charging], window.variable("charge"), np.searchsorted(sites, charging)),
        Term(hours, window.variable("spill"), np.searchsorted(sites, spilling)),
    ]
    window.constrain("level", terms, "=", hours * hourly.inflow(sites))
    bounded = spilling[~key("free_spill")[spilling]]
    window.constrain(
        "spill_upper", [Term(1, window.variable("spill", bounded))], "<=", np.maximum(hourly.inflow(bounded), 0)
    )
