"""Limits on a year's operation, as couplings over the blocks of a node."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from capex.model.catalog import Catalog
from capex.model.limits.quantities import OPERATING
from capex.model.operation.sums import Bound, Sum, operating_bounds
from capex.problem.lp import Floats, Ints
from capex.problem.problem import Coupling
from capex.study.study import Study


@dataclass(frozen=True)
class Enforced:
    """One side of an operating limit, as it is enforced at one node and, under `each_scenario`, in one scenario."""

    bound: Bound
    node: str
    scenario: str | None
    coupling: Coupling
    weight: float
    """The coupling's dual over this is the limit's price."""
    demand: float | None
    """The MWh a year that the bound is per, if it is per demand."""

    @property
    def name(self) -> str:
        return self.bound.name

    @property
    def sum(self) -> Sum:
        return self.bound.sum


def enforced(study: Study, catalog: Catalog, operated: pd.DataFrame, scenario_of_block: Ints) -> Iterator[Enforced]:
    """Yield every operating limit at every operated node, except the cumulative ones."""
    numbers = {total: number for number, total in enumerate(catalog.sums)}
    probabilities, one_scenario = study.probabilities.to_numpy(), np.eye(len(study.probabilities))
    bounds_at = cache(lambda year, emission_limit: list(operating_bounds(study, year, emission_limit)))
    demand_in = cache(lambda regions: _electricity_demand(catalog, regions))
    for position, node in enumerate(operated.itertuples()):
        for bound in bounds_at(node.year, node.emission_limit):
            limit, total, quantity = bound.limit, bound.sum, OPERATING[bound.sum.quantity]
            if limit.cumulative:
                continue
            apart = limit.over == "each_scenario"
            for number, shares in enumerate(one_scenario if apart else [probabilities]):
                scenario = str(study.probabilities.index[number]) if apart else None
                weight = node.weight * (probabilities[number] if apart else 1)
                places = [f" at node {node.Index}"] if study.tree is not None else []
                places += [f" in scenario {scenario}"] if apart and len(probabilities) > 1 else []
                demand = (
                    float(demand_in(total.regions)[position] @ shares) if limit.per or quantity.per_demand else None
                )
                coupling = Coupling(
                    name=bound.name + "".join(places),
                    node=position,
                    sum=numbers[total],
                    weights=study.horizons_a_year * shares[scenario_of_block] / quantity.scale(catalog, total),
                    limit=total.sign * bound.value * (1 if demand is None else demand) + 0.0,
                    penalty=np.inf if limit.penalty is None else weight * limit.penalty,
                )
                yield Enforced(bound, str(node.Index), scenario, coupling, weight, demand)


def _electricity_demand(catalog: Catalog, regions: tuple[str, ...]) -> Floats:
    """Return the regions' demand for electricity in MWh a year, over (operated node, scenario)."""
    return catalog.node_demand[..., catalog.electricity_balances(regions)].sum(axis=2)
