"""Mean prices, and how prices are spread over the year."""

from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.tables.frames import at_each
from capex.results.tables.profiles import main_carrier, rounded
from capex.results.tables.scenario_dispatch import ScenarioDispatch

_KEPT_A_SCENARIO, _CURVE_POINTS, _PEAK_STEPS = 1000, 250, 100


class Prices:
    """A reader of one node's prices, scenario by scenario. A scenario without probability has none."""

    def __init__(self, formulation: Formulation, node: int) -> None:
        self._formulation, self._node = formulation, node
        self._charted = np.flatnonzero(formulation.catalog.balances.carrier == main_carrier(formulation))
        self._sums = np.zeros((3, len(formulation.catalog.balances)))
        self._highest = np.full(len(formulation.catalog.balances), -np.inf)
        self._samples: list[Floats] = []
        self._peaks: list[Floats] = []

    def add(self, dispatch: ScenarioDispatch) -> None:
        study, prices = self._formulation.study, dispatch.prices
        if probability := study.probabilities.iloc[dispatch.scenario]:
            demand = np.maximum(dispatch.demand, 0)
            self._sums += probability * np.array([x.mean(axis=0) for x in (prices, prices * demand, demand)])
            self._highest = np.maximum(self._highest, prices.max(axis=0))
            rising = np.sort(prices[:, self._charted], axis=0)
            self._samples.append(rising[(_middles(min(_KEPT_A_SCENARIO, study.steps)) * study.steps).astype(int)])
            self._peaks.append(rising[-_PEAK_STEPS:].copy())

    def table(self) -> pd.DataFrame:
        mean, paid, demand = self._sums
        balances, node = self._formulation.catalog.balances, self._formulation.operated.index[[self._node]]
        weighted = paid / np.where(demand > 0, demand, np.nan)
        names = balances[["region", "carrier"]]
        return at_each(node, names, mean=mean, demand_weighted=weighted, highest=self._highest)

    def curves(self) -> dict[str, Any]:
        """Return each region's price duration curve for the main carrier.

        `all` has it at even shares of the time. `peak` has its highest prices one by one, and `peak_hours` the hours a
        year in which each is reached.
        """
        study = self._formulation.study
        probabilities = study.probabilities[study.probabilities > 0].to_numpy()
        weights = np.repeat(probabilities, len(self._samples[0]))
        hours = np.repeat(probabilities, len(self._peaks[0])) * study.step_hours * study.horizons_a_year
        regions, shares = self._formulation.catalog.balances.region[self._charted], 1 - _middles(_CURVE_POINTS)
        curves, samples, peaks = {}, np.concatenate(self._samples).T, np.concatenate(self._peaks).T
        for region, prices, highest in zip(regions, samples, peaks, strict=True):
            if np.isfinite(prices).all():
                order = np.argsort(-highest, kind="stable")[:_PEAK_STEPS]
                curves[region] = {
                    "all": rounded(np.quantile(prices, shares, weights=weights, method="inverted_cdf")),
                    "peak": rounded(highest[order]),
                    "peak_hours": rounded(hours[order].cumsum()),
                }
        return curves


def _middles(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
