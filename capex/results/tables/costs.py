"""What each part of a plan adds to the objective."""

import numpy as np
import pandas as pd

from capex.model.risk import risk_premium
from capex.problem.lp import Floats
from capex.results.tables.frames import at_each
from capex.results.tables.yearly import Yearly

CREDITS = ["investment_credit", "production_credit"]
"""These parts are negative, and only a study with credits has their columns."""
PARTS = ["capital_cost", "fixed_cost", "variable_cost", "emission_cost", *CREDITS]
_KEYS = ["node", "kind", "region", "technology"]
_ROUNDING, _TRACE = 1e-8, 1e-11
"""These shares of the whole cost get no `unallocated` row, and no row of their own."""


def cost_table(
    yearly: Yearly, assets: pd.DataFrame, limits: pd.DataFrame, objective: float, values_at_risk: Floats | None = None
) -> pd.DataFrame:
    """Return costs.csv. The parts are yearly, and `total` is their share of the objective, which it sums to.

    What the known operation does not account for, as under a method that only bounds it, is one row: `unallocated`.
    """
    nodes = yearly.formulation.investment.nodes
    parts = [
        _of_assets(yearly, assets),
        _of_running(yearly),
        _of_lost_load(yearly),
        _of_flexibility(yearly),
        _of_penalties(limits),
        _of_risk(yearly, values_at_risk),
    ]
    table = pd.concat(parts).reindex(columns=_KEYS + PARTS).astype(dict.fromkeys(PARTS, float))
    table = table.groupby(_KEYS, sort=False, as_index=False).sum()
    sizes = table[PARTS].abs().sum(axis=1)
    table = table[
        (sizes > _TRACE * sizes.groupby(table.node).transform("sum"))
        & table.node.isin(yearly.formulation.operated.index)
    ]
    table = table.iloc[np.argsort(nodes.index.get_indexer(table.node), kind="stable")]
    table = table.assign(annual=table[PARTS].sum(axis=1), weight=nodes.weight[table.node].to_numpy())
    table["total"] = table.annual * table.weight
    rest = objective - table.total.sum()
    if np.isfinite(rest) and abs(rest) > _ROUNDING * max(table.total.abs().sum(), abs(objective)):
        row = {"node": "", "kind": "unallocated", "region": "", "technology": "operation", "total": rest}
        table = pd.concat([table, pd.DataFrame([row])])
    if not (yearly.formulation.prices.credit.any() or yearly.formulation.investment.credit_shares.any()):
        table = table.drop(columns=CREDITS)
    return table.drop(columns=["annual", "weight"]) if yearly.formulation.study.tree is None else table


def _of_assets(yearly: Yearly, assets: pd.DataFrame) -> pd.DataFrame:
    formulation = yearly.formulation
    names = formulation.investment.assets[["region", "technology"]].assign(kind="technology")
    lines = (formulation.investment.assets.kind == "line").to_numpy()
    names.loc[lines, "kind"] = "line"
    names.loc[lines, "technology"] = [f"{carrier} lines" for carrier in formulation.study.lines.carrier]
    table = at_each(formulation.investment.nodes.index, names)
    return table.join(assets[["capital_cost", "fixed_cost", "investment_credit"]])


def _of_running(yearly: Yearly) -> pd.DataFrame:
    study, operated = yearly.formulation.study, yearly.formulation.operated
    variable, emission = yearly.expected(yearly.variable_costs()), yearly.expected(yearly.emission_costs())
    credit = yearly.expected(yearly.production_credits())
    names = study.sites[["region", "technology"]].assign(kind="technology")
    lines = pd.DataFrame({"region": "", "technology": study.lines.carrier + " lines", "kind": "line"})
    of_sites = at_each(operated.index, names, variable_cost=variable, emission_cost=emission, production_credit=credit)
    return pd.concat([of_sites, at_each(operated.index, lines, variable_cost=yearly.expected(yearly.line_costs()))])


def _of_risk(yearly: Yearly, values_at_risk: Floats | None) -> pd.DataFrame:
    """What the weight on the CVaR adds to the expected operating cost."""
    premium = risk_premium(yearly.formulation.study, yearly.operating_costs(), values_at_risk)
    names = pd.DataFrame({"region": [""], "technology": "risk premium", "kind": "risk"})
    return at_each(yearly.formulation.operated.index, names, variable_cost=premium[:, None])


def _of_lost_load(yearly: Yearly) -> pd.DataFrame:
    formulation, balances = yearly.formulation, yearly.formulation.catalog.balances
    names = balances[["region"]].assign(kind="lost_load", technology=[f"unserved {name}" for name in balances.carrier])
    cost = yearly.expected(yearly.lost_load_costs())
    return at_each(formulation.operated.index, names, variable_cost=cost)


def _of_flexibility(yearly: Yearly) -> pd.DataFrame:
    """What curtailed demand and the shortfalls of reserves cost."""
    formulation, catalog = yearly.formulation, yearly.formulation.catalog
    balances = catalog.balances.iloc[catalog.tiers.balance]
    tiers = balances[["region"]].assign(
        kind="curtailed_demand", technology=[f"curtailed {name}" for name in balances.carrier]
    )
    names = [f"missed {reserve.name}" for reserve in formulation.study.config.reserves]
    reserves = pd.DataFrame({"region": "", "kind": "reserve", "technology": names})
    parts = ((tiers, yearly.curtailment_costs()), (reserves, yearly.shortfall_costs()))
    return pd.concat(
        at_each(formulation.operated.index, items, variable_cost=yearly.expected(cost)) for items, cost in parts
    )


def _of_penalties(limits: pd.DataFrame) -> pd.DataFrame:
    names = [f"missed {name}" for name in limits.limit]
    return limits[["node"]].assign(kind="penalty", region="", technology=names, variable_cost=limits.penalty_cost)
