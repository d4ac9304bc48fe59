"""A plan's operation as yearly sums."""

from dataclasses import dataclass

import numpy as np

from capex.model.costs import OUTPUTS, variable_costs
from capex.model.formulation import Formulation
from capex.model.limits.quantities import OPERATING
from capex.model.operation.sums import Sum
from capex.problem.lp import Floats
from capex.study.study import HOURS_A_YEAR

NOISE = 2e-6
"""Less capacity or trade than this share of the mean demand counts as none."""


def noise(formulation: Formulation) -> float:
    """Return the MW that count as none."""
    return NOISE * float(np.abs(formulation.catalog.yearly_demand).sum(axis=1).max(initial=0)) / HOURS_A_YEAR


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
        """Return each site's activity, discharge or deferred demand."""
        return self._spread(len(self.formulation.study.sites), **dict.fromkeys(OUTPUTS, 1))

    def unserved(self) -> Floats:
        """Return the unserved demand of each balance."""
        return np.maximum(self._spread(len(self.formulation.catalog.balances), unserved=1), 0)

    def demand(self) -> Floats:
        """Return the demand of each balance."""
        return self.formulation.catalog.node_demand

    def amounts(self, total: Sum) -> Floats:
        """Return a limit's sum before its sign, over (node, scenario)."""
        form = OPERATING[total.quantity].form(self.formulation.study, self.formulation.catalog, total)
        return self.totals @ form.families + self.flows[..., form.flows != 0] @ form.flows[form.flows != 0]

    def variable_costs(self) -> Floats:
        """Return what each site pays for output, charging, starts and reserves."""
        sites, providers = len(self.formulation.study.sites), self.formulation.catalog.providers
        others = self._priced(sites, "charge", "started")
        np.add.at(others.T, providers.site.to_numpy(), self._priced(len(providers), "held").T)
        return self.formulation.prices.variable() * self.output() + self.series_costs + others

    def emission_costs(self) -> Floats:
        return self.formulation.prices.emission() * self.output()

    def production_credits(self) -> Floats:
        """Return what each site is credited, as a negative cost."""
        return -self.formulation.prices.credit * self.output()

    def running_costs(self) -> Floats:
        return self.variable_costs() + self.emission_costs() + self.production_credits()

    def line_costs(self) -> Floats:
        return self._priced(len(self.formulation.study.lines), "forward", "backward", "flow_forward", "flow_backward")

    def lost_load_costs(self) -> Floats:
        return np.maximum(self._priced(len(self.formulation.catalog.balances), "unserved"), 0)

    def curtailment_costs(self) -> Floats:
        """Return what each tier of elastic demand costs."""
        return self._priced(len(self.formulation.catalog.tiers), "curtailed")

    def shortfall_costs(self) -> Floats:
        """Return the penalty that each reserve pays."""
        return self._priced(len(self.formulation.study.config.reserves), "reserve_shortfall")

    def operating_costs(self) -> Floats:
        """Return the whole operating cost, over (node, scenario)."""
        parts = (
            self.running_costs,
            self.line_costs,
            self.lost_load_costs,
            self.curtailment_costs,
            self.shortfall_costs,
        )
        return np.sum([part().sum(axis=2) for part in parts], axis=0)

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
