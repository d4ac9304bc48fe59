"""The sums over time that a study's limits bound. Each block gets an allocation of each sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from capex.study.schema.fields import in_year
from capex.study.schema.limits import Limit, Quantity, ReserveMargin
from capex.study.study import Study

_ALL_EMISSIONS = Limit(quantity="emissions", maximum=0)


@dataclass(frozen=True)
class Sum:
    """A quantity added up over the horizon. The engine's couplings are upper limits, so a minimum negates its sum."""

    quantity: Quantity | Literal["reserve_margin"]
    regions: tuple[str, ...]
    technologies: tuple[tuple[str, float], ...] | None = None
    """The technologies that count, each with its weight, or None if all count."""
    sign: int = 1


@dataclass(frozen=True)
class Bound:
    """One side of a limit, in one year."""

    name: str
    sum: Sum
    value: float
    limit: Limit

    @property
    def side(self) -> str:
        return "maximum" if self.sum.sign > 0 else "minimum"


def bounds_of(study: Study, limit: Limit, year: float) -> Iterator[Bound]:
    if not limit.holds_in(year):
        return
    name = limit.name or " ".join(_described(limit))
    regions = tuple(sorted(limit.regions or study.regions.index))
    technologies = None if limit.weights is None else tuple(sorted(limit.weights.items()))
    for sign, given in ((1, limit.maximum), (-1, limit.minimum)):
        if given is not None:
            yield Bound(name, Sum(limit.quantity, regions, technologies, sign), in_year(given, year), limit)


def operating_bounds(study: Study, year: float, emission_limit: float) -> Iterator[Bound]:
    """Yield all that bounds a node's yearly sums: the config's limits, the node's own, and the sites'."""
    for limit in study.config.limits:
        if not limit.of_plan and limit.over != "each_hour":
            yield from bounds_of(study, limit, year)
    if np.isfinite(emission_limit):
        limit = _ALL_EMISSIONS.model_copy(update={"maximum": emission_limit, "name": "emission_limit"})
        yield from bounds_of(study, limit, year)
    capped = study.sites[["region", "technology", "maximum_activity"]][np.isfinite(study.sites.maximum_activity)]
    for region, technology, most in capped.itertuples(index=False):
        name = f"maximum_activity of {technology} in {region}"
        keys = {"regions": (region,), "technologies": (technology,), "over": "each_scenario", "maximum": most}
        yield from bounds_of(study, Limit.model_construct(quantity="activity", name=name, **keys), year)


def sums(study: Study, operated: pd.DataFrame) -> list[Sum]:
    """The distinct sums that the operated nodes need. Checkpoints depend on their order."""
    emission_limit = 0.0 if study.tree is not None and np.isfinite(study.tree.emission_limit).any() else np.inf
    years = operated.year.unique()
    return list(dict.fromkeys(bound.sum for year in years for bound in operating_bounds(study, year, emission_limit)))


def site_weights(study: Study, total: Sum) -> np.ndarray:
    """The weight of each site in a sum, before its sign."""
    inside = study.sites.region.isin(total.regions).to_numpy(float)
    if total.technologies is None:
        return inside
    names = study.sites.technology.to_numpy()
    return inside * sum(weight * (names == name) for name, weight in total.technologies)


def margin_name(margin: ReserveMargin) -> str:
    where = f" in {', '.join(margin.regions)}" if margin.regions else ""
    return margin.name or "hourly " * margin.hourly + f"reserve margin{where}"


def _described(limit: Limit) -> Iterator[str]:
    if limit.cumulative:
        yield "cumulative"
    yield limit.quantity
    if limit.technologies:
        yield f"of {', '.join(limit.technologies)}"
    if limit.regions:
        yield f"in {', '.join(limit.regions)}"
    if limit.over == "each_hour":
        yield "in each hour"
