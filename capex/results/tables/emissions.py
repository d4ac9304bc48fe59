"""Emissions by region and technology."""

import pandas as pd

from capex.problem.lp import Floats
from capex.results.tables.frames import at_each
from capex.results.tables.yearly import Yearly


def emission_table(yearly: Yearly) -> pd.DataFrame:
    """Expected tonnes a year at each operated node, for each process that emits or removes."""
    formulation = yearly.formulation
    sites = formulation.study.sites
    emitting = ((sites.stores == "") & (sites.emissions != 0)).to_numpy()
    tonnes = yearly.expected(yearly.output())[:, emitting] * sites.emissions.to_numpy(float)[emitting]
    table = at_each(formulation.operated.index, sites.loc[emitting, ["region", "technology"]], emissions=tonnes)
    return table.dropna(subset="emissions").groupby(["node", "region", "technology"], sort=False, as_index=False).sum()


def total_emissions(yearly: Yearly) -> Floats:
    """Return the expected tonnes a year at each operated node."""
    sites = yearly.formulation.study.sites.loc[yearly.formulation.catalog.items("activity")]
    return yearly.expected(yearly.variable("activity")) @ sites.emissions.to_numpy(float)
