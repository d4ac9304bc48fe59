"""Storage: power and energy within capacity, and the level from step to step. With steps of h hours:

    discharge[t] <= capacity        charge[t] <= charge_ratio * capacity        spill[t] <= inflow[t], unless it is free
    minimum_level[t] * energy capacity <= level[t] <= energy capacity
    level[t] = (1 - standing_loss)^h * level[t-1]
               + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency + inflow[t] - spill[t])

With an `initial_level`, that share of the energy capacity stands for level[t-1] at a cycle's first step, and the level
at its last step is at least `final_level` of it.
"""

from typing import Literal

import numpy as np

from capex.model.operation.cycles import cycle_steps
from capex.model.operation.window import Term, Window
from capex.problem.lp import Ints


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

    size, energy, cycles = catalog.energy_per_input, catalog.energy_input, cycle_steps(study, key("cycle_hours"))
    window.cap("level", sites, size[sites], energy[sites])
    floored = catalog.floored("level")
    is_last = ((window.steps[:, None] + 1) % cycles[floored] == 0) | (window.steps[:, None] + 1 == study.steps)
    final = is_last * key("final_level")[floored]
    window.floor(
        "level",
        floored,
        lambda year: np.fmax(year.of_sites("minimum_level", floored), final) * size[floored],
        energy[floored],
    )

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
    _constrain_by_inflow(window, "level", terms, "=", sites, hours)
    bounded = spilling[~key("free_spill")[spilling]]
    _constrain_by_inflow(window, "spill_upper", [Term(1, window.variable("spill", bounded))], "<=", bounded, 1)


def _constrain_by_inflow(
    window: Window, name: str, terms: list[Term], sign: Literal["<=", "="], sites: Ints, factor: float
) -> None:
    """Add rows whose right side is `factor` times the inflow. An inflow that varies by year is a term on an input."""
    varies = window.study.varies_by_year(window.study.sites.inflow.to_numpy()[sites])
    if len(rows := np.flatnonzero(varies)):
        one = np.full(len(rows), window.catalog.input_of_one)
        terms = terms + window.of_inputs(lambda hourly: -factor * hourly.inflow(sites[rows]), one, rows)
    window.constrain(name, terms, sign, factor * window.hourly.inflow(sites) * ~varies)
