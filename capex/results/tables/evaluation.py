"""An evaluation has these tables beyond those of a solve: the shortages, and the costs of each scenario."""

from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.tables.adequacy import electricity_balances, hours_a_year, shortages
from capex.results.tables.frames import at_each, finished
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.statistics import DispatchStatistics

_SHORTAGE = ["node", "scenario", "region", "first_hour", "hours", "unserved", "peak_unserved"]


class EvaluationStatistics:
    """This reader gathers shortages and costs from the dispatch of every scenario at every node."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, self._balances = formulation, electricity_balances(formulation)
        self._statistics = DispatchStatistics(formulation, None)
        self._shortages: list[tuple[Any, ...]] = []
        self._system: list[tuple[Any, ...]] = []

    def add(self, dispatch: ScenarioDispatch) -> None:
        formulation, study = self._formulation, self._formulation.study
        self._statistics.add(dispatch)
        where = (formulation.operated.index[dispatch.node], study.probabilities.index[dispatch.scenario])
        short, hours = shortages(dispatch, self._balances), study.step_hours
        together = short.sum(axis=1)
        self._system.append((*where, together.sum() * hours * study.horizons_a_year, hours_a_year(dispatch, together)))
        for region, depths in zip(formulation.catalog.balances.region[self._balances], short.T, strict=True):
            for start, end in np.flatnonzero(np.diff(np.r_[False, depths > 0, False])).reshape(-1, 2):
                run, first_hour = depths[start:end], study.config.horizon.start + start * hours
                self._shortages.append((*where, region, first_hour, len(run) * hours, run.sum() * hours, run.max()))

    def shortages(self) -> pd.DataFrame:
        """List each run of short steps in one region, worst first. Its energy is not scaled to a year."""
        table = pd.DataFrame(self._shortages, columns=_SHORTAGE).astype(dict.fromkeys(_SHORTAGE[3:], float))
        study = self._formulation.study
        if study.calendar is not None:
            steps = ((table.first_hour - study.config.horizon.start) / study.step_hours).round().astype(int)
            table["start"] = [
                f"{study.calendar[scenario].iloc[step]:%Y-%m-%d %H:%M}" if scenario in study.calendar else ""
                for scenario, step in zip(table.scenario, steps, strict=True)
            ]
        return finished(self._formulation, table.sort_values("unserved", ascending=False, kind="stable"))

    def system_adequacy(self) -> pd.DataFrame:
        """Tabulate by scenario the EENS of all regions together, and the hours in which any of them is short."""
        return finished(self._formulation, pd.DataFrame(self._system, columns=["node", "scenario", "eens", "lole"]))

    def costs_by_scenario(self, decisions: Floats) -> pd.DataFrame:
        """Tabulate a year's costs by region and scenario. Lines and penalties belong to no region."""
        formulation, yearly = self._formulation, self._statistics.yearly
        study, investment = formulation.study, formulation.investment
        regions, nodes = study.regions.index.to_numpy(), formulation.operated.index

        def by_region(values: Floats, owners: pd.Series) -> Floats:
            sums = np.broadcast_to(
                values @ (owners.to_numpy()[:, None] == regions), (len(nodes), len(study.probabilities), len(regions))
            )
            return sums.transpose(0, 2, 1).reshape(len(nodes), -1)

        assets = investment.plan(decisions)
        owned = (
            (assets.capital_cost + assets.investment_credit + assets.fixed_cost)
            .to_numpy()
            .reshape(len(investment.nodes), 1, -1)
        )
        catalog = formulation.catalog
        curtailed = by_region(yearly.curtailment_costs(), catalog.balances.region[catalog.tiers.balance])
        rows = pd.MultiIndex.from_product([regions, study.probabilities.index], names=["region", "scenario"])
        table = at_each(
            nodes,
            rows.to_frame(index=False),
            capacity_cost=by_region(owned[investment.nodes.index.get_indexer(nodes)], investment.assets.region),
            running_cost=by_region(yearly.running_costs(), study.sites.region) + curtailed,
            lost_load_cost=by_region(yearly.lost_load_costs(), catalog.balances.region),
        )
        total = table.capacity_cost + table.running_cost + table.lost_load_cost
        return finished(formulation, table.assign(total=total))
