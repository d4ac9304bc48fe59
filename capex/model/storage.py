"""Storage: power and energy within capacity, and the level from step to step."""

import numpy as np

from capex.model.window import Window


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
        (1, window.variable("level")),
        (-((1 - sites.standing_loss) ** hours), window.before("level", numbers)),
        (hours / sites.discharge_efficiency, window.variable("discharge")),
        (hours, window.variable("spill")),
    ]
    if len(charging):
        charges = sites.index.isin(charging.index)
        # A storage that cannot charge borrows another's variable, with a coefficient of 0.
        charge = window.variable("charge", np.where(charges, numbers, charging.index[0]))
        terms.append((-hours * sites.charge_efficiency * charges, charge))
        window.supplies.append((-window.variable("charge"), catalog.balance_of(charging.region, charging.stores)))
    inflow = hours * window.series(sites.inflow, sites.region, absent=0)
    window.model.add_constraints(window.combine(*terms) == window.array(inflow, len(sites)), name="level")
    window.supplies.append((window.variable("discharge"), catalog.balance_of(sites.region, sites.stores)))
    window.charge_for("discharge", sites.variable_cost)
