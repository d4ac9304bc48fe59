"""What is said of a given plan's operation, and its files."""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capex.errors import Fault, InputError
from capex.model.formulation import Formulation, running_prices
from capex.problem.lp import Floats
from capex.results.adequacy import adequacy_tables, electricity_balances, shortages
from capex.results.costs import cost_table
from capex.results.energy import energy_table
from capex.results.folder import SUMMARY, check_output, replacing
from capex.results.frames import at_each, finished
from capex.results.limits import limit_table
from capex.results.steps import Steps
from capex.results.summary import to_json
from capex.results.survey import Operations, Survey
from capex.results.tables import write_table
from capex.results.yearly import Yearly
from capex.study.messages import shown

_OWN_FILES = (SUMMARY, "shortages.csv", "costs_by_scenario.csv")
_SHORTAGE = ["node", "scenario", "region", "first_hour", "hours", "unserved", "peak_unserved"]


class _FullSurvey(Survey):
    def shortage_table(self, operations: Operations) -> pd.DataFrame:
        """Count every scenario at every node, and list the shortages, worst first."""
        found = []
        for node, scenario in np.ndindex(self.yearly.totals.shape[:2]):
            steps = Steps.of(self._formulation, node, scenario, operations(node, scenario))
            self._count(steps)
            found += _shortages_in(steps)
        table = pd.DataFrame(found, columns=_SHORTAGE).astype(dict.fromkeys(_SHORTAGE[3:], float))
        return table.sort_values("unserved", ascending=False, kind="stable")


def evaluation_tables(formulation: Formulation, decisions: Floats, operations: Operations) -> dict[str, pd.DataFrame]:
    survey, assets = _FullSurvey(formulation, None), formulation.investment.plan(decisions)
    worst = survey.shortage_table(operations)
    limits = limit_table(survey.yearly, None, survey.short_hours_of_limits)
    adequacy = adequacy_tables(survey.yearly, survey.short_hours, survey.peak_unserved, limits)
    tables = {
        "costs": cost_table(survey.yearly, assets, limits, np.nan),
        "costs_by_scenario": _costs_by_scenario(survey.yearly, assets),
        "energy": energy_table(survey.yearly),
        "limits": limits.drop(columns="price"),
        "adequacy": adequacy["adequacy"].drop(columns="implied_value_of_lost_load"),
        "adequacy_by_scenario": adequacy["adequacy_by_scenario"],
        "shortages": worst,
    }
    return {name: finished(formulation, table) for name, table in tables.items()}


def check_evaluation_output(folder: Path) -> None:
    """An evaluation replaces an earlier evaluation, and never a plan."""
    check_output(folder)
    with contextlib.suppress(OSError, ValueError, TypeError):
        if "evaluates" in json.loads((folder / SUMMARY).read_bytes()):
            return
    if in_the_way := [name for name in _OWN_FILES if (folder / name).exists()]:
        problem = f"the evaluation would replace {in_the_way[0]}, which is not from an earlier evaluation"
        raise InputError(Fault(shown(folder), "", problem, "Choose another folder with --output"))


def write_evaluation(folder: Path, summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    with replacing(folder) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        files = sorted(path.name for path in staging.iterdir())
        (staging / SUMMARY).write_text(to_json(summary | {"files": files}, indent=2), encoding="utf-8")


def _shortages_in(steps: Steps) -> list[tuple[Any, ...]]:
    """Each run of consecutive short steps in one region. Its energy is as it happens, not scaled to a year."""
    formulation, study = steps.formulation, steps.formulation.study
    balances, found = electricity_balances(formulation), []
    where = (formulation.operated.index[steps.node], study.probabilities.index[steps.scenario])
    for region, short in zip(formulation.catalog.balances.region[balances], shortages(steps, balances).T, strict=True):
        for start, end in np.flatnonzero(np.diff(np.r_[False, short > 0, False])).reshape(-1, 2):
            first_hour, hours = study.config.horizon.start + start * study.step_hours, (end - start) * study.step_hours
            depths = short[start:end]
            found.append((*where, region, first_hour, hours, depths.sum() * study.step_hours, depths.max()))
    return found


def _costs_by_scenario(yearly: Yearly, assets: pd.DataFrame) -> pd.DataFrame:
    """A year's costs in each region and scenario. Lines and penalties belong to no region."""
    formulation, study = yearly.formulation, yearly.formulation.study
    regions, nodes = study.regions.index.to_numpy(), formulation.operated.index

    def by_region(values: Floats, owners: pd.Series) -> Floats:
        sums = values @ (owners.to_numpy()[:, None] == regions)
        return (
            np.broadcast_to(sums, (*yearly.totals.shape[:2], len(regions))).transpose(0, 2, 1).reshape(len(nodes), -1)
        )

    investment = formulation.investment
    owned = (assets.capital_cost + assets.fixed_cost).to_numpy().reshape(len(investment.nodes), 1, -1)
    running = np.add(*running_prices(study, formulation.operated))[:, None] * yearly.output()
    lost = study.config.value_of_lost_load * yearly.unserved()
    rows = pd.MultiIndex.from_product([regions, study.probabilities.index], names=["region", "scenario"])
    table = at_each(
        nodes,
        rows.to_frame(index=False),
        capacity_cost=by_region(owned[investment.nodes.index.get_indexer(nodes)], investment.assets.region),
        running_cost=by_region(running, study.sites.region),
        lost_load_cost=by_region(lost, formulation.catalog.balances.region),
    )
    return table.assign(total=table.capacity_cost + table.running_cost + table.lost_load_cost)
