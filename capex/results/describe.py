"""Work out all the tables of a study's plan."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capex.methods.method import Solution
from capex.model.formulation import Formulation
from capex.results.economics.tables import Economics
from capex.results.findings import Findings
from capex.results.report.details import report_details
from capex.results.store.folder import DISPATCH
from capex.results.tables.adequacy import adequacy_tables
from capex.results.tables.capacities import capacity_table, line_table
from capex.results.tables.costs import cost_table
from capex.results.tables.emissions import emission_table
from capex.results.tables.energy import energy_table
from capex.results.tables.frames import finished
from capex.results.tables.limits import limit_table, path_limit_table, plan_limit_table
from capex.results.tables.profiles import main_carrier
from capex.results.tables.statistics import DispatchStatistics, Reader, shown_nodes
from capex.results.tables.yearly import Yearly
from capex.study.study import Study

logger = logging.getLogger(__name__)


def describe(formulation: Formulation, solution: Solution, folder: Path, readers: Sequence[Reader] = ()) -> Findings:
    """Describe a plan. `folder` takes any dispatch.nc, and each of `readers` sees every node's every scenario."""
    study, plan = formulation.study, solution.plan
    if plan is None:
        return Findings(summary={"study": _outline(study)})
    statistics = DispatchStatistics(formulation, plan.totals)
    dispatch = folder / DISPATCH if study.config.output.dispatch else None
    # An evaluation's plan has no proven cost, and its duals are no prices.
    economics = Economics(formulation, solution) if np.isfinite(plan.cost) else None
    if solution.operations is not None:
        everywhere = bool(readers) or solution.input_prices is not None  # with true duals, it takes no further solve
        statistics.read(solution.operations, dispatch, [*readers, *([economics.add] if economics else [])], everywhere)
    elif dispatch is not None:
        logger.warning("%s is not written: no operation of this plan is known", DISPATCH)
    warnings = list(statistics.dissipation.warnings())
    for warning in warnings:
        logger.warning(warning)

    assets, at_risk = formulation.investment.plan(plan.decisions), formulation.values_at_risk(plan.decisions)
    tables = {"capacities": capacity_table(formulation, assets), "lines": line_table(formulation, assets)}
    limits = _limits(statistics.yearly, statistics, assets, solution)
    costs = cost_table(statistics.yearly, assets, limits, plan.cost, at_risk)
    if (
        plan.totals is not None
        and (costs.kind == "unallocated").any()
        and not formulation.prices.series_weights().any()
    ):
        # The operation that was seen costs more or less than the one that proves the objective.
        proving = Yearly.of(formulation, plan.totals)
        costs = cost_table(proving, assets, _limits(proving, statistics, assets, solution), plan.cost, at_risk)
    if_any = {
        "costs": costs,
        "energy": energy_table(statistics.yearly),
        "emissions": emission_table(statistics.yearly),
        "limits": limits,
        "prices": pd.concat(statistics.prices) if statistics.prices else pd.DataFrame(),
        **adequacy_tables(statistics.yearly, statistics.short_hours, statistics.peak_unserved, limits),
    }
    if_any |= economics.tables(statistics.yearly) if economics else {}
    tables |= {name: table for name, table in if_any.items() if len(table) or name == "costs"}
    if study.tree is not None:
        tables["nodes"] = _node_table(statistics.yearly, costs)
    summary = {"study": _outline(study), **_totals(statistics.yearly), "warnings": warnings}
    tables = {name: finished(formulation, table) for name, table in tables.items()}
    return Findings(
        tables, summary, _details(formulation) | report_details(formulation) | {"profiles": statistics.profiles}
    )


def _limits(yearly: Yearly, statistics: DispatchStatistics, assets: pd.DataFrame, solution: Solution) -> pd.DataFrame:
    """Return limits.csv. Its first rows are those of the formulation's `limits`, in order."""
    tables = [
        limit_table(yearly, solution.coupling_prices, statistics.short_hours_of_limits),
        plan_limit_table(yearly.formulation, assets, solution.decision_prices),
        path_limit_table(yearly, solution.decision_prices),
    ]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _outline(study: Study) -> dict[str, Any]:
    return {
        "regions": list(study.regions.index),
        "carriers": study.carriers,
        "scenarios": study.probabilities.to_dict(),
        "first_hour": study.config.horizon.start,
        "hours": study.hours,
        "step_hours": study.step_hours,
        "nodes": None if study.tree is None else len(study.tree),
        "year": study.config.year if study.tree is None else None,
        "myopic": study.config.myopic,
        "risk": None if study.config.risk is None else study.config.risk.model_dump(),
    }


def _emissions(yearly: Yearly) -> np.ndarray:
    """Expected tonnes a year at each operated node."""
    sites = yearly.formulation.study.sites.loc[yearly.formulation.catalog.items("activity")]
    return yearly.expected(yearly.variable("activity")) @ sites.emissions.to_numpy(float)


def _totals(yearly: Yearly) -> dict[str, float]:
    return {"emissions": float(_emissions(yearly)[0])} if yearly.formulation.study.tree is None else {}


def _node_table(yearly: Yearly, costs: pd.DataFrame) -> pd.DataFrame:
    nodes, operated = yearly.formulation.investment.nodes, yearly.formulation.operated
    emissions = pd.Series(_emissions(yearly), operated.index)
    known = operated.index[np.isfinite(yearly.totals).all(axis=(1, 2))]
    annual = costs.groupby("node").annual.sum().reindex(known, fill_value=0.0)
    table = nodes[["parent", "year", "duration", "probability", "path_probability", "weight"]]
    return table.assign(annual_cost=annual, emissions=emissions).rename_axis("node").reset_index()


def _carrier_of_technology(study: Study) -> dict[str, str]:
    """Return the carrier that each technology stores, or else makes most of, or else uses most of."""
    flows = study.flows.assign(size=study.flows.coefficient.abs(), makes=study.flows.coefficient > 0)
    main = flows.sort_values(["makes", "size"], kind="stable").groupby("site").carrier.last()
    carriers = main.reindex(study.sites.index).fillna(study.sites.stores)
    return dict(zip(study.sites.technology, carriers, strict=True))


def _details(formulation: Formulation) -> dict[str, Any]:
    study = formulation.study
    return {
        "main_carrier": main_carrier(formulation),
        "carrier_of_technology": _carrier_of_technology(study),
        "shown_nodes": list(formulation.operated.index[shown_nodes(formulation)]),
        "places": {region: (row.latitude, row.longitude) for region, row in study.regions.iterrows()},
    }
