"""The operating model's inputs, variables and balances, numbered the same way in every process."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise, starmap

import numpy as np
import pandas as pd

from capex.model.grid import grid_of
from capex.model.inputs import InputMap, Scaled
from capex.model.nodes import demand_scales, nodes
from capex.model.operation.cycles import is_switching
from capex.model.operation.hourly_bounds import HourlyLimit, hourly_limits
from capex.model.operation.loss_of_load import QUANTITY, budget_of_an_hour, limits_hours
from capex.model.operation.sums import sums
from capex.model.running_costs import RunningCosts
from capex.problem.lp import Flags, Floats, Ints
from capex.study.schema.limits import Reserve
from capex.study.study import Study

_PRICED_ROWS = ("balance", "reserve", "hourly_limit", "interface")
"""`operation.build` adds the others in this order, before any row without a price."""


@dataclass(frozen=True)
class Variable:
    """A quantity over time and some items. Each item is one column family."""

    items: Ints
    """The items are rows of the study's sites or lines, or positions in one of the catalog's own tables and lists."""
    lower: Floats | float = 0.0
    """The lower bound of all items, or of each. It is -inf where the bound moves with a capacity."""
    upper: float = np.inf
    integer: bool = False


class Catalog:
    """The catalog also holds whatever needs every scenario's series, since a worker's study has only some of them."""

    def __init__(self, study: Study) -> None:
        sites, lines, table = study.sites, study.lines, nodes(study)
        operated = table[table.duration > 0]
        self.balances = _balances(study)
        """The balances have a region, a carrier and `served`, which is true where demand may go unserved."""
        pairs = zip(self.balances.region.tolist(), self.balances.carrier.tolist(), strict=True)
        self._balance_rows = {pair: row for row, pair in enumerate(pairs)}
        self.balance_of_flow = self.balance_of(sites.region.iloc[study.flows.site], study.flows.carrier)
        self.balance_of_storage = self.balance_of(sites.region, sites.stores)
        self.balance_of_shift = self.balance_of(sites.region, sites.shifts)
        self.balances_of_line = np.column_stack([self.balance_of(lines[end], lines.carrier) for end in ("from", "to")])
        self.year_of_node = np.array([study.year_position(year) for year in operated.year], int)
        """For each operated node, the position of its series among the study's `series_years`."""
        self._years = max(len(study.series_years), 1)
        self._demand_by_year = np.array([_yearly_demand(study, self.balances, year) for year in range(self._years)])
        self.yearly_demand = self._demand_by_year[0]
        """The first year's demand in MWh a year, over (scenario, balance), before `demand_scales` are applied."""
        self.demand_scales = demand_scales(operated, self.balances.carrier, self.balances.region)
        """The factors on demand, over (operated node, balance)."""
        self.grid = grid_of(study, self.balances_of_line, float(self.demand_scales.max(initial=0)))
        self.running_costs = RunningCosts(study, operated)
        self.sums = sums(study, operated)
        self.hour_budgets = {
            number: budget_of_an_hour(study, total.regions)
            for number, total in enumerate(self.sums)
            if total.quantity == QUANTITY
        }
        self.hourly_limits = hourly_limits(study, operated)
        self.providers = _providers(study)
        """One row for each reserve and site that may hold it: reserve, site, share, and if it `raises` activity."""
        self.tiers = _tiers(study, self.balances)
        """One row for each balance and tier of its elastic demand: balance, share and cost."""
        self.interfaces = study.interfaces.drop_duplicates("interface").set_index("interface")[["minimum", "maximum"]]
        self.variables = self._variables(study)
        counts = (len(self.balances), len(study.config.reserves), len(self.hourly_limits), len(self.interfaces))
        self.rows = dict(zip(_PRICED_ROWS, starmap(slice, pairwise(accumulate(counts, initial=0))), strict=True))
        """The row families whose duals are prices. They are all equalities, so none is turned into a bound."""

        self._number_inputs(study)
        self.families: dict[str, slice] = {}
        self.family_count = self.inputs
        for name, variable in self.variables.items():
            self.families[name] = slice(self.family_count, self.family_count + len(variable.items))
            self.family_count += len(variable.items)

    @property
    def node_demand(self) -> Floats:
        """The demand in MWh a year, over (operated node, scenario, balance)."""
        return self.demand_scales[:, None] * self._demand_by_year[self.year_of_node]

    def capacity_prices(self, input_prices: Floats) -> Floats:
        """Turn the duals of the inputs into those of the capacities, both with a row for each operated node."""
        prices = np.asarray(input_prices)
        if self.inputs > self.demand_scale + self.scale_inputs.shape[1]:
            prices = np.array([own @ self.input_map.at_node(node) for node, own in enumerate(prices)])
        return prices[:, : self.demand_scale]

    def electricity_balances(self, regions: Iterable[str]) -> Ints:
        return np.flatnonzero((self.balances.carrier == "electricity") & self.balances.region.isin(list(regions)))

    def items(self, name: str) -> Ints:
        return self.variables[name].items

    def floored(self, name: str) -> Ints:
        """The sites at which `activity` or `level` has a lower bound that moves with the capacity."""
        variable = self.variables[name]
        return variable.items[np.isinf(np.broadcast_to(variable.lower, len(variable.items)))]

    def balance_of(self, regions: pd.Series, carriers: pd.Series) -> Ints:
        """The row of each region and carrier in `balances`, or -1."""
        pairs = zip(regions.tolist(), carriers.tolist(), strict=True)
        return np.array([self._balance_rows.get(pair, -1) for pair in pairs], int)

    def _number_inputs(self, study: Study) -> None:
        """The inputs are the assets' capacities, the distinct demand scales, and those of `model.inputs`.

        They are also the first families.
        """
        sites, lines, varies = study.sites, study.lines, study.varies_by_year
        self.first_energy, self.first_line = len(sites), 2 * len(sites)
        self.demand_scale = self.first_line + len(lines)
        self.energy_per_input = np.nan_to_num(sites.duration.to_numpy(), nan=1.0)
        self.energy_input = np.arange(len(sites)) + self.first_energy * sites.duration.isna().to_numpy()
        """Each storage's energy capacity is `energy_per_input` times this input."""
        needs_one = bool(self.hourly_limits) or bool(varies(sites.inflow).any())
        constants = np.c_[self.demand_scales, np.ones((len(self.demand_scales), int(needs_one)))]
        self.scale_inputs, which = np.unique(constants, axis=1, return_inverse=True)
        """The values of the inputs that follow the capacities, over (operated node, input)."""
        self.scale_of_balance = self.demand_scale + which[: len(self.balances)]
        self.input_of_one = self.demand_scale + int(which[-1]) if needs_one else -1
        unlimited = np.isinf(np.r_[sites.existing, sites.existing_energy, lines.existing, self.scale_inputs[0]])

        by_year = np.zeros(len(unlimited), bool)
        by_year[: len(sites)] = varies(sites.profile) | varies(sites.minimum_output_series)
        by_year[study.flows.site[varies(study.flows.profile)]] = True
        by_year[self.energy_input[varies(sites.minimum_level_series)]] = True
        of_lines = varies(lines.availability_series) | varies(lines.backward_availability_series)
        by_year[self.first_line : self.demand_scale] = of_lines
        by_year[self.scale_of_balance[varies("demand_" + self.balances.carrier)]] = True
        by_year[self.input_of_one] |= varies(sites.inflow).any()
        by_year &= ~unlimited
        self.input_map = InputMap(len(by_year), self.year_of_node, self._years)
        self.year_inputs = self.input_map.scaled(np.arange(len(by_year)), 1, by_year).inputs
        """The inputs that stand for each basic one in a term with a series, over (year, basic input)."""
        self.hourly_inputs = [self._inputs_of(limit, by_year) for limit in self.hourly_limits]
        self.inputs = self.input_map.count
        self.unlimited: Flags = np.r_[unlimited, np.zeros(self.inputs - len(unlimited), bool)]
        """This is true for each input that is an unlimited capacity."""

    def _inputs_of(self, limit: HourlyLimit, by_year: Flags) -> tuple[Scaled, Scaled, Scaled]:
        """Return the inputs of an hourly limit's signed bound, of what lifts that bound, and of its firm capacity."""
        bounds, scaled = np.array([self.input_of_one]), self.input_map.scaled
        if limit.per_demand:
            bounds = self.scale_of_balance[self.electricity_balances(limit.sum.regions)]
        assets, sites = np.arange(self.demand_scale), np.arange(self.first_energy)
        return (
            scaled(bounds, limit.sum.sign * np.nan_to_num(limit.values)[:, None], by_year[bounds] & limit.per_demand),
            scaled(assets, np.outer(np.isnan(limit.values), limit.lifts), np.zeros(len(assets), bool)),
            scaled(sites, 0 if limit.credits is None else limit.credits, by_year[sites]),
        )

    def _variables(self, study: Study) -> dict[str, Variable]:
        """List the variables. Checkpoints depend on their order, so a new one goes last."""

        def key(name: str) -> np.ndarray:
            return study.sites[name].to_numpy()

        def floored(chosen: Flags, floors: Flags) -> Variable:
            return Variable(np.flatnonzero(chosen), np.where(floors[chosen], -np.inf, 0) if floors.any() else 0.0)

        def by_year(items: Ints) -> Variable:
            return Variable(np.repeat(np.unique(items), self._years))

        def with_penalty(entries: Sequence[Reserve | HourlyLimit]) -> Variable:
            return Variable(np.flatnonzero([entry.penalty is not None for entry in entries]))

        shifting, reserves = key("shifts") != "", study.config.reserves
        paying = np.flatnonzero(study.lines.reactance.notna() & (study.lines.variable_cost != 0))
        changing = study.flows[
            study.varies_by_year(study.flows.profile) & np.isfinite(key("existing"))[study.flows.site]
        ]
        storing, grid, running = key("stores") != "", self.grid, self.running_costs
        transport, switching = np.flatnonzero(study.lines.reactance.isna()), is_switching(study)
        has_floor = (key("minimum_level") > 0) | (key("minimum_level_series") != "") | (key("final_level") > 0)
        committed = switching | (key("minimum_load") > 0)
        return {
            "activity": floored(
                ~storing & ~shifting, (key("minimum_output") > 0) | (key("minimum_output_series") != "")
            ),
            "discharge": Variable(np.flatnonzero(storing)),
            "charge": Variable(np.flatnonzero(storing & (key("charge_ratio") > 0))),
            "level": floored(storing, has_floor),
            "spill": Variable(np.flatnonzero((key("inflow") != "") | key("free_spill"))),
            "forward": Variable(transport),
            "backward": Variable(transport),
            "flow": Variable(grid.lines, lower=-np.inf),
            "angle_slack": Variable(grid.lines[grid.candidate], lower=-np.inf),
            "angle": Variable(grid.free_buses, lower=-np.inf),
            "unserved": Variable(np.flatnonzero(self.balances.served)),
            "short": Variable(np.array(list(self.hour_budgets), int), upper=1.0, integer=limits_hours(study)),
            "online": Variable(np.flatnonzero(committed)),
            "started": Variable(np.flatnonzero(switching)),
            "stopped": Variable(np.flatnonzero(switching)),
            "repriced": Variable(running.repriced, np.where(running.signed, -np.inf, 0)),
            **dict.fromkeys(("flow_forward", "flow_backward"), Variable(paying)),
            "interface_flow": Variable(np.arange(len(self.interfaces)), lower=-np.inf),
            **dict.fromkeys(("deferred", "recovered", "backlog"), Variable(np.flatnonzero(shifting))),
            "curtailed": Variable(np.arange(len(self.tiers))),
            "held": Variable(np.arange(len(self.providers))),
            "reserve_shortfall": with_penalty(reserves),
            "reserve_surplus": Variable(np.arange(len(reserves))),
            "hourly_missed": with_penalty(self.hourly_limits),
            "hourly_slack": Variable(np.arange(len(self.hourly_limits))),
            "activity_by_year": by_year(changing.site.to_numpy()),
            "online_by_year": by_year(np.flatnonzero(committed & study.varies_by_year(key("profile")))),
            "held_by_year": by_year(np.flatnonzero(self.providers.site.isin(changing.site))),
        }


def _balances(study: Study) -> pd.DataFrame:
    """List each pair of a region and a carrier that anything flows into or out of."""
    sites, lines = study.sites, study.lines
    pairs = set(zip(sites.region.to_numpy()[study.flows.site.to_numpy(int)], study.flows.carrier.tolist(), strict=True))
    pairs |= {
        pair for pair in zip(sites.region.tolist(), (sites.stores + sites.shifts).tolist(), strict=True) if pair[1]
    }
    for end in ("from", "to"):
        pairs |= set(zip(lines[end].tolist(), lines.carrier.tolist(), strict=True))
    served, regions = set(), study.series.indexes["region"].to_numpy()
    for carrier in study.carriers:
        if f"demand_{carrier}" in study.series:
            demand = study.in_all_years(f"demand_{carrier}")
            pairs |= {(str(region), carrier) for region in regions[demand.values.any(axis=(0, 1))]}
            if np.isfinite(study.config.lost_load_value(carrier)):
                served |= {(str(region), carrier) for region in regions[(demand.values > 0).any(axis=(0, 1))]}
    rows = [(*pair, pair in served) for pair in sorted(pairs)]
    return pd.DataFrame(rows, columns=["region", "carrier", "served"]).astype({"served": bool})


def _yearly_demand(study: Study, balances: pd.DataFrame, year: int) -> Floats:
    demand = np.zeros((len(study.probabilities), len(balances)))
    columns = study.series.indexes["region"].get_indexer(balances.region)
    for carrier in study.carriers:
        if (series := study.series.variables.get(study.name_in_year(f"demand_{carrier}", year))) is not None:
            chosen = balances.carrier.to_numpy() == carrier
            demand[:, chosen] = series.values.sum(axis=1, dtype=float)[:, columns[chosen]]
    return demand * study.step_hours * study.horizons_a_year


def _providers(study: Study) -> pd.DataFrame:
    sites, flows = study.sites, study.flows
    draws = sites.index.isin(flows.site[(flows.carrier == "electricity") & (flows.coefficient < 0)])
    rows = [
        (number, site, reserve.providers[name], (reserve.direction == "up") != draws[site])
        for number, reserve in enumerate(study.config.reserves)
        for site, (region, name) in enumerate(zip(sites.region, sites.technology, strict=True))
        if reserve.providers.get(name) and region in (reserve.regions or study.regions.index)
    ]
    return _table(rows, reserve=int, site=int, share=float, raises=bool)


def _tiers(study: Study, balances: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (balance, tier.share, tier.cost)
        for balance, (region, carrier) in enumerate(zip(balances.region, balances.carrier, strict=True))
        for tier in study.config.elastic_demand.get(carrier, ())
        if tier.share and (study.in_all_years(f"demand_{carrier}").sel(region=region) > 0).any()
    ]
    return _table(rows, balance=int, share=float, cost=float)


def _table(rows: Sequence[tuple[object, ...]], **types: type) -> pd.DataFrame:
    return pd.DataFrame(np.array(rows, list(types.items())))
