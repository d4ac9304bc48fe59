"""Reserve margins: firm capacity over a group of regions' peak demand for electricity."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from capex.model.investment import Investment
from capex.problem.lp import Floats, Lp, Sparse
from capex.study.study import Study


def with_reserve_margins(study: Study, investment: Investment) -> tuple[Lp, dict[int, str]]:
    """The decisions with a row for each margin at each operated node, and the names of those rows."""
    lp, per_megawatt = investment.lp, firm_shares(study)
    rows, needs, names = [], [], []
    for reserve in study.config.reserve_margins:
        regions = list(reserve.regions or study.regions.index)
        shares = np.where(study.sites.region.isin(regions), per_megawatt, 0)
        if np.isinf(study.sites.existing[shares > 0]).any():
            continue
        need = (1 + reserve.margin) * _peak_demand(study, regions)
        name = reserve.name or "reserve margin" + (f" in {', '.join(regions)}" if reserve.regions else "")
        for node in np.flatnonzero(investment.nodes.duration > 0).tolist():
            capacities, existing = (part[: len(shares)] for part in investment.in_service(node))
            rows.append(Sparse(-shares[None]) @ capacities)
            needs.append(need * investment.nodes.demand_scale.iloc[node] - shares @ existing)
            names.append(name if study.tree is None else f"{name} at node {investment.nodes.index[node]}")
    if not rows:
        return lp, {}
    with_rows = lp.with_rows(sp.vstack(rows, format="csr"), np.full(len(rows), -np.inf), -np.array(needs))
    return with_rows, dict(enumerate(names, lp.rows))


def firm_shares(study: Study) -> Floats:
    """The firm MW of electricity for each MW of each site's capacity."""
    sites = study.sites
    made = study.flows[(study.flows.carrier == "electricity") & (study.flows.coefficient > 0)]
    output = pd.Series(made.coefficient.to_numpy(), made.site).reindex(sites.index, fill_value=0.0)
    output = output.mask(sites.stores == "electricity", 1.0)
    by_default = sites.availability.where((sites.profile == "") & (sites.stores == ""), 0)
    by_default = by_default.mask(sites.index.isin(made.site[made.profile != ""]), 0)
    return np.asarray(output * sites.capacity_credit.fillna(by_default), float)


def _peak_demand(study: Study, regions: list[str]) -> float:
    """The highest demand of the regions together, in any step of any scenario."""
    if "demand_electricity" not in study.series:
        return 0.0
    return max(float(study.series.demand_electricity.sel(region=regions).sum("region").max()), 0.0)
