"""The operation of one site alone, as the planning model formulates it, against given prices."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capex.model.catalog import Catalog
from capex.model.source import StudyBlocks
from capex.problem.block import Block
from capex.problem.highs import Solver
from capex.problem.lp import Floats, Ints, Lp
from capex.study.study import Study


@dataclass(frozen=True)
class SiteProgramme:
    """The LP of one MW of a site in one scenario. It has all the site's own rows, and no balance."""

    lp: Lp
    variables: np.ndarray
    """The name of each column's variable."""
    steps: Ints

    def profit(self, earnings: dict[str, Floats], risk_factor: float) -> float:
        """Return the most that the site earns, or -inf if it cannot run. `earnings` replace some variables' costs."""
        cost = risk_factor * self.lp.cost
        for name, by_step in earnings.items():
            cost[self.variables == name] = -by_step[self.steps[self.variables == name]]
        unit = float(np.abs(cost).mean()) or 1.0
        return -unit * Solver(replace(self.lp, cost=cost / unit)).solve().objective


def site_programmes(study: Study, sites: Ints, scenario: int) -> list[SiteProgramme]:
    """Build the sites together as one block, since each build has a fixed cost, and cut it into one LP a site."""
    alone = _only(study, sites)
    catalog = Catalog(alone)
    [(_, block)] = StudyBlocks(alone, catalog, np.zeros(study.steps, int)).build([scenario])
    names, owners = np.full(catalog.family_count, "", object), np.full(catalog.family_count, -1)
    for name, families in catalog.families.items():
        names[families], owners[families] = name, catalog.items(name)
    lp, columns, programmes = _at_unit_capacity(block), block.columns, []
    for site in range(len(sites)):
        own = owners[columns.family] == site
        part = Lp.of_columns(lp.cost[own], lp.lower[own], lp.upper[own])
        part = part.with_rows(lp.matrix[:, own], lp.row_lower, lp.row_upper)
        rows = (np.diff(part.matrix.indptr) > 0) & (block.rows.family >= len(catalog.balances))
        programmes.append(SiteProgramme(part.keep_rows(rows), names[columns.family[own]], columns.step[own]))
    return programmes


def _at_unit_capacity(block: Block) -> Lp:
    lp, inputs = block.lp, np.ones(len(block.linking_variables))
    lower, upper, shift = block.lower_shift @ inputs, block.upper_shift @ inputs, block.row_shift @ inputs
    lp = replace(lp, lower=lp.lower + lower, upper=lp.upper + upper)
    return replace(lp, row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift)


def _only(study: Study, sites: Ints) -> Study:
    """Return the study with these sites alone, and without lines, demand, limits or risk."""

    def of_sites(table: pd.DataFrame) -> pd.DataFrame:
        kept = table[table.site.isin(sites)].reset_index(drop=True)
        return kept.assign(site=np.searchsorted(sites, kept.site))

    return replace(
        study,
        config=study.config.model_copy(update={"limits": (), "risk": None}),
        sites=study.sites.loc[sites].reset_index(drop=True).assign(maximum_activity=np.inf),
        flows=of_sites(study.flows),
        by_year=of_sites(study.by_year),
        retirements=of_sites(study.retirements),
        lines=study.lines[:0],
        series=study.series.drop_vars([f"demand_{carrier}" for carrier in study.carriers], errors="ignore"),
    )
