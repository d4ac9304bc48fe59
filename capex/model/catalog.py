"""The operating model's inputs, variables and balances, numbered the same way in every process."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capex.model.grid import grid_of
from capex.model.nodes import demand_scales, nodes
from capex.model.operation.cycles import is_switching
from capex.model.operation.loss_of_load import QUANTITY, budget_of_an_hour
from capex.model.operation.sums import sums
from capex.model.running_costs import RunningCosts
from capex.problem.lp import Flags, Floats, Ints
from capex.study.study import Study


@dataclass(frozen=True)
class Variable:
    """A quantity over time and some items. Each item is one column family."""

    items: Ints
    """The items are rows of the study's sites or lines or of the catalog's balances, or the numbers of sums."""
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
        self.balances_of_line = np.column_stack([self.balance_of(lines[end], lines.carrier) for end in ("from", "to")])
        self.yearly_demand = _yearly_demand(study, self.balances)
        """The demand in MWh a year, over (scenario, balance), before `demand_scales` are applied."""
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
        self.variables = self._variables(study)

        # The inputs are the assets' capacities, then the distinct demand scales. They are also the first families.
        self.first_energy, self.first_line = len(sites), 2 * len(sites)
        self.demand_scale = self.first_line + len(lines)
        self.scale_inputs, which = np.unique(self.demand_scales, axis=1, return_inverse=True)
        """The values of the inputs that follow the capacities, over (operated node, input)."""
        self.scale_of_balance = self.demand_scale + which
        self.inputs = self.demand_scale + self.scale_inputs.shape[1]
        self.unlimited: Flags = np.isinf(
            np.r_[sites.existing, sites.existing_energy, lines.existing, self.scale_inputs[0]]
        )
        """This is true for each input that is an unlimited capacity."""
        self.families: dict[str, slice] = {}
        self.family_count = self.inputs
        for name, variable in self.variables.items():
            self.families[name] = slice(self.family_count, self.family_count + len(variable.items))
            self.family_count += len(variable.items)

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

    def _variables(self, study: Study) -> dict[str, Variable]:
        """List the variables. Checkpoints depend on their order, so a new one goes last."""

        def key(name: str) -> np.ndarray:
            return study.sites[name].to_numpy()

        def floored(chosen: Flags, floors: Flags) -> Variable:
            return Variable(np.flatnonzero(chosen), np.where(floors[chosen], -np.inf, 0) if floors.any() else 0.0)

        storing, grid, running = key("stores") != "", self.grid, self.running_costs
        transport, switching = np.flatnonzero(study.lines.reactance.isna()), is_switching(study)
        has_floor = (key("minimum_level") > 0) | (key("minimum_level_series") != "") | (key("final_level") > 0)
        return {
            "activity": floored(~storing, (key("minimum_output") > 0) | (key("minimum_output_series") != "")),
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
            "short": Variable(np.array(list(self.hour_budgets), int), upper=1.0, integer=True),
            "online": Variable(np.flatnonzero(switching | (key("minimum_load") > 0))),
            "started": Variable(np.flatnonzero(switching)),
            "stopped": Variable(np.flatnonzero(switching)),
            "repriced": Variable(running.repriced, np.where(running.signed, -np.inf, 0)),
        }


def _balances(study: Study) -> pd.DataFrame:
    """List each pair of a region and a carrier that anything flows into or out of."""
    sites, lines = study.sites, study.lines
    pairs = set(zip(sites.region.to_numpy()[study.flows.site.to_numpy(int)], study.flows.carrier.tolist(), strict=True))
    pairs |= {pair for pair in zip(sites.region.tolist(), sites.stores.tolist(), strict=True) if pair[1]}
    for end in ("from", "to"):
        pairs |= set(zip(lines[end].tolist(), lines.carrier.tolist(), strict=True))
    served, regions = set(), study.series.indexes["region"].to_numpy()
    for carrier in study.carriers:
        if (demand := study.series.variables.get(f"demand_{carrier}")) is not None:
            pairs |= {(str(region), carrier) for region in regions[demand.values.any(axis=(0, 1))]}
            if np.isfinite(study.config.lost_load_value(carrier)):
                served |= {(str(region), carrier) for region in regions[(demand.values > 0).any(axis=(0, 1))]}
    rows = [(*pair, pair in served) for pair in sorted(pairs)]
    return pd.DataFrame(rows, columns=["region", "carrier", "served"]).astype({"served": bool})


def _yearly_demand(study: Study, balances: pd.DataFrame) -> Floats:
    demand = np.zeros((len(study.probabilities), len(balances)))
    columns = study.series.indexes["region"].get_indexer(balances.region)
    for carrier in study.carriers:
        if (series := study.series.variables.get(f"demand_{carrier}")) is not None:
            chosen = balances.carrier.to_numpy() == carrier
            demand[:, chosen] = series.values.sum(axis=1, dtype=float)[:, columns[chosen]]
    return demand * study.step_hours * study.horizons_a_year
