"""How much electricity goes unserved in each region, how often, and at what implied value."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.problem.lp import Floats, Ints
from capex.results.tables.frames import at_each
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.yearly import Yearly

# Less than this share of the peak demand is the solver's tolerance, not a shortage.
_NOISE = 1e-6


def electricity_balances(formulation: Formulation, regions: Sequence[str] | None = None) -> Ints:
    balances = formulation.catalog.balances
    chosen = balances.served & (balances.carrier == "electricity")
    return np.flatnonzero(chosen if regions is None else chosen & balances.region.isin(regions))


def shortages(operation: ScenarioDispatch, balances: Ints) -> Floats:
    """The MW unserved in each step, with 0 for what is only noise."""
    unserved = operation.unserved[:, balances]
    return np.where(unserved > _NOISE * operation.demand[:, balances].max(axis=0), unserved, 0)


def hours_a_year(operation: ScenarioDispatch, short: np.ndarray) -> Floats:
    study = operation.formulation.study
    return np.count_nonzero(short, axis=0) * study.step_hours * study.horizons_a_year


def adequacy_tables(yearly: Yearly, hours: Floats, peaks: Floats, limits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return both tables. `hours` and `peaks` of lost load are over (node, scenario, electricity balance)."""
    formulation = yearly.formulation
    nodes, probabilities = formulation.operated.index, formulation.study.probabilities
    balances = electricity_balances(formulation)
    regions = formulation.catalog.balances.loc[balances, ["region"]]
    yearly_sums = {"demand": yearly.demand()[..., balances], "eens": yearly.unserved()[..., balances], "lole": hours}
    expected = at_each(
        nodes,
        regions,
        **{name: yearly.expected(values) for name, values in yearly_sums.items()},
        peak_unserved=peaks.max(axis=1),
        implied_value_of_lost_load=_implied_values(formulation, pd.Index(regions.region), limits.price.to_numpy()),
    )
    scenarios = pd.DataFrame({"scenario": probabilities.index, "probability": probabilities.to_numpy()})
    figures = yearly_sums | {"peak_unserved": peaks}
    by_scenario = at_each(
        nodes,
        regions.merge(scenarios, how="cross"),
        **{name: values.transpose(0, 2, 1).reshape(len(nodes), -1) for name, values in figures.items()},
    )
    return {"adequacy": expected.dropna(subset="eens"), "adequacy_by_scenario": by_scenario.dropna(subset="eens")}


def _implied_values(formulation: Formulation, regions: pd.Index, prices: Floats) -> Floats:
    """The value of lost load that would lead to the same plan without the limits on unserved energy."""
    study = formulation.study
    values = np.full((len(formulation.operated), len(regions)), study.config.lost_load_value("electricity"))
    for limit, price in zip(formulation.limits, prices, strict=False):
        share = 1 if limit.scenario is None else study.probabilities[limit.scenario]
        if limit.sum.quantity == "unserved_energy" and share:
            values[limit.coupling.node, regions.isin(limit.sum.regions)] += share * price
        elif limit.sum.quantity == "loss_of_load_hours":  # no price per MWh stands for such a limit
            values[limit.coupling.node, regions.isin(limit.sum.regions)] = np.nan
    return values
