"""Where a plan stands against each limit, and what the limit costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.model.limits import Enforced, Sum
from capex.model.reserves import firm_shares
from capex.problem.lp import Floats
from capex.results.yearly import Yearly

_COLUMNS = ["node", "limit", "quantity", "regions", "scenario", "bound", "allowed", "amount", "missed"]
_MET = 1e-7


def limit_table(yearly: Yearly, prices: Floats | None, short_hours: Mapping[Sum, Floats]) -> pd.DataFrame:
    """One row for each of the formulation's limits. `short_hours` has the hours of lost load by case and scenario."""
    formulation, limits = yearly.formulation, yearly.formulation.limits
    amounts = {total: _amounts(yearly, total) for total in {limit.sum for limit in limits} - short_hours.keys()}
    amounts |= short_hours
    demand = yearly.demand() if limits else np.zeros(0)
    table = pd.DataFrame([_row(yearly, limit, amounts[limit.sum], demand) for limit in limits], columns=_COLUMNS)
    table = table.astype(dict.fromkeys(_COLUMNS[-3:], float))
    weights = np.array([limit.weight or np.nan for limit in limits], float)
    penalties = np.array([limit.coupling.penalty for limit in limits], float)
    node_weights = formulation.operated.weight[table.node].replace(0, np.nan).to_numpy()
    return table.assign(
        price=np.nan if prices is None else np.maximum(prices[: len(limits)], 0) / weights,
        penalty_cost=np.where(np.isfinite(penalties), penalties, 0) / node_weights * table.missed,
    )


def reserve_table(formulation: Formulation, decisions: Floats, prices: Floats | None) -> pd.DataFrame:
    """The reserve margins in the form of `limit_table`, as MW of firm capacity. `prices` are the decisions' rows'."""
    study, problem, rows = formulation.study, formulation.problem, []
    spare = problem.decisions.row_upper - problem.decisions.matrix @ decisions
    named, per_megawatt = iter(problem.row_names.items()), firm_shares(study)
    for reserve in study.config.reserve_margins:
        shares = np.where(study.sites.region.isin(reserve.regions or study.regions.index), per_megawatt, 0)
        if np.isinf(study.sites.existing[shares > 0]).any():
            continue  # met by any plan, so the model has no row for it
        for node, case, (row, name) in zip(formulation.operated.index, problem.nodes, named, strict=False):
            firm = shares @ (case.inputs @ decisions + case.offset)[: len(shares)]
            price = np.nan if prices is None or not case.weight else max(prices[row], 0) / case.weight
            names = (
                node,
                name.removesuffix(f" at node {node}"),
                "reserve_margin",
                ", ".join(reserve.regions or ()),
                "",
            )
            rows.append((*names, "minimum", firm - spare[row], firm, 0.0, price, 0.0))
    return pd.DataFrame(rows, columns=[*_COLUMNS, "price", "penalty_cost"])


def _row(yearly: Yearly, limit: Enforced, amounts: Floats, demand: Floats) -> tuple[object, ...]:
    study, balances = yearly.formulation.study, yearly.formulation.catalog.balances
    shares = study.probabilities.to_numpy() if limit.scenario is None else study.probabilities.index == limit.scenario
    allowed, amount = limit.coupling.limit, float(amounts[limit.coupling.node] @ shares)
    missed = 0.0 if amount - allowed <= _MET * (1 + abs(allowed)) else amount - allowed
    is_share = limit.sum.quantity == "renewable_share"
    if is_share:
        chosen = ((balances.carrier == "electricity") & balances.region.isin(limit.sum.regions)).to_numpy()
        whole = -float(shares @ demand[limit.coupling.node] @ chosen) or np.nan
        allowed, amount = allowed / whole, amount / whole
    regions = "" if len(limit.sum.regions) == len(study.regions) else ", ".join(limit.sum.regions)
    names = (limit.node, limit.name, limit.sum.quantity, regions, limit.scenario or "")
    return (*names, "minimum" if is_share else "maximum", allowed, amount, missed)


def _amounts(yearly: Yearly, total: Sum) -> Floats:
    """A sum as its coupling holds it, over (case, scenario)."""
    study, balances = yearly.formulation.study, yearly.formulation.catalog.balances
    inside = study.sites.region.isin(total.regions)
    if total.quantity == "emissions":
        return yearly.output() @ study.sites.emissions.where(inside & (study.sites.stores == ""), 0).to_numpy(float)
    if total.quantity == "unserved_energy":
        chosen = (balances.carrier == "electricity") & balances.region.isin(total.regions)
        return yearly.unserved()[..., chosen.to_numpy()].sum(axis=-1)
    if total.quantity == "renewable_share":
        counted = (inside & study.sites.renewable.astype(bool)).to_numpy()[study.flows.site.to_numpy(int)]
        made = (study.flows.carrier == "electricity") & (study.flows.coefficient > 0)
        return -yearly.flows[..., counted & made.to_numpy()].sum(axis=-1)
    assert total.site is not None, total
    return yearly.output()[..., total.site]
