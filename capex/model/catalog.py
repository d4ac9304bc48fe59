"""The operating model's inputs, variables and balances, numbered the same way in every process."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capex.model.grid import grid_of
from capex.model.limits import sums
from capex.model.loss_of_load import QUANTITY, budget_of_an_hour
from capex.problem.lp import Floats, Ints
from capex.study.study import Study


@dataclass(frozen=True)
class Variable:
    """A quantity over time and some items. Each item is one column family."""

    items: Ints
    """Rows of the study's sites or lines, or of the catalog's balances, or numbers of sums."""
    lower: Floats | float = 0.0
    upper: float = np.inf
    integer: bool = False


class Catalog:
    def __init__(self, study: Study) -> None:
        sites, lines = study.sites, study.lines
        self.balances = _balances(study)
        """Columns region, carrier and `served` (whether there is demand to leave unserved)."""
        pairs = zip(self.balances.region.tolist(), self.balances.carrier.tolist(), strict=True)
        self._balance_rows = {pair: row for row, pair in enumerate(pairs)}
        storing = sites.stores != ""
        storages = np.flatnonzero(storing)
        transport = np.flatnonzero(lines.reactance.isna())
        self.grid = grid_of(study, *(self.balance_of(lines[end], lines.carrier) for end in ("from", "to")))
        counted = {number: total for number, total in enumerate(sums(study)) if total.quantity == QUANTITY}
        self.hour_budgets = {number: budget_of_an_hour(study, total.regions) for number, total in counted.items()}
        self.variables = {
            "activity": Variable(np.flatnonzero(~storing)),
            "discharge": Variable(storages),
            "charge": Variable(np.flatnonzero(storing & (sites.charge_ratio > 0))),
            "level": Variable(storages),
            "spill": Variable(storages),
            "forward": Variable(transport),
            "backward": Variable(transport),
            "flow": Variable(self.grid.lines, lower=-np.inf),
            "slip": Variable(self.grid.lines[self.grid.candidate], lower=-np.inf),
            "angle": Variable(self.grid.free_buses, lower=-np.inf),
            "unserved": Variable(np.flatnonzero(self.balances.served)),
            "short": Variable(np.array(list(counted), int), upper=1.0, integer=True),
        }
        # The inputs are the assets' capacities, then the demand scale. They are also the first families.
        self.first_energy, self.first_line = len(sites), 2 * len(sites)
        self.demand_scale = self.first_line + len(lines)
        self.inputs = self.demand_scale + 1
        self.families: dict[str, slice] = {}
        self.family_count = self.inputs
        for name, variable in self.variables.items():
            self.families[name] = slice(self.family_count, self.family_count + len(variable.items))
            self.family_count += len(variable.items)

    def items(self, name: str) -> Ints:
        return self.variables[name].items

    def balance_of(self, regions: pd.Series, carriers: pd.Series) -> Ints:
        """The row of each region and carrier in `balances`, or -1."""
        return np.array(
            [self._balance_rows.get(pair, -1) for pair in zip(regions.tolist(), carriers.tolist(), strict=True)], int
        )


def _balances(study: Study) -> pd.DataFrame:
    """Each region and carrier that anything flows into or out of."""
    sites, lines = study.sites, study.lines
    storages = sites[sites.stores != ""]
    pairs = set(zip(sites.region.to_numpy()[study.flows.site.to_numpy(int)], study.flows.carrier, strict=True))
    pairs |= set(zip(storages.region, storages.stores, strict=True))
    for end in ("from", "to"):
        pairs |= set(zip(lines[end], lines.carrier, strict=True))
    served = set()
    for carrier in study.carriers:
        if (demand := study.series.get(f"demand_{carrier}")) is not None:
            regions = demand.region.values
            pairs |= {(str(region), carrier) for region in regions[demand.values.any(axis=(0, 1))]}
            served |= {(str(region), carrier) for region in regions[(demand.values > 0).any(axis=(0, 1))]}
    rows = [(*pair, pair in served) for pair in sorted(pairs)]
    return pd.DataFrame(rows, columns=["region", "carrier", "served"]).astype({"served": bool})
