"""Operating reserves. A provider holds MW of activity, which count times the size of its flow of electricity.

    sum of |flow| * held + shortfall - surplus = constant + share * demand + sum of share * output
    held <= share * (online or capacity)

With `up` and `down` the sums of what a site holds that would raise and lower its activity, or its net discharge:

    process   activity + up <= availability * profile * (online or capacity)
              activity - down >= minimum_load * online, and minimum_output * capacity, and 0
    storage   discharge - charge + up <= capacity        charge - discharge + down <= charge_ratio * capacity
              level - sum of hours * up / discharge_efficiency >= minimum_level * energy capacity
              level + sum of hours * down * charge_efficiency <= energy capacity

The surplus makes the requirement an equality, which stays a row and keeps its price even with one provider.
"""

import numpy as np

from capex.model.operation.hourly import Hourly
from capex.model.operation.window import Term, Window
from capex.problem.lp import Floats, Ints
from capex.study.schema.limits import Reserve
from capex.study.study import Study


def output_shares(study: Study, reserve: Reserve) -> Floats:
    """Return the share of each site's electricity that a reserve must cover."""
    inside = study.sites.region.isin(reserve.regions or study.regions.index).to_numpy()
    return inside * np.array([reserve.output.get(name, 0.0) for name in study.sites.technology])


def add_reserve_requirements(window: Window) -> None:
    study, catalog, providers = window.study, window.catalog, window.catalog.providers
    if not (reserves := study.config.reserves):
        return
    sites, rows = providers.site.to_numpy(), providers.reserve.to_numpy()
    terms = window.of_variables(lambda year: abs(year.electricity_per_unit(sites)), "held", catalog.items("held"), rows)
    terms.append(Term(1, window.variable("reserve_shortfall"), catalog.items("reserve_shortfall")))
    terms.append(Term(-1, window.variable("reserve_surplus")))
    for row, reserve in enumerate(reserves):
        terms += _needs(window, reserve, row)
    window.constrain("reserve", terms, "=", [reserve.constant for reserve in reserves])


def _needs(window: Window, reserve: Reserve, row: int) -> list[Term]:
    """Return the negated terms of the requirement that follow the demand and the output."""
    catalog, shares = window.catalog, output_shares(window.study, reserve)
    balances = catalog.electricity_balances(reserve.regions or window.study.regions.index)
    makers, storages = (np.intersect1d(np.flatnonzero(shares), catalog.items(n)) for n in ("activity", "discharge"))

    def of_demand(hourly: Hourly) -> Floats:
        return -reserve.demand * hourly.demand(catalog.balances.iloc[balances])

    def of_output(hourly: Hourly) -> Floats:
        return -shares[makers] * np.maximum(hourly.electricity_per_unit(makers), 0)

    return [
        *window.of_inputs(of_demand, catalog.scale_of_balance[balances], np.full(len(balances), row)),
        *window.of_variables(of_output, "activity", makers, np.full(len(makers), row)),
        Term(-shares[storages], window.variable("discharge", storages), np.full(len(storages), row)),
    ]


def add_reserve_providers(window: Window) -> None:
    providers = window.catalog.providers
    if not len(providers):
        return
    sites, shares = providers.site.to_numpy(), providers.share.to_numpy()
    committed = np.isin(sites, window.catalog.items("online"))
    free, online = np.flatnonzero(~committed), window.variable("online", sites[committed])
    window.cap("held", free, shares[free] * window.hourly.in_service(sites[free]), sites[free])
    held = window.variable("held", np.flatnonzero(committed))
    window.constrain("held_online", [Term(1, held), Term(-shares[committed], online)], "<=")
    window.split_by_year("held", lambda *_: 1, sites)
    _add_headroom_of_processes(window)
    _add_footroom_of_processes(window)
    _add_room_of_storages(window)


def _holders(window: Window, among: Ints, raises: bool) -> Ints:
    """Return those of some sites that hold a reserve in this direction."""
    providers = window.catalog.providers
    return np.intersect1d(providers.site[providers.raises == raises], among)


def _held(window: Window, sites: Ints, raises: bool, factors: Floats | float = 1.0) -> Term:
    """Return the sum of what each of these sites holds in one direction, with a factor for each provider."""
    providers = window.catalog.providers
    own = np.flatnonzero((providers.raises == raises) & providers.site.isin(sites))
    rows = np.searchsorted(sites, providers.site.to_numpy()[own])
    return Term(np.broadcast_to(factors, len(providers))[own], window.variable("held", own), rows)


def _add_headroom_of_processes(window: Window) -> None:
    catalog = window.catalog
    committed = _holders(window, catalog.items("online"), raises=True)
    terms = [Term(1, window.variable("activity", committed)), _held(window, committed, True)]
    terms += window.of_variables(lambda hourly: -hourly.availability(committed), "online", committed)
    window.constrain("headroom_online", terms, "<=")

    free = np.setdiff1d(_holders(window, catalog.items("activity"), raises=True), committed)
    terms = [Term(1, window.variable("activity", free)), _held(window, free, True)]
    window.bound("headroom", terms, lambda hourly: hourly.availability(free) * hourly.in_service(free), free, "<=")


def _add_footroom_of_processes(window: Window) -> None:
    catalog, loads = window.catalog, window.study.sites.minimum_load.to_numpy()
    loaded = _holders(window, np.flatnonzero(loads > 0), raises=False)
    terms = [Term(1, window.variable("activity", loaded)), _held(window, loaded, False, -1)]
    window.constrain("footroom_online", [*terms, Term(-loads[loaded], window.variable("online", loaded))], ">=")

    # A minimum load already keeps what is left above 0.
    others = np.union1d(np.setdiff1d(catalog.items("activity"), loaded), catalog.floored("activity"))
    sites = _holders(window, others, raises=False)
    terms = [Term(1, window.variable("activity", sites)), _held(window, sites, False, -1)]
    window.bound(
        "footroom", terms, lambda year: year.of_sites("minimum_output", sites) * year.in_service(sites), sites, ">="
    )


def _add_room_of_storages(window: Window) -> None:
    catalog, table, providers = window.catalog, window.study.sites, window.catalog.providers
    up, down = (_holders(window, catalog.items("level"), raises) for raises in (True, False))
    for name, sites, sign, ratio in (("up", up, 1, 1), ("down", down, -1, table.charge_ratio.to_numpy()[down])):
        charging = np.flatnonzero(np.isin(sites, catalog.items("charge")))
        net = [
            Term(sign, window.variable("discharge", sites)),
            Term(-sign, window.variable("charge", sites[charging]), charging),
        ]
        most = ratio * window.hourly.in_service(sites)
        window.bound(f"storage_power_{name}", [*net, _held(window, sites, sign > 0)], most, sites, "<=")

    hours = np.array([reserve.hours for reserve in window.study.config.reserves], float)[providers.reserve]
    size, energy = catalog.energy_per_input, catalog.energy_input
    drawn = _held(window, up, True, -hours / table.discharge_efficiency.to_numpy()[providers.site])
    terms = [Term(1, window.variable("level", up)), drawn]
    window.bound(
        "storage_energy_up", terms, lambda year: year.of_sites("minimum_level", up) * size[up], energy[up], ">="
    )
    stored = _held(window, down, False, hours * table.charge_efficiency.to_numpy()[providers.site])
    window.bound(
        "storage_energy_down", [Term(1, window.variable("level", down)), stored], size[down], energy[down], "<="
    )
