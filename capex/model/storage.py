"""Storage: power and energy within capacity, and the level from step to step."""

import numpy as np

from capex.model.window import Term, Window


def add_storage(window: Window) -> None:
    study, catalog = window.study, window.catalog
    sites = study.sites.loc[catalog.items("level")]
    if sites.empty:
        return
    charging = study.sites.loc[catalog.items("charge")]
    for name, table, factor in (("discharge", sites, np.ones(len(sites))), ("charge", charging, charging.charge_ratio)):
        limited = np.isfinite(table.existing.to_numpy())
        window.cap(name, table.index[limited].to_numpy(), np.asarray(factor)[limited], table.index[limited].to_numpy())

    timed = sites.duration.notna()
    bounded = sites[np.isfinite(sites.existing.where(timed, sites.existing_energy))]
    capacity = np.where(bounded.duration.notna(), bounded.index, catalog.first_energy + bounded.index)
    window.cap("level", bounded.index.to_numpy(), bounded.duration.fillna(1), capacity)

    hours, numbers = study.step_hours, sites.index.to_numpy()
    terms = [
        Term(1, window.variable("level")),
        Term(-((1 - sites.standing_loss) ** hours), window.earlier("level", numbers)),
        Term(hours / sites.discharge_efficiency, window.variable("discharge")),
        Term(hours, window.variable("spill")),
        Term(-hours * charging.charge_efficiency, window.variable("charge"), np.searchsorted(numbers, charging.index)),
    ]
    window.constrain("level", terms, "=", hours * window.hourly.series(sites.inflow, sites.region, absent=0))
    window.supplies.append(Term(-1, window.variable("charge"), catalog.balance_of(charging.region, charging.stores)))
    window.supplies.append(Term(1, window.variable("discharge"), catalog.balance_of(sites.region, sites.stores)))
