"""What the plants with a profile could have run and did not, and what the storages spill."""

import numpy as np

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.yearly import Yearly
from capex.study.study import HOURS_A_YEAR


class Curtailment:
    """A reader of the dispatch. Its amounts are expected MWh a year, and NaN at a node that was not read."""

    def __init__(self, formulation: Formulation, capacities: Floats) -> None:
        sites = formulation.study.sites
        self._sites = np.flatnonzero((sites.profile != "") & (sites.stores + sites.shifts == ""))
        self._capacities = np.where(np.isinf(capacities), np.nan, capacities)[:, None, self._sites]
        self._hours = np.full((len(capacities), len(formulation.study.probabilities), len(self._sites)), np.nan)

    def add(self, dispatch: ScenarioDispatch) -> None:
        shares = dispatch.hourly.availability(self._sites) * dispatch.hourly.in_service(self._sites)
        self._hours[dispatch.node, dispatch.scenario] = HOURS_A_YEAR * shares.mean(axis=0)

    def by_site(self, yearly: Yearly) -> Floats:
        """Return the amounts over (operated node, site). An unlimited plant has none."""
        output = yearly.expected(yearly.output())
        curtailed, possible = 0 * output, yearly.expected(self._hours * self._capacities)
        curtailed[:, self._sites] = np.maximum(possible - output[:, self._sites], 0)
        curtailed[:, yearly.formulation.catalog.items("spill")] = yearly.expected(yearly.variable("spill"))
        return curtailed

    def of_profiles(self, yearly: Yearly) -> Floats:
        """Return each operated node's sum over the plants with a profile and a limited capacity."""
        return self.by_site(yearly)[:, self._sites[np.isfinite(self._capacities[0, 0])]].sum(axis=1)
