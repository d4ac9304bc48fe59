"""The operation of one site alone, as the planning model formulates it, against given prices."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from capex.model.catalog import Catalog
from capex.model.source import StudyBlocks
from capex.problem.highs import Solver
from capex.problem.lp import Floats, Ints, Lp
from capex.results.operation.payments import SITE_VARIABLES, sites_of
from capex.study.study import Study

_AMPLE_DEMAND = 1e6
"""The demand is scaled by this, so that it limits a shift of one MW only where there is none."""


@dataclass(frozen=True)
class SiteProgramme:
    """The LP of a site in one scenario. It has all the site's own rows, and none that has a price."""

    lp: Lp
    """The LP at a capacity of 0."""
    shifts: tuple[Floats, Floats, Floats]
    """How the rows, the lower bounds and the upper bounds move with the power and with the energy."""
    families: Ints
    """The position of each column's family among those of the site, which are in the order of `SITE_VARIABLES`."""
    steps: Ints

    def at(self, power: float, energy: float) -> Lp:
        lp, (rows, lower, upper) = self.lp, (shift @ [power, energy] for shift in self.shifts)
        lp = replace(lp, lower=lp.lower + lower, upper=lp.upper + upper)
        return replace(lp, row_lower=lp.row_lower + rows, row_upper=lp.row_upper + rows)


class PricedSite:
    """A site's LP with the earnings of each of its families in each step. Later solves start from the last basis."""

    def __init__(self, programme: SiteProgramme, earnings: Floats) -> None:
        self._programme, cost = programme, -earnings[programme.steps, programme.families]
        self._unit = float(np.abs(cost).mean()) or 1.0
        self._solver = Solver(replace(programme.lp, cost=cost / self._unit))

    def profit(self, power: float, energy: float) -> float:
        """Return the most that a site of this size earns, or -inf if it cannot run."""
        lp = self._programme.at(power, energy)
        self._solver.set_bounds(np.arange(lp.columns, dtype=np.int32), lp.lower, lp.upper)
        self._solver.set_row_bounds(np.arange(lp.rows, dtype=np.int32), lp.row_lower, lp.row_upper)
        return -self._unit * self._solver.solve().objective


def site_programmes(study: Study, sites: Ints, scenario: int, year: int = 0) -> list[SiteProgramme]:
    """Build the sites together as one block, since each build has a fixed cost, and cut it into one LP a site."""
    alone = _only(study, sites, year)
    catalog = Catalog(alone)
    [(_, block)] = StudyBlocks(alone, catalog, np.zeros(study.steps, int)).build([scenario])
    families = np.concatenate([np.arange(catalog.family_count)[catalog.families[name]] for name in SITE_VARIABLES])
    owners = np.concatenate([sites_of(catalog, name) for name in SITE_VARIABLES])
    kinds = np.searchsorted([catalog.first_energy, catalog.first_line], block.linking_variables, side="right")
    inputs = np.eye(3)[kinds] * [1, 1, _AMPLE_DEMAND]
    of_rows, of_lower, of_upper = (shift @ inputs for shift in (block.row_shift, block.lower_shift, block.upper_shift))
    lp, programmes = block.lp, []
    unpriced = block.rows.family >= max(rows.stop for rows in catalog.rows.values())
    for site in range(len(sites)):
        position = np.full(catalog.family_count, -1)
        position[families[owners == site]] = np.arange(np.count_nonzero(owners == site))
        own = position[block.columns.family] >= 0
        part = Lp.of_columns(lp.cost[own], (lp.lower + of_lower[:, 2])[own], (lp.upper + of_upper[:, 2])[own])
        part = part.with_rows(lp.matrix[:, own], lp.row_lower + of_rows[:, 2], lp.row_upper + of_rows[:, 2])
        rows, columns = unpriced & (np.diff(part.matrix.indptr) > 0), block.columns[own]
        shifts = of_rows[rows, :2], of_lower[own, :2], of_upper[own, :2]
        programmes.append(SiteProgramme(part.keep_rows(rows), shifts, position[columns.family], columns.step))
    return programmes


def _only(study: Study, sites: Ints, year: int) -> Study:
    """Return the study with these sites alone, in one of its `series_years`, and without lines, limits or a tree."""
    table = study.sites.loc[sites].reset_index(drop=True)
    flows = study.flows[study.flows.site.isin(sites)].reset_index(drop=True)
    unshifted = {f"demand_{carrier}" for carrier in study.carriers if carrier not in set(table.shifts)}
    names = (str(name) for name in study.series.data_vars if name not in unshifted)
    series = {name: study.series[study.name_in_year(name, year)] for name in names}
    none: dict[str, object] = {
        "limits": (),
        "reserve_margins": (),
        "elastic_demand": {},
        "risk": None,
        "foresight_hours": None,
    }
    return replace(
        study,
        config=study.config.model_copy(update=none | {"emission_price": 0.0, "value_of_lost_load": np.inf}),
        sites=table.assign(maximum_activity=np.inf, base=table.index),
        flows=flows.assign(site=np.searchsorted(sites, flows.site)),
        series=xr.Dataset(series, study.series.coords),
        series_years=(),
        scenarios=study.scenarios[["series", "demand_scale"]].assign(emission_price=np.nan),
        tree=None,
        **{name: getattr(study, name)[:0] for name in ("lines", "interfaces", "by_year", "retirements", "additions")},
    )
