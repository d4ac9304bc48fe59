"""Emissions by region and technology."""

import pandas as pd

from capex.results.tables.frames import at_each
from capex.results.tables.yearly import Yearly


def emission_table(yearly: Yearly) -> pd.DataFrame:
    """Expected tonnes a year at each operated node, for each process that emits or removes."""
    formulation = yearly.formulation
    sites = formulation.study.sites
    emitting = ((sites.stores == "") & (sites.emissions != 0)).to_numpy()
    tonnes = yearly.expected(yearly.output())[:, emitting] * sites.emissions.to_numpy(float)[emitting]
    table = at_each(formulation.operated.index, sites.loc[emitting, ["region", "technology"]], emissions=tonnes)
    return table.dropna(subset="emissions")
