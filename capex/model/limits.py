"""Limits on yearly quantities: which sums they need, and the rows that hold those sums."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from capex.model.loss_of_load import QUANTITY, budget_of_an_hour
from capex.problem.lp import Floats
from capex.problem.problem import Coupling
from capex.study.config import Limit
from capex.study.study import Study

_ALL_EMISSIONS = Limit(quantity="emissions", maximum=0)


@dataclass(frozen=True)
class Sum:
    """A quantity added up over the horizon."""

    quantity: str
    regions: tuple[str, ...]
    site: int | None = None


@dataclass(frozen=True)
class Enforced:
    """One limit at one node, and in one scenario if it holds in each."""

    name: str
    node: str
    scenario: str | None
    sum: Sum
    coupling: Coupling
    weight: float
    """The coupling's dual over this is the limit's price."""


def sums(study: Study) -> list[Sum]:
    """The distinct sums that the study's limits need."""
    limits = list(study.config.limits)
    if study.tree is not None and np.isfinite(study.tree.emission_limit).any():
        limits.append(_ALL_EMISSIONS)
    capped = study.sites[np.isfinite(study.sites.maximum_activity)]
    return [
        *dict.fromkeys(_sum_of(study, limit) for limit in limits),
        *(Sum("activity", (region,), site) for site, region in capped.region.items()),
    ]


def enforced(study: Study, operated: pd.DataFrame, scenario_of_block: np.ndarray) -> Iterator[Enforced]:
    """Every limit at every operated node. A renewable share is held as `-made <= -share * demand`."""
    numbers = {total: number for number, total in enumerate(sums(study))}
    probabilities, one_scenario = study.probabilities.to_numpy(), np.eye(len(study.probabilities))
    limits_at = cache(lambda emission_limit: list(_limits_at(study, emission_limit)))
    for case, node in enumerate(operated.itertuples()):
        for name, total, limit in limits_at(node.emission_limit):
            apart = limit.over == "each_scenario"
            unit = budget_of_an_hour(study, total.regions) if total.quantity == QUANTITY else 1
            for position, shares in enumerate(one_scenario if apart else [probabilities]):
                scenario = str(study.probabilities.index[position]) if apart else None
                weight = node.weight * (probabilities[position] if apart else 1)
                places = [f" at node {node.Index}"] if study.tree is not None else []
                places += [f" in scenario {scenario}"] if apart and len(probabilities) > 1 else []
                coupling = Coupling(
                    name=name + "".join(places),
                    node=case,
                    sum=numbers[total],
                    weights=study.horizons_a_year * shares[scenario_of_block] / unit,
                    limit=_bound(study, limit, total, shares, node.demand_scale),
                    penalty=np.inf if limit.penalty is None else weight * limit.penalty,
                )
                yield Enforced(name, str(node.Index), scenario, total, coupling, weight)


class _Terms(NamedTuple):
    """What a limit asks of its sum."""

    maximum: float | None
    minimum: float | None = None
    over: str = "expectation"
    penalty: float | None = None


def _limits_at(study: Study, emission_limit: float) -> Iterator[tuple[str, Sum, _Terms]]:
    for limit in study.config.limits:
        where = f" in {', '.join(limit.regions)}" if limit.regions else ""
        terms = _Terms(limit.maximum, limit.minimum, limit.over, limit.penalty)
        yield limit.name or f"{limit.quantity}{where}", _sum_of(study, limit), terms
    if np.isfinite(emission_limit):
        yield "emission_limit", _sum_of(study, _ALL_EMISSIONS), _Terms(emission_limit)
    for site in study.sites[np.isfinite(study.sites.maximum_activity)].itertuples():
        name = f"maximum_activity of {site.technology} in {site.region}"
        yield name, Sum("activity", (site.region,), site.Index), _Terms(site.maximum_activity, over="each_scenario")


def _sum_of(study: Study, limit: Limit) -> Sum:
    return Sum(limit.quantity, tuple(sorted(limit.regions or study.regions.index)))


def _bound(study: Study, limit: _Terms, total: Sum, shares: Floats, demand_scale: float) -> float:
    if limit.maximum is not None:
        return limit.maximum
    if not limit.minimum or "demand_electricity" not in study.series:
        return 0.0
    demand = study.series.demand_electricity.sel(region=list(total.regions)).sum(["time", "region"]).values
    return float(-limit.minimum * demand_scale * study.step_hours * study.horizons_a_year * (shares @ demand))
