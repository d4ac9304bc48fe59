"""The curves over time that the report draws, cut to a size that does not grow with the regions or the hours."""

from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.tables.adequacy import shortages
from capex.results.tables.scenario_dispatch import ScenarioDispatch

_WEEK_HOURS, _MOST_POINTS, _DIGITS = 168, 400, 5


def main_carrier(formulation: Formulation) -> str:
    """Return electricity, or else the carrier that most regions have a demand for."""
    balances = formulation.catalog.balances
    served = balances.carrier[balances.served]
    return "electricity" if served.empty or (served == "electricity").any() else str(served.mode().iloc[0])


def rounded(values: Floats) -> list[float]:
    """Round to the few digits that a chart can show."""
    size = np.abs(values).max(initial=0)
    decimals = min(_DIGITS - int(np.ceil(np.log10(size))), 6) if size > 0 else 0
    return (np.round(values, decimals) + 0.0).tolist()


class Levels:
    """The stored energy of each technology over all regions, scenario by scenario."""

    key = "levels"

    def __init__(self, formulation: Formulation) -> None:
        self._study = formulation.study
        self._technologies = self._study.sites.technology[formulation.catalog.items("level")]
        self._starts = np.arange(0, self._study.steps, self._steps_a_point())
        self._levels: dict[str, dict[str, list[float]]] = {}

    def add(self, dispatch: ScenarioDispatch) -> None:
        scenario = self._study.probabilities.index[dispatch.scenario]
        counts = np.diff([*self._starts, self._study.steps])
        for technology, level in _by_name(dispatch.variable("level"), self._technologies).items():
            means = np.add.reduceat(level, self._starts) / counts
            self._levels.setdefault(technology, {})[scenario] = rounded(means)

    def details(self) -> dict[str, Any]:
        used = {name: curves for name, curves in self._levels.items() if max(map(max, curves.values())) > 1e-3}
        return {"hours_a_point": self._steps_a_point() * self._study.step_hours, "technologies": used}

    def _steps_a_point(self) -> int:
        least, day = -(-self._study.steps // _MOST_POINTS), max(round(24 / self._study.step_hours), 1)
        # Whole parts of a day, or whole days, so that the daily cycle makes no false pattern.
        return next((n for n in range(least, day) if day % n == 0), -(-least // day) * day)


class HardestWeek:
    """The week with the most unserved energy, or else the most demand left over by plants with a profile."""

    key = "hardest_week"

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, self._carrier = formulation, main_carrier(formulation)
        study = formulation.study
        self._length = min(max(round(_WEEK_HOURS / study.step_hours), 1), study.steps)
        self._balances = np.flatnonzero(formulation.catalog.balances.carrier == self._carrier)
        self._flows = np.flatnonzero(study.flows.carrier == self._carrier)
        self._sites = study.sites.loc[study.flows.site[self._flows]]
        self._hardness = (-np.inf, -np.inf)
        self._details: dict[str, Any] = {}

    def details(self) -> dict[str, Any]:
        return self._details

    def add(self, dispatch: ScenarioDispatch) -> None:
        study = self._formulation.study
        flows, demand = dispatch.flows[:, self._flows], dispatch.demand[:, self._balances].sum(axis=1)
        unserved = shortages(dispatch, self._balances).sum(axis=1)
        residual = demand - np.maximum(flows[:, (self._sites.profile != "").to_numpy()], 0).sum(axis=1)
        short, left = (np.convolve(values, np.ones(self._length), "valid") for values in (unserved, residual))
        start = int(np.argmax(np.where(short >= (1 - 1e-9) * short.max(), left, -np.inf)))
        if (hardness := (short[start], left[start])) <= self._hardness:
            return
        self._hardness, week = hardness, slice(start, start + self._length)
        supplies = _by_name(flows[week], self._sites.technology)
        for name, sign in (("discharge", 1), ("charge", -1), ("deferred", 1), ("recovered", -1)):
            sites = study.sites.loc[self._formulation.catalog.items(name)]
            chosen = (sites.stores + sites.shifts == self._carrier).to_numpy()
            powers = _by_name(dispatch.variable(name)[week][:, chosen], sites.technology[chosen])
            for technology, power in powers.items():
                supplies[technology] = supplies.get(technology, 0) + sign * power
        tiers = self._formulation.catalog.tiers.balance.isin(self._balances).to_numpy()
        supplies["curtailed demand"] = dispatch.variable("curtailed")[week][:, tiers].sum(axis=1)
        scenario = study.probabilities.index[dispatch.scenario]
        dates = None if study.calendar is None else study.calendar.get(scenario)
        self._details = {
            "scenario": scenario,
            "first_date": None if dates is None else dates.iloc[start].isoformat(timespec="minutes"),
            "first_hour": study.config.horizon.start + start * study.step_hours,
            "demand": rounded(demand[week]),
            "unserved": rounded(unserved[week]),
            "technologies": {name: rounded(power) for name, power in supplies.items() if np.abs(power).max() > 1e-3},
        }


def _by_name(values: Floats, names: pd.Series) -> dict[str, Floats]:
    """The sum of the columns of each name."""
    labels = names.to_numpy(object)
    return {name: values[:, labels == name].sum(axis=1) for name in dict.fromkeys(labels)}
