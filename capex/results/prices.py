"""Mean prices, and how prices are spread over the year."""

from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats
from capex.results.frames import at_each
from capex.results.profiles import main_carrier, rounded
from capex.results.scenario_dispatch import ScenarioDispatch

_KEPT_A_SCENARIO, _CURVE_POINTS = 1000, 250


class Prices:
    """Gathers one node's prices, scenario by scenario."""

    def __init__(self, formulation: Formulation, node: int) -> None:
        self._formulation, self._node = formulation, node
        self._charted = np.flatnonzero(formulation.catalog.balances.carrier == main_carrier(formulation))
        self._sums = np.zeros((3, len(formulation.catalog.balances)))
        self._samples: list[Floats] = []

    def add(self, dispatch: ScenarioDispatch) -> None:
        study = self._formulation.study
        if probability := study.probabilities.iloc[dispatch.scenario]:
            demand = np.maximum(dispatch.demand, 0)
            self._sums += probability * np.array(
                [x.mean(axis=0) for x in (dispatch.prices, dispatch.prices * demand, demand)]
            )
            kept = (_middles(min(_KEPT_A_SCENARIO, study.steps)) * study.steps).astype(int)
            self._samples.append(np.sort(dispatch.prices[:, self._charted], axis=0)[kept])

    def table(self) -> pd.DataFrame:
        mean, paid, demand = self._sums
        balances, node = self._formulation.catalog.balances, self._formulation.operated.index[[self._node]]
        weighted = paid / np.where(demand > 0, demand, np.nan)
        return at_each(node, balances[["region", "carrier"]], mean=mean, demand_weighted=weighted)

    def curves(self) -> dict[str, Any]:
        """For each region, the main carrier's prices from the highest to the lowest, at even shares of the time."""
        probabilities, samples = self._formulation.study.probabilities, np.concatenate(self._samples)
        weights = np.repeat(probabilities[probabilities > 0].to_numpy(), len(self._samples[0]))
        regions, shares = self._formulation.catalog.balances.region[self._charted], 1 - _middles(_CURVE_POINTS)
        return {
            region: rounded(np.quantile(prices, shares, weights=weights, method="inverted_cdf"))
            for region, prices in zip(regions, samples.T, strict=True)
            if np.isfinite(prices).all()
        }


def _middles(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
