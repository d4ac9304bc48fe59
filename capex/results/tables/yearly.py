"""A plan's operation as yearly sums."""

from dataclasses import dataclass

import numpy as np

from capex.model.costs import variable_costs
from capex.model.formulation import Formulation
from capex.model.limits.quantities import OPERATING
from capex.model.operation.sums import Sum
from capex.problem.lp import Floats


@dataclass(frozen=True)
class Yearly:
    """The operation in MWh or currency a year, over (operated node, scenario, item). NaN stands for unknown."""

    formulation: Formulation
    totals: Floats
    """The sum of each of the catalog's column families."""
    flows: Floats
    """The sum of each of the study's flows."""
    series_costs: Floats
    """Each site's output times the series that its `variable_cost` names."""

    @classmethod
    def of(cls, formulation: Formulation, totals: Floats | None) -> "Yearly":
        """Start from a plan's totals, which do not tell the flows and costs that follow a series."""
        study, catalog = formulation.study, formulation.catalog
        shape = (len(formulation.operated), len(study.probabilities), catalog.family_count)
        totals = np.full(shape, np.nan) if totals is None else totals * study.step_hours * study.horizons_a_year
        processes = np.searchsorted(catalog.items("activity"), study.flows.site.to_numpy(int))
        factors = np.where(study.flows.profile == "", study.flows.coefficient.to_numpy(float), np.nan)
        flows = factors * totals[..., catalog.families["activity"]][..., processes]
        return cls(formulation, totals, flows, np.where(catalog.running_costs.series_weights(), np.nan, 0))

    def variable(self, name: str) -> Floats:
        return self.totals[..., self.formulation.catalog.families[name]]

    def expected(self, values: Floats) -> Floats:
        """Take the mean over the scenarios, which leaves (node, item)."""
        return self.formulation.study.probabilities.to_numpy() @ values

    def output(self) -> Floats:
        """Return each site's activity or discharge."""
        return self._spread(len(self.formulation.study.sites), activity=1, discharge=1)

    def unserved(self) -> Floats:
        """Return the unserved demand of each balance."""
        return np.maximum(self._spread(len(self.formulation.catalog.balances), unserved=1), 0)

    def demand(self) -> Floats:
        """Return the demand of each balance."""
        catalog = self.formulation.catalog
        return catalog.demand_scales[:, None] * catalog.yearly_demand

    def amounts(self, total: Sum) -> Floats:
        """Return a limit's sum before its sign, over (node, scenario)."""
        form = OPERATING[total.quantity].form(self.formulation.study, self.formulation.catalog, total)
        return self.totals @ form.families + self.flows[..., form.flows != 0] @ form.flows[form.flows != 0]

    def variable_costs(self) -> Floats:
        """Return what each site pays for output, charging and starts."""
        others = self._priced(len(self.formulation.study.sites), "charge", "started")
        return self.formulation.prices.variable() * self.output() + self.series_costs + others

    def emission_costs(self) -> Floats:
        return self.formulation.prices.emission() * self.output()

    def running_costs(self) -> Floats:
        return self.variable_costs() + self.emission_costs()

    def line_costs(self) -> Floats:
        return self._priced(len(self.formulation.study.lines), "forward", "backward")

    def lost_load_costs(self) -> Floats:
        return np.maximum(self._priced(len(self.formulation.catalog.balances), "unserved"), 0)

    def operating_costs(self) -> Floats:
        """Return the whole operating cost, over (node, scenario)."""
        return self.running_costs().sum(axis=2) + self.line_costs().sum(axis=2) + self.lost_load_costs().sum(axis=2)

    def _priced(self, items: int, *names: str) -> Floats:
        study = self.formulation.study
        costs = variable_costs(study, self.formulation.catalog, np.zeros((1, len(study.sites))))
        return self._spread(items, **{name: costs[name] / study.step_hours for name in names})

    def _spread(self, items: int, **factors: Floats | float) -> Floats:
        """Add up some variables times their factors, with 0 at the items that have none of them."""
        values = np.zeros((*self.totals.shape[:2], items))
        for name, factor in factors.items():
            values[..., self.formulation.catalog.items(name)] += factor * self.variable(name)
        return values
