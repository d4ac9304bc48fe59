"""A plan's operation as yearly sums."""

from dataclasses import dataclass

import numpy as np

from capex.model.formulation import Formulation
from capex.problem.lp import Floats


@dataclass(frozen=True)
class Yearly:
    """MWh a year, over (case, scenario, item). NaN stands for what is not known."""

    formulation: Formulation
    totals: Floats
    """One item a family of the catalog."""
    flows: Floats
    """One item for each of the study's flows."""

    @classmethod
    def of(cls, formulation: Formulation, totals: Floats | None) -> "Yearly":
        """From a plan's totals. They do not tell the flows that follow a profile."""
        study, catalog = formulation.study, formulation.catalog
        shape = (len(formulation.operated), len(study.probabilities), catalog.family_count)
        totals = np.full(shape, np.nan) if totals is None else totals * study.step_hours * study.horizons_a_year
        processes = np.searchsorted(catalog.items("activity"), study.flows.site.to_numpy(int))
        factors = np.where(study.flows.profile == "", study.flows.coefficient.to_numpy(float), np.nan)
        return cls(formulation, totals, factors * totals[..., catalog.families["activity"]][..., processes])

    def variable(self, name: str) -> Floats:
        return self.totals[..., self.formulation.catalog.families[name]]

    def expected(self, values: Floats) -> Floats:
        """The mean over the scenarios, which leaves (case, item)."""
        return self.formulation.study.probabilities.to_numpy() @ values

    def output(self) -> Floats:
        """Activity or discharge, with one item a site."""
        output = np.zeros((*self.totals.shape[:2], len(self.formulation.study.sites)))
        for name in ("activity", "discharge"):
            output[..., self.formulation.catalog.items(name)] = self.variable(name)
        return output

    def unserved(self) -> Floats:
        """One item a balance."""
        catalog = self.formulation.catalog
        unserved = np.zeros((*self.totals.shape[:2], len(catalog.balances)))
        unserved[..., catalog.items("unserved")] = np.maximum(self.variable("unserved"), 0)
        return unserved

    def demand(self) -> Floats:
        """One item a balance."""
        study, balances = self.formulation.study, self.formulation.catalog.balances
        demand = np.zeros((len(study.probabilities), len(balances)))
        columns = study.series.indexes["region"].get_indexer(balances.region)
        for carrier in study.carriers:
            if (series := study.series.get(f"demand_{carrier}")) is not None:
                chosen = (balances.carrier == carrier).to_numpy()
                demand[:, chosen] = series.values.sum(axis=1, dtype=float)[:, columns[chosen]]
        scale = self.formulation.operated.demand_scale.to_numpy(float) * study.step_hours * study.horizons_a_year
        return scale[:, None, None] * demand
