"""Loads and resources: what each yearly reserve margin asks for, and the firm capacity that meets it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.model.limits.plan import Facet, PlanLimit
from capex.problem.lp import Floats

_COLUMNS = ["node", "limit", "kind", "technology", "capacity", "firm", "marginal_credit"]


def margin_tables(
    formulation: Formulation, assets: pd.DataFrame, limits: pd.DataFrame, prices: Floats | None
) -> dict[str, pd.DataFrame]:
    """Return margins.csv and firm_capacity.csv. `limits` has a row for each of the formulation's `plan_limits`."""
    chosen = [number for number, limit in enumerate(formulation.plan_limits) if limit.quantity == "reserve_margin"]
    margins, rows = [formulation.plan_limits[number] for number in chosen], limits.iloc[chosen]
    table = rows[["node", "limit", "regions"]].assign(
        peak=[margin.peak for margin in margins],
        requirement=rows.allowed,
        firm=rows.amount,
        imports=[margin.imports for margin in margins],
        shortfall=rows.missed,
        price=rows.price,
    )
    totals, parts = assets.total.to_numpy().reshape(len(formulation.investment.nodes), -1), []
    for margin, node, missed in zip(margins, rows.node, rows.missed, strict=True):
        classes = list(_classes(formulation, margin, totals[margin.node], prices))
        classes += [
            (kind, "", np.nan, firm, np.nan)
            for kind, firm in (("imports", margin.imports), ("shortfall", missed))
            if firm
        ]
        parts += [(node, margin.name, *part) for part in classes]
    return {"margins": table, "firm_capacity": pd.DataFrame(parts, columns=_COLUMNS)}


def _classes(
    formulation: Formulation, margin: PlanLimit, totals: Floats, prices: Floats | None
) -> Iterator[tuple[str, str, float, float, float]]:
    """Yield the kind, technology, capacity, firm MW and marginal credit of each technology in the margin's regions."""
    study, count = formulation.study, len(formulation.study.sites)
    power = np.where(np.isinf(totals[:count]), 0, totals[:count])

    def by_technology(kind: str, counted: np.ndarray, firm: Floats) -> Iterator[tuple[str, str, float, float, float]]:
        parts = pd.DataFrame({"capacity": power, "firm": firm})[counted]
        for name, (capacity, total) in parts.groupby(study.sites.technology, sort=False).sum().iterrows():
            if capacity > 0:
                yield kind, str(name), capacity, total, total / capacity

    in_surfaces = np.zeros(count, bool)
    for surface in margin.surfaces:
        members = np.any([facet.form[:count] != 0 for facet in surface], axis=0)
        in_surfaces |= members
        slopes = _slopes(surface, power, prices)
        yield from by_technology("elcc", members, slopes * power)
        rest = min(facet.constant + facet.form[:count] @ power for facet in surface) - slopes @ power
        if abs(rest) > 1e-9 * power.sum():
            yield "elcc", " + ".join(study.sites.technology[members].unique()), np.nan, float(rest), np.nan

    lasting = np.where(
        study.has_own_energy, np.minimum(totals[:count], totals[count : 2 * count] / (margin.storage_hours or 1)), power
    )
    shares, flows = margin.form[:count], study.flows
    electric = study.sites.index.isin(flows.site[(flows.carrier == "electricity") & (flows.coefficient > 0)])
    electric |= (study.sites.stores + study.sites.shifts == "electricity").to_numpy()
    counted = electric & study.sites.region.isin(margin.regions).to_numpy() & ~in_surfaces
    yield from by_technology("credit", counted, shares * np.where(shares != 0, lasting, 0))


def _slopes(surface: tuple[Facet, ...], power: Floats, prices: Floats | None) -> Floats:
    """Return the slopes of the least facet. Where several meet, their duals say how much each counts."""
    forms = np.array([facet.form[: len(power)] for facet in surface])
    values = forms @ power + [facet.constant for facet in surface]
    weights = np.zeros(len(surface)) if prices is None else np.maximum(prices[[facet.row for facet in surface]], 0)
    weights = np.where(values <= values.min() + 1e-3 * abs(values.min()), weights, 0)
    return np.asarray(weights @ forms / weights.sum() if weights.sum() > 0 else forms[values.argmin()])
