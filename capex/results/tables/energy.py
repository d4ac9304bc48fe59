"""The yearly balance of each region and carrier."""

import numpy as np
import pandas as pd

from capex.problem.lp import Floats
from capex.results.tables.frames import at_each
from capex.results.tables.yearly import Yearly

_KEYS = ["node", "region", "carrier", "kind", "technology"]


def energy_table(yearly: Yearly) -> pd.DataFrame:
    """Expected MWh a year, positive for supply. The rows of a region and carrier sum to 0."""
    study, catalog, operated = yearly.formulation.study, yearly.formulation.catalog, yearly.formulation.operated
    parts = []

    def add(kind: str, region: pd.Series, carrier: pd.Series, technology: pd.Series | str, energy: Floats) -> None:
        names = pd.DataFrame({"region": region.to_numpy(), "carrier": carrier.to_numpy(), "kind": kind}, dtype=object)
        names["technology"] = technology if isinstance(technology, str) else technology.to_numpy()
        parts.append(at_each(operated.index, names, energy=energy))

    processes = study.sites.loc[study.flows.site]
    add("process", processes.region, study.flows.carrier, processes.technology, yearly.expected(yearly.flows))
    for name, sign in (("discharge", 1), ("charge", -1), ("deferred", 1), ("recovered", -1)):
        sites, energy = study.sites.loc[catalog.items(name)], sign * yearly.expected(yearly.variable(name))
        add(name, sites.region, sites.stores + sites.shifts, sites.technology, energy)
    tiers = catalog.balances.iloc[catalog.tiers.balance]
    add("curtailed", tiers.region, tiers.carrier, "", yearly.expected(yearly.variable("curtailed")))
    for name, start, end in (("forward", "from", "to"), ("backward", "to", "from"), ("flow", "from", "to")):
        lines, sent = study.lines.loc[catalog.items(name)], yearly.expected(yearly.variable(name))
        add("net_import", lines[start], lines.carrier, "", -sent)
        add("net_import", lines[end], lines.carrier, "", sent * (1 if name == "flow" else lines.efficiency.to_numpy()))
    add("unserved", catalog.balances.region, catalog.balances.carrier, "", yearly.expected(yearly.unserved()))
    add("demand", catalog.balances.region, catalog.balances.carrier, "", -yearly.expected(yearly.demand()))

    rows = pd.concat(parts, ignore_index=True)
    grouped = rows.assign(unknown=rows.energy.isna()).groupby(_KEYS, sort=False, as_index=False).sum()
    table = grouped[_KEYS].assign(energy=grouped.energy.where(grouped.unknown == 0))
    known = operated.index[np.isfinite(yearly.totals).all(axis=(1, 2))]
    table = table[(table.energy != 0) & table.node.isin(known)]
    balances = catalog.balance_of(table.region, table.carrier)
    return table.iloc[np.lexsort([balances, operated.index.get_indexer(table.node)])]
