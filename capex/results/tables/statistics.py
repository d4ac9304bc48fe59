"""One pass over a plan's operation, scenario by scenario, for all that its yearly totals do not tell."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capex.errors import CapexError
from capex.model.costs import OUTPUTS
from capex.model.formulation import Formulation
from capex.problem import stopping
from capex.problem.block_solver import Operation
from capex.problem.feasibility import CheckFailed
from capex.problem.lp import Floats
from capex.results.operation.idle_prices import marginal_prices
from capex.results.operation.payments import Payments
from capex.results.tables.adequacy import electricity_balances, hours_a_year, shortages
from capex.results.tables.prices import Prices
from capex.results.tables.profiles import HardestWeek, Levels
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.yearly import Yearly

logger = logging.getLogger(__name__)

Operations = Callable[[int, int], list[Operation]]
Reader = Callable[[ScenarioDispatch], None]
_MOST_NODES_SHOWN = 3


class DispatchStatistics:
    """The figures read from the dispatch. Arrays are over (node, scenario, ...), and NaN where it was not read."""

    def __init__(self, formulation: Formulation, totals: Floats | None) -> None:
        self._formulation, self._balances = formulation, electricity_balances(formulation)
        self.yearly = Yearly.of(formulation, totals)
        """The plan's totals, replaced by those of the operation that was seen: several may share one cost."""
        shape = self.yearly.totals.shape[:2]
        self.short_hours, self.peak_unserved = np.full((2, *shape, len(self._balances)), np.nan)
        counted = {limit.sum for limit in formulation.limits if limit.sum.quantity == "loss_of_load_hours"}
        self.short_hours_of_limits = {total: np.full(shape, np.nan) for total in counted}
        self.prices: list[pd.DataFrame] = []
        self.profiles: dict[str, dict[str, Any]] = {}

    def read(
        self,
        operations: Operations,
        payments: Payments,
        capacities: Floats,
        dispatch: Path | None,
        readers: Sequence[Reader],
        everywhere: bool,
    ) -> None:
        """Look at the nodes that the report shows, or at all if need be. What is seen before a stop is kept.

        `capacities` is what is in service, over (operated node, asset).
        """
        formulation, shown = self._formulation, shown_nodes(self._formulation)
        unknown = np.isnan(self.yearly.series_costs).any() or (formulation.limits and np.isnan(self.yearly.flows).any())
        everywhere = bool(everywhere or dispatch is not None or self.short_hours_of_limits or unknown)
        try:
            with ExitStack() as stack:
                also = [*readers]
                if dispatch is not None:
                    from capex.results.store.dispatch import DispatchFile

                    file = DispatchFile(formulation, dispatch)
                    stack.callback(file.close)
                    also.append(file.add)
                for node in range(len(formulation.operated)) if everywhere else shown:
                    self._read_node(operations, payments, capacities[node], node, also, node in shown)
        except CheckFailed:
            raise
        except (stopping.Stopped, CapexError) as error:
            logger.warning("The plan is written without its operation step by step: %s", str(error) or "interrupted")
            if dispatch is not None:
                dispatch.unlink(missing_ok=True)

    def _read_node(
        self, operations: Operations, payments: Payments, capacities: Floats, node: int, also: list[Reader], shown: bool
    ) -> None:
        formulation = self._formulation
        prices = Prices(formulation, node, payments)
        profiles: list[Levels | HardestWeek] = [Levels(formulation), HardestWeek(formulation)] if shown else []
        readers = [self.add, prices.add, *(profile.add for profile in profiles), *also]
        for scenario in range(len(formulation.study.probabilities)):
            operation = ScenarioDispatch.of(formulation, node, scenario, operations(node, scenario))
            operation.prices[:] = marginal_prices(operation, payments, capacities)
            for read in readers:
                read(operation)
        self.prices.append(prices.table())
        if shown:
            curves = {profile.key: profile.details() for profile in profiles} | {"price_curves": prices.curves()}
            self.profiles[formulation.operated.index[node]] = curves

    def add(self, operation: ScenarioDispatch) -> None:
        study, at = self._formulation.study, (operation.node, operation.scenario)
        self.yearly.totals[at] = operation.values.sum(axis=0) * study.step_hours * study.horizons_a_year
        self.yearly.flows[at] = operation.flows.sum(axis=0) * study.step_hours * study.horizons_a_year
        if (paid := self._formulation.prices.series_weights()[at]).any():
            costs = paid * operation.hourly.cost_series()
            for name in OUTPUTS:
                sites = self._formulation.catalog.items(name)
                spent = (costs[:, sites] * operation.variable(name)).sum(axis=0)
                self.yearly.series_costs[at][sites] = spent * study.step_hours * study.horizons_a_year
        short = shortages(operation, self._balances)
        self.short_hours[at], self.peak_unserved[at] = hours_a_year(operation, short), short.max(axis=0)
        for total, hours in self.short_hours_of_limits.items():
            together = shortages(operation, electricity_balances(self._formulation, total.regions)).sum(axis=1)
            hours[at] = hours_a_year(operation, together)


def shown_nodes(formulation: Formulation) -> list[int]:
    """Pick a few operated nodes on the path to the likeliest last one, or to the middle one of equals."""
    nodes, operated = formulation.investment.nodes, formulation.operated
    if len(operated) <= _MOST_NODES_SHOWN:
        return list(range(len(operated)))
    last = operated[operated.year == operated.year.max()]
    likeliest = last.index[np.isclose(last.path_probability, last.path_probability.max())]
    path = [likeliest[len(likeliest) // 2]]
    while parent := nodes.parent[path[-1]]:
        path.append(parent)
    chosen = np.flatnonzero(operated.index.isin(path))
    return sorted({*chosen[np.linspace(0, len(chosen) - 1, _MOST_NODES_SHOWN).round().astype(int)].tolist()})
