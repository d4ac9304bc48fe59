"""The model's parameters that vary by step, as plain arrays. Both the build and the results read them here."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from capex.problem.lp import Floats, Ints
from capex.study.study import Study


class Hourly:
    """Each array has one row for each pair of `scenarios` and `steps`, and one column for each item asked for."""

    def __init__(self, study: Study, scenarios: Ints, steps: Ints) -> None:
        self.study, self.scenarios, self.steps = study, scenarios, steps
        # A worker's study holds the series of its own scenarios only.
        self._held = study.series.indexes["scenario"].get_indexer(study.probabilities.index)[scenarios]

    @classmethod
    def of_scenario(cls, study: Study, scenario: int) -> "Hourly":
        return cls(study, np.full(study.steps, scenario), np.arange(study.steps))

    def series(self, names: Iterable[str], places: Iterable[str], absent: Floats | float) -> Floats:
        """The named series at each region. Where the study has no series of that name, the column is `absent`."""
        series, wanted, at = self.study.series, np.array(list(names), object), np.array(list(places), object)
        values = np.empty((len(self.steps), len(wanted)))
        values[:] = absent
        for name in set(wanted) & set(series.data_vars):
            variable, chosen = series.variables[name], wanted == name
            columns = series.indexes[variable.dims[-1]].get_indexer(at[chosen])
            values[:, chosen] = variable.values[self._held, self.steps][:, columns]
        return values

    def demand(self, balances: pd.DataFrame) -> Floats:
        """MW, before a tree node's `demand_scale`."""
        return self.series((f"demand_{carrier}" for carrier in balances.carrier), balances.region, absent=0)

    def flows(self) -> Floats:
        """MWh per MWh of activity, for each of the study's flows."""
        flows = self.study.flows
        regions = self.study.sites.region.to_numpy()[flows.site.to_numpy()]
        return flows.coefficient.to_numpy(float) * self.series(flows.profile, regions, absent=1)
