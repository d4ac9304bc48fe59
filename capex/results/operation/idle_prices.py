"""Prices in the steps in which nothing makes, uses or stores a carrier in a region.

There, every dual between the best bid and the best offer is optimal, and a solver may return any. The price is what
one more MWh would cost, which is the best offer of the capacity in service. An offer depends on the prices of its
inputs, so offers are passed on from balance to balance, as in a search for shortest paths, until none falls.

A plant that is not built may undercut that offer, if its running cost does. By how much depends on what it costs to
build a trace of it, and of a storage to go with it. Such a step has no price.
"""

from collections.abc import Callable, Iterator

import numpy as np

from capex.model.operation.cycles import cycle_steps, neighbour
from capex.problem.lp import Flags, Floats, Ints, selection
from capex.results.operation.payments import Payments
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.yearly import noise

_IDLE = 1e-4
"""A balance is idle under this share of its own peak, and a bound is reached within this share of the capacity."""
_SETTLED, _MOST_ROUNDS = 1e-3, 50
"""The search ends once no price falls by this share of the typical running cost."""
_UNDERCUT = 0.02
"""A price stands if the plants that are not built could lower it by at most this share."""

Offers = Callable[[Floats], Iterator[tuple[Ints, Floats]]]
"""From the prices over (step, balance) to some balances, and an offer to each in each step."""


def marginal_prices(dispatch: ScenarioDispatch, payments: Payments, capacities: Floats) -> Floats:
    """Return the duals of the balances, with the best offer or NaN where a balance is idle.

    `capacities` has each asset's capacity in service.
    """
    formulation, duals = dispatch.formulation, dispatch.duals["balance"]
    least, tolerance = noise(formulation), _SETTLED * formulation.prices.typical
    if np.isnan(duals).all() or dispatch.demand.all() or not (idle := _idle(dispatch, least)).any():
        return duals
    investment, wanted = formulation.investment, np.asarray(idle.any(axis=0))
    node = investment.nodes.index.get_loc(formulation.operated.index[dispatch.node])
    grows = investment.assets.buildable.to_numpy(bool) & (capacities < investment.assets.maximum.to_numpy(float))
    free = grows & (investment.overnight_costs[node] == 0) & (investment.fixed_costs[node] == 0)
    capacities = np.where(free, np.inf, np.where(capacities > least, capacities, 0))
    sources = [
        _processes(dispatch, payments, capacities, wanted),
        _lines(dispatch, payments, capacities, wanted, tolerance),
        _storages(dispatch, payments, capacities, wanted, tolerance, least),
    ]

    def lowered(prices: Floats, sources: list[Offers], rounds: int = _MOST_ROUNDS) -> Floats:
        prices = prices.copy()
        for _ in range(rounds):
            before = prices[idle]
            for offers in sources:
                for balances, costs in offers(prices):
                    _take(prices, idle, duals, balances, costs)
            if not (before - prices[idle] > tolerance).any():
                break
        return prices

    prices = np.where(idle, np.inf, duals)
    _take(prices, idle, duals, formulation.catalog.items("unserved"), -payments.net(dispatch, "unserved"))
    options = _processes(dispatch, payments, np.where(grows & (capacities == 0), np.inf, 0), wanted)
    with np.errstate(invalid="ignore", divide="ignore"):
        prices = lowered(prices, sources)
        undercut = lowered(prices, [options], 1)
        if (prices - undercut > tolerance).any():
            undercut = lowered(undercut, [*sources, options])
        unknown = np.isinf(prices) | (prices - undercut > tolerance + _UNDERCUT * np.abs(prices))
    return np.where(unknown, np.nan, prices)


def _idle(dispatch: ScenarioDispatch, least: float) -> Flags:
    catalog, count = dispatch.formulation.catalog, dispatch.demand.shape[1]
    sites, net = catalog.items("discharge"), dispatch.variable("discharge").copy()
    net[:, np.searchsorted(sites, catalog.items("charge"))] -= dispatch.variable("charge")
    traded = np.abs(dispatch.flows) @ selection(catalog.balance_of_flow, count)
    traded += np.abs(net) @ selection(catalog.balance_of_storage[sites], count)
    idle = (traded <= np.maximum(_IDLE * traded.max(axis=0), least)) & (dispatch.demand == 0)
    idle[:, catalog.grid.ends.ravel()] = False  # power flow ties a bus's price to those of the others
    return np.asarray(idle)


def _take(prices: Floats, idle: Flags, duals: Floats, balances: Ints, offers: Floats) -> None:
    """Lower the idle prices to some offers. No offer is truly under the dual, so what is, is the solver's noise."""
    if len(balances):
        order = np.argsort(balances, kind="stable")
        at, starts = np.unique(balances[order], return_index=True)
        best = np.maximum(np.fmin.reduceat(offers[:, order], starts, axis=1), duals[:, at])
        prices[:, at] = np.where(idle[:, at], np.fmin(prices[:, at], best), prices[:, at])


def _has_room(values: Floats, shares: Floats, capacities: Floats) -> Flags:
    with np.errstate(invalid="ignore"):  # an unlimited capacity times a share of 0
        return np.asarray(values < (1 - _IDLE) * shares * capacities)


def _processes(dispatch: ScenarioDispatch, payments: Payments, capacities: Floats, wanted: Flags) -> Offers:
    """A process buys its inputs at their prices, and sells its other outputs at their duals."""
    study, catalog = dispatch.formulation.study, dispatch.formulation.catalog
    sites, balances = study.flows.site.to_numpy(int), catalog.balance_of_flow
    makes = (study.flows.coefficient.to_numpy() > 0) & wanted[balances] & (capacities[sites] > 0)
    makers, flows = np.unique(sites[makes]), np.flatnonzero(np.isin(sites, sites[makes]))
    items, maker = np.searchsorted(catalog.items("activity"), makers), np.searchsorted(makers, sites[flows])
    room = _has_room(dispatch.variable("activity")[:, items], dispatch.hourly.availability(makers), capacities[makers])
    rates, duals = dispatch.hourly.flows()[:, flows], dispatch.duals["balance"][:, balances[flows]]
    sales, by_maker, own = np.maximum(rates, 0) * duals, selection(maker, len(makers)), makes[flows]
    costs = np.where(room, -payments.net(dispatch, "activity")[:, items] - sales @ by_maker, np.inf)

    def offers(prices: Floats) -> Iterator[tuple[Ints, Floats]]:
        losses = costs + np.where(rates < 0, -rates * prices[:, balances[flows]], 0) @ by_maker
        made = rates[:, own]
        yield balances[flows][own], np.where(made > 0, duals[:, own] + losses[:, maker[own]] / made, np.inf)

    return offers


def _lines(
    dispatch: ScenarioDispatch, payments: Payments, capacities: Floats, wanted: Flags, tolerance: float
) -> Offers:
    """A line brings more in, or takes less away."""
    study, catalog = dispatch.formulation.study, dispatch.formulation.catalog
    own = np.flatnonzero(wanted[catalog.balances_of_line[catalog.items("forward")]].any(axis=1))
    lines = catalog.items("forward")[own]
    ends, arrives = catalog.balances_of_line[lines].T, study.lines.efficiency.to_numpy()[lines]
    sizes, duals, directions = capacities[catalog.first_line + lines], dispatch.duals["balance"], []
    for name, key, (start, end) in (
        ("forward", "availability", ends),
        ("backward", "backward_availability", ends[::-1]),
    ):
        sent, net = dispatch.variable(name)[:, own], payments.net(dispatch, name)[:, own]
        more = np.where(_has_room(sent, dispatch.hourly.of_lines(key, lines), sizes), -net, np.inf)
        # An interior point leaves a trace of a flow even where it would lose money.
        pays = arrives * duals[:, end] + net > duals[:, start] - tolerance
        directions.append((start, end, more, np.where((sent > _IDLE * sent.max(axis=0)) & pays, net, np.inf)))

    def offers(prices: Floats) -> Iterator[tuple[Ints, Floats]]:
        for start, end, more, less in directions:
            yield end, (prices[:, start] + more) / arrives
            yield start, prices[:, end] * arrives + less

    return offers


def _storages(
    dispatch: ScenarioDispatch, payments: Payments, capacities: Floats, wanted: Flags, tolerance: float, least: float
) -> Offers:
    """A storage delivers a MWh that it makes up for in another step, as far as its level leaves room."""
    study, catalog, stores = (
        dispatch.formulation.study,
        dispatch.formulation.catalog,
        dispatch.formulation.catalog.items("level"),
    )
    energies = (catalog.energy_per_input * capacities[catalog.energy_input])[stores]
    chosen = wanted[catalog.balance_of_storage[stores]] & (capacities[stores] > 0) & (energies > 0)
    if not chosen.any():
        return lambda _: iter(())
    sites, energy = stores[chosen], energies[chosen]
    table, balances, steps = study.sites.iloc[sites], catalog.balance_of_storage[sites], np.arange(study.steps)[:, None]

    def of_sites(name: str, values: Floats) -> Floats:
        """Take the sites' columns, with NaN where a site has no such variable."""
        positions = np.where(np.isin(sites, catalog.items(name)), np.searchsorted(catalog.items(name), sites), -1)
        return np.c_[values, np.full(study.steps, np.nan)][:, positions]

    charge, discharge, level, spill = (
        of_sites(n, dispatch.variable(n)) for n in ("charge", "discharge", "level", "spill")
    )
    charging, selling = (of_sites(name, payments.net(dispatch, name)) for name in ("charge", "discharge"))
    more = np.where(_has_room(charge, table.charge_ratio.to_numpy(), capacities[sites]), -charging, np.inf)
    less = np.where(discharge > least + _IDLE * discharge.max(axis=0), selling, np.inf)
    spilled = np.where(spill > least + _IDLE * level.max(axis=0), 0, np.inf)
    into, out_of = table.charge_efficiency.to_numpy(), table.discharge_efficiency.to_numpy()

    cycles, wraps = cycle_steps(study, table.cycle_hours.to_numpy(float)), table.initial_level.isna().to_numpy()
    before, after = (neighbour(steps, cycles, study.steps, by) for by in (-1, 1))
    kept = np.maximum((1 - table.standing_loss.to_numpy()) ** study.step_hours, 1e-9)
    had_room = np.take_along_axis(_has_room(level, np.ones(1), energy), before, 0) & (wraps | (before < steps))
    floor = dispatch.hourly.of_sites("minimum_level", sites) * np.where(np.isinf(energy), 0, energy)
    has_stock = (level > floor + least + _IDLE * level.max(axis=0)) & (wraps | (after > steps))
    links = [(before, np.where(had_room, 1 / kept, np.nan)), (after, np.where(has_stock, kept, np.nan))]

    def offers(prices: Floats) -> Iterator[tuple[Ints, Floats]]:
        stored = np.fmin(np.fmin((prices[:, balances] + more) / into, (prices[:, balances] + less) * out_of), spilled)
        for other, factors in links:
            stored = _carried(stored, other, factors, tolerance)
        yield balances, stored / out_of - selling

    return offers


def _carried(costs: Floats, other: Ints, factors: Floats, tolerance: float) -> Floats:
    """Return the fixed point of `costs = min(costs, factors * costs[other])` in each column, by doubling the stride."""
    other = (other * costs.shape[1] + np.arange(costs.shape[1])).ravel()
    flat, factors = costs.ravel(), factors.ravel()
    for _ in range(len(costs).bit_length()):
        with np.errstate(over="ignore"):
            carried = factors * flat[other]
            if not (flat - carried > tolerance).any():
                break
            flat, factors, other = np.fmin(flat, carried), factors * factors[other], other[other]
    return flat.reshape(costs.shape)
