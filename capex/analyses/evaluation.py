"""Operate a given plan in a study's scenarios, with its capacities fixed and its limits only watched."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capex.analyses.cost_offsets import unserved_families, with_cost_offsets
from capex.analyses.given_plan import read_decisions
from capex.errors import CapexError
from capex.model.formulation import Formulation, formulate, running_prices
from capex.model.loss_of_load import QUANTITY
from capex.planning.defaults import choose, columns_a_step
from capex.planning.guards import fit_cluster
from capex.planning.run import solve_problem
from capex.planning.session import Session
from capex.problem.lp import Floats, Lp
from capex.results.adequacy import electricity_balances
from capex.results.evaluation import evaluation_tables, write_evaluation
from capex.results.summary import FORMAT_VERSION
from capex.study.study import Study

_LAST_RESORT, _OVER_RUNNING_COSTS = 10_000.0, 10
_OWN_REGION_FIRST = 1e-3
"""A toll for each MWh on a line. Without it, a region could go short in place of its neighbour at no cost."""
_UNSPLIT_COLUMNS = 20_000


def evaluate(study: Study, plan: Path, gap: float, session: Session) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the summary and the tables, and write them to the session's folder."""
    free = _without_limits(study, gap)
    settings = choose(free)
    assert settings.periods is not None
    formulation = formulate(free, settings.periods)
    decisions, price = read_decisions(plan, formulation), _shedding_price(study, formulation)
    fixed = Lp.of_columns(np.zeros(len(decisions)), decisions, decisions)
    problem = replace(with_cost_offsets(formulation, _steering(formulation, price)), decisions=fixed, row_names={})
    session.config = free.config.model_copy(update={"cluster": fit_cluster(free)})
    run = solve_problem(problem, settings, session)
    if run.solution.operations is None:
        raise CapexError("The evaluation stopped before it had an operation of the plan. Nothing is written.")

    watched = replace(formulation, limits=formulate(study, settings.periods).limits)
    tables = evaluation_tables(watched, decisions, run.solution.operations)
    summary = {
        "format_version": FORMAT_VERSION,
        "evaluates": str(plan),
        "status": run.status,
        "cost": float(tables["costs"].total.sum()),
        "operation_gap": run.gap,
        "shedding_price": price,
        "scenarios": study.probabilities.to_dict(),
        "iterations": len(run.iterations),
        "subproblem_solves": run.subproblem_solves,
    }
    if session.output is not None:
        write_evaluation(session.output, summary, tables)
    return summary, tables


def _without_limits(study: Study, gap: float) -> Study:
    """`maximum_activity` stays: it belongs to the plant. Small scenarios are not split, so one pass is exact."""
    given = study.config.solve
    periods = given.periods or (1 if columns_a_step(study) * study.steps <= _UNSPLIT_COLUMNS else None)
    changes = {"method": "benders", "gap": gap, "periods": periods, "coarse_steps": () if periods == 1 else None}
    config = study.config.model_copy(
        update={"limits": (), "reserve_margins": (), "solve": given.model_copy(update=changes)}
    )
    return replace(study, config=config, tree=None if study.tree is None else study.tree.assign(emission_limit=np.inf))


def _shedding_price(study: Study, formulation: Formulation) -> float:
    """Where limits stand in for the value of lost load, or it has none, electricity is shed as a last resort."""
    value = study.config.value_of_lost_load
    if value > 0 and not any(limit.quantity in ("unserved_energy", QUANTITY) for limit in study.config.limits):
        return value
    dearest = np.add(*running_prices(study, formulation.operated)).max(initial=0)
    return float(max(value, _LAST_RESORT, _OVER_RUNNING_COSTS * dearest))


def _steering(formulation: Formulation, shedding_price: float) -> Floats:
    catalog, prices = formulation.catalog, np.zeros(formulation.catalog.family_count)
    unserved = unserved_families(formulation, electricity_balances(formulation))
    prices[unserved] = shedding_price - formulation.study.config.value_of_lost_load
    prices[catalog.families["forward"]] = prices[catalog.families["backward"]] = _OWN_REGION_FIRST
    return prices
