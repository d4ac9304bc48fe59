"""Mean prices, and how prices are spread over the year."""

from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.operation.payments import Payments
from capex.results.tables.frames import at_each
from capex.results.tables.profiles import main_carrier, rounded
from capex.results.tables.scenario_dispatch import ScenarioDispatch

_KEPT_A_SCENARIO, _CURVE_POINTS, _PEAK_STEPS = 1000, 250, 100


class Prices:
    """A reader of one node's prices, scenario by scenario. The means leave out the steps that have none."""

    def __init__(self, formulation: Formulation, node: int, payments: Payments) -> None:
        self._formulation, self._node, self._payments = formulation, node, payments
        self._charted = np.flatnonzero(formulation.catalog.balances.carrier == main_carrier(formulation))
        self._sums = np.zeros((5, len(formulation.catalog.balances)))
        self._highest = np.full(len(formulation.catalog.balances), np.nan)
        self._samples: list[Floats] = []
        self._peaks: list[Floats] = []

    def add(self, dispatch: ScenarioDispatch) -> None:
        study, prices = self._formulation.study, dispatch.prices
        if probability := study.probabilities.iloc[dispatch.scenario]:
            demand, known, paid = np.maximum(dispatch.demand, 0), ~np.isnan(prices), np.nan_to_num(prices)
            means = [each.mean(axis=0) for each in (paid, known, paid * demand, known * demand)]
            self._sums += probability * np.array([*means, self._payments.to_load(dispatch)])
            self._highest = np.fmax(self._highest, np.fmax.reduce(prices))
            rising = np.sort(prices[:, self._charted], axis=0)
            self._samples.append(rising[(_middles(min(_KEPT_A_SCENARIO, study.steps)) * study.steps).astype(int)])
            self._peaks.append(rising[-_PEAK_STEPS:].copy())

    def table(self) -> pd.DataFrame:
        total, known, paid, demand, to_load = self._sums
        mean = total / np.where(known > 0, known, np.nan)
        balances, node = self._formulation.catalog.balances, self._formulation.operated.index[[self._node]]
        weighted = paid / np.where(demand > 0, demand, np.nan)
        names = balances[["region", "carrier"]]
        return at_each(
            node, names, mean=mean, demand_weighted=weighted, highest=self._highest, mean_to_load=mean + to_load
        )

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
