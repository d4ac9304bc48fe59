"""Energy that a plan destroys by charging and discharging at once, or by sending both ways along a lossy line.

An LP cannot forbid that, and uses it as a dump where a surplus has no other outlet. It may also happen at no gain, or
as a solver's noise. So a step counts only if its price is negative, or if that price is 0 or unknown and the plants
that could be turned down make less than is destroyed.
"""

from collections.abc import Iterator

import numpy as np

from capex.model.formulation import Formulation
from capex.problem.lp import Floats, Ints
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.wording import figure

_NEGLIGIBLE = 1e-4
"""Losses under this share of the yearly demand for all carriers get no warning."""
_ZERO_PRICE = 0.01
"""A price under this share of the typical running cost counts as 0."""


class Dissipation:
    def __init__(self, formulation: Formulation) -> None:
        self._formulation, study, catalog = formulation, formulation.study, formulation.catalog
        self._storages, self._lines = catalog.items("charge"), catalog.items("forward")
        self._round_trip = (study.sites.charge_efficiency * study.sites.discharge_efficiency).to_numpy()[self._storages]
        self._efficiency = study.lines.efficiency.to_numpy()[self._lines]
        self._balances = np.r_[catalog.balance_of_storage[self._storages], catalog.balances_of_line[self._lines, 0]]
        self._lost = np.zeros((len(formulation.operated), len(self._balances)))
        """Expected MWh a year, over (node, storage or line)."""

    def add(self, dispatch: ScenarioDispatch) -> None:
        study, catalog = self._formulation.study, self._formulation.catalog
        discharge = dispatch.variable("discharge")[:, np.searchsorted(catalog.items("discharge"), self._storages)]
        stored = np.minimum(dispatch.variable("charge"), discharge / self._round_trip) * (1 - self._round_trip)
        less, more = np.sort([dispatch.variable("forward"), dispatch.variable("backward")], axis=0)
        sent = np.minimum(more, less / self._efficiency) * (1 - self._efficiency**2)
        lost = np.hstack([stored, sent])
        a_year = study.probabilities.iloc[dispatch.scenario] * study.step_hours * study.horizons_a_year
        if len(used := np.flatnonzero(lost.sum(axis=0) * study.step_hours * study.horizons_a_year > self._least)):
            prices = dispatch.prices[:, self._balances[used]] / catalog.running_costs.typical
            is_surplus = ~(prices > _ZERO_PRICE) & (lost[:, used] > self._curtailable(dispatch, self._balances[used]))
            needed = (prices < -_ZERO_PRICE) | is_surplus
            self._lost[dispatch.node, used] += a_year * (lost[:, used] * needed).sum(axis=0)

    def warnings(self) -> Iterator[str]:
        study, most = self._formulation.study, self._lost.max(axis=0)
        sites, lines = study.sites.loc[self._storages], study.lines.loc[self._lines]
        subjects = [
            f"{name} in {region} charges and discharges"
            for name, region in zip(sites.technology, sites.region, strict=True)
        ]
        subjects += [f"The line {name} sends both ways" for name in lines.line]
        carriers = self._formulation.catalog.balances.carrier.to_numpy()[self._balances]
        up_to = "" if study.tree is None else "up to "
        for item in np.flatnonzero(most > self._least):
            yield (
                f"{subjects[item]} at once, which destroys {up_to}{figure(most[item])} "
                f"MWh of {carriers[item]} a year. If a surplus may be dumped, add a process with "
                f"`flows: {{{carriers[item]}: -1}}`. If not, a `variable_cost` makes this less attractive."
            )

    @property
    def _least(self) -> float:
        return _NEGLIGIBLE * float(np.abs(self._formulation.catalog.yearly_demand).sum(axis=1).max())

    def _curtailable(self, dispatch: ScenarioDispatch, balances: Ints) -> Floats:
        """The MW of each balance's carrier that plants anywhere could stop making, at no loss to anything else."""
        study, catalog = self._formulation.study, self._formulation.catalog
        sites, flows = study.flows.site.to_numpy(), study.flows
        makes = flows.coefficient.to_numpy() > 0
        free = makes & (np.bincount(sites, makes)[sites] == 1) & np.isnan(study.sites.ramp_limit.to_numpy()[sites])
        free &= ~np.isin(sites, np.r_[catalog.floored("activity"), catalog.items("online")])
        made = dispatch.flows * (free & (dispatch.running_costs[:, sites] >= 0))
        return made @ (flows.carrier.to_numpy()[:, None] == catalog.balances.carrier.to_numpy()[balances])
