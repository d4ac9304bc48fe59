"""The operation of one scenario at one node, step by step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capex.model.formulation import Formulation
from capex.problem.block_solver import Operation
from capex.problem.lp import Floats


@dataclass(frozen=True)
class ScenarioDispatch:
    """Every array has one row a step."""

    formulation: Formulation
    node: int
    scenario: int
    values: Floats
    """One column a family of the catalog."""
    prices: Floats
    """Per MWh, with one column a balance. NaN where the method has no duals."""

    @classmethod
    def of(
        cls, formulation: Formulation, node: int, scenario: int, operations: Iterable[Operation]
    ) -> "ScenarioDispatch":
        study, catalog = formulation.study, formulation.catalog
        values = np.zeros((study.steps, catalog.family_count))
        prices = np.full((study.steps, len(catalog.balances)), np.nan)
        for operation in operations:
            values[operation.columns.step, operation.columns.family] = operation.values
            balances = operation.rows.family < len(catalog.balances)
            rows = operation.rows[balances]
            prices[rows.step, rows.family] = operation.duals[balances] / study.step_hours + 0.0
        return cls(formulation, node, scenario, values, prices)

    def variable(self, name: str) -> Floats:
        """One column for each of the catalog's items of that name."""
        return self.values[:, self.formulation.catalog.families[name]]

    @cached_property
    def demand(self) -> Floats:
        """MW, with one column a balance."""
        balances, scale = self.formulation.catalog.balances, self.formulation.operated.demand_scale.iloc[self.node]
        return scale * self._series([f"demand_{carrier}" for carrier in balances.carrier], list(balances.region), 0)

    @cached_property
    def unserved(self) -> Floats:
        """MW, with one column a balance."""
        unserved = np.zeros_like(self.prices)
        unserved[:, self.formulation.catalog.items("unserved")] = np.maximum(self.variable("unserved"), 0)
        return unserved

    @cached_property
    def flows(self) -> Floats:
        """MW, with one column for each of the study's flows."""
        study = self.formulation.study
        sites = study.flows.site.to_numpy(int)
        activity = self.variable("activity")[:, np.searchsorted(self.formulation.catalog.items("activity"), sites)]
        profiles = self._series(list(study.flows.profile), list(study.sites.region.to_numpy()[sites]), 1)
        return study.flows.coefficient.to_numpy(float) * profiles * activity

    def _series(self, names: Sequence[str], regions: Sequence[str], absent: float) -> Floats:
        study = self.formulation.study
        columns, wanted = study.series.indexes["region"].get_indexer(regions), np.array(names, object)
        values = np.full((study.steps, len(names)), absent, float)
        for name in set(names) & set(study.series.data_vars):
            values[:, wanted == name] = study.series[name].values[self.scenario][:, columns[wanted == name]]
        return values
