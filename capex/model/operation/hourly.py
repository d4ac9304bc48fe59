"""The model's parameters that vary by step, as plain arrays. Both the build and the results read them here."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from capex.problem.lp import Floats, Ints
from capex.study.study import LINES_AVAILABLE, SITES_AVAILABLE, Study


class Hourly:
    """Each array has one row for each pair of `scenarios` and `steps`, and one column for each item asked for.

    `year` is a position among the study's `series_years`.
    """

    def __init__(self, study: Study, scenarios: Ints, steps: Ints, year: int = 0) -> None:
        self.study, self.scenarios, self.steps, self.year = study, scenarios, steps, year
        # A worker's study holds the series of its own scenarios only.
        self._held = study.series.indexes["scenario"].get_indexer(study.probabilities.index)[scenarios]

    @classmethod
    def of_scenario(cls, study: Study, scenario: int) -> "Hourly":
        return cls(study, np.full(study.steps, scenario), np.arange(study.steps))

    def in_year(self, year: int) -> "Hourly":
        return Hourly(self.study, self.scenarios, self.steps, year)

    def series(self, names: ArrayLike, places: ArrayLike, absent: Floats | float) -> Floats:
        """The named series at each region or line. Where the study has no such series, the column is `absent`."""
        series, wanted, at = self.study.series, np.asarray(names, object), np.asarray(places, object)
        values = np.empty((len(self.steps), len(wanted)))
        values[:] = absent
        for name in set(wanted) & set(series.data_vars):
            variable, chosen = series.variables[self.study.name_in_year(name, self.year)], wanted == name
            columns = series.indexes[variable.dims[-1]].get_indexer(at[chosen].tolist())
            values[:, chosen] = variable.values[self._held, self.steps][:, columns]
        return values

    def demand(self, balances: pd.DataFrame) -> Floats:
        """Return each balance's demand in MW, before a tree node's `demand_scale` is applied."""
        return self.series("demand_" + balances.carrier.to_numpy(object), balances.region, absent=0)

    def flows(self) -> Floats:
        """Return each of the study's flows, in MWh per MWh of activity."""
        flows = self.study.flows
        regions = self.study.sites.region.to_numpy()[flows.site.to_numpy()]
        return flows.coefficient.to_numpy(float) * self.series(flows.profile, regions, absent=1)

    def electricity_per_unit(self, sites: Ints) -> Floats:
        """Return the MWh of electricity for each MWh of output: a process's flow, and 1 for a storage of it."""
        flows, electric = self.study.flows, (self.study.flows.carrier == "electricity").to_numpy()
        rates = np.tile((self.study.sites.stores == "electricity").to_numpy(float), (len(self.steps), 1))
        rates[:, flows.site.to_numpy()[electric]] = self.flows()[:, electric]
        return rates[:, sites]

    def profile(self, sites: Ints) -> Floats:
        return self._named("profile", sites, absent=1)

    def availability(self, sites: Ints) -> Floats:
        """Return the share of the sites' capacity that can run, which is `availability * profile`."""
        return self.study.sites.availability.to_numpy()[sites] * self.profile(sites)

    def inflow(self, sites: Ints) -> Floats:
        return self._named("inflow", sites, absent=0)

    def of_sites(self, key: str, sites: Ints) -> Floats:
        """Return the sites' values of a key that is either a number or the name of a series."""
        return self._named(f"{key}_series", sites, absent=self.study.sites[key].to_numpy()[sites])

    def cost_series(self) -> Floats:
        """Return the series that each site's `variable_cost` names, or 0 where it names none."""
        return self._named("variable_cost_series", np.arange(len(self.study.sites)), absent=0)

    def of_lines(self, key: str, lines: Ints) -> Floats:
        """The share of capacity that can be sent, by `availability` or `backward_availability` and any outages."""
        names, places, numbers = (self.study.lines[name].to_numpy()[lines] for name in (f"{key}_series", "line", key))
        return self.series(names, places, absent=numbers) * self.lines_in_service(lines)

    def in_service(self, sites: Ints) -> Floats:
        """The share of capacity that outages leave. In a study without outages, one row of ones."""
        if SITES_AVAILABLE not in self.study.series:
            return np.ones((1, len(sites)))
        return self.series([SITES_AVAILABLE] * len(sites), sites, absent=1)

    def lines_in_service(self, lines: Ints) -> Floats:
        if LINES_AVAILABLE not in self.study.series:
            return np.ones((1, len(lines)))
        return self.series([LINES_AVAILABLE] * len(lines), self.study.lines.line.to_numpy()[lines], absent=1)

    def _named(self, column: str, sites: Ints, absent: Floats | float) -> Floats:
        table = self.study.sites
        return self.series(table[column].to_numpy()[sites], table.region.to_numpy()[sites], absent)
