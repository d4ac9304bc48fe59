"""Limits on the plan: rows of the decisions, on the capacity of a group or on its firm capacity.

A reserve margin asks that `sum of credit * capacity >= (1 + margin) * peak demand`. A storage counts with
`min(capacity, energy capacity / storage_hours)`, which takes a decision of its own that both terms bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capex.model.decisions import Decisions
from capex.model.investment import Investment
from capex.model.limits.quantities import OF_PLAN
from capex.model.nodes import demand_scales
from capex.model.operation.sums import bounds_of
from capex.problem.lp import Floats, Sparse, selection, widen
from capex.problem.problem import Problem
from capex.study.schema.fields import in_year
from capex.study.schema.limits import ReserveMargin
from capex.study.study import Study


@dataclass(frozen=True)
class PlanLimit:
    """One side of one limit at one node."""

    name: str
    quantity: str
    unit: str
    regions: tuple[str, ...]
    node: int
    """The node's position in the investment's table of nodes."""
    sign: int
    """The sign is 1 for a maximum, and -1 for a minimum."""
    allowed: float
    form: Floats
    """The coefficient of each asset, before the sign."""
    row: int
    """The limit's row in the first-stage programme."""
    new: bool = False
    """Whether the form is of what the node builds, and not of what is in service there."""
    penalty: float | None = None
    storage_hours: float | None = None
    """Under a reserve margin, a storage counts with at most its energy capacity divided by these hours."""

    def amount(self, study: Study, assets: pd.DataFrame) -> float:
        """Return the limited quantity under a plan, which is given as `Investment.plan` returns it."""
        cells = slice(self.node * len(self.form), (self.node + 1) * len(self.form))
        capacities = assets["new" if self.new else "total"].to_numpy()[cells].copy()
        if self.storage_hours is not None:
            apart = np.flatnonzero(study.has_own_energy)
            capacities[apart] = np.minimum(capacities[apart], capacities[len(study.sites) + apart] / self.storage_hours)
        return float(self.form[self.form != 0] @ capacities[self.form != 0])


def add_plan_limits(study: Study, decisions: Decisions) -> list[PlanLimit]:
    margins = [row for margin in study.config.reserve_margins for row in _add_margin(study, decisions, margin)]
    return margins + list(_add_capacity_limits(study, decisions))


def with_least_slack(problem: Problem, decisions: Floats) -> Floats:
    """Lower each penalised slack to what the plan needs. A method that stops inside its gap may leave it higher."""
    lp, decisions = problem.decisions, decisions.copy()
    read = [node.inputs for node in problem.nodes] + [one.terms for one in problem.couplings if one.terms is not None]
    unread = np.ones(lp.columns, bool)
    unread[np.concatenate([matrix.indices for matrix in read])] = False
    for row in problem.row_names:
        terms = lp.matrix[[row]]
        for column in terms.indices[(terms.data == -1) & unread[terms.indices] & (lp.cost[terms.indices] > 0)]:
            spare = lp.row_upper[row] - (terms @ decisions)[0]
            decisions[column] -= np.clip(spare, 0, max(decisions[column], 0))
    return decisions


def firm_shares(study: Study) -> Floats:
    """The firm MW of electricity for each MW of each site's capacity."""
    sites = study.sites
    made = study.flows[(study.flows.carrier == "electricity") & (study.flows.coefficient > 0)]
    output = pd.Series(made.coefficient.to_numpy(), made.site).reindex(sites.index, fill_value=0.0)
    output = output.mask(sites.stores == "electricity", 1.0)
    by_default = sites.availability.where((sites.profile == "") & (sites.stores == ""), 0)
    by_default = by_default.mask(sites.index.isin(made.site[made.profile != ""]), 0)
    return np.asarray(output * sites.capacity_credit.fillna(by_default), float)


def _add_capacity_limits(study: Study, decisions: Decisions) -> Iterator[PlanLimit]:
    investment = decisions.investment
    for limit in (limit for limit in study.config.limits if limit.of_plan):
        quantity = OF_PLAN[limit.quantity]
        for node in np.flatnonzero((investment.nodes.duration > 0) | quantity.new).tolist():
            for bound in bounds_of(study, limit, investment.nodes.year.iloc[node]):
                form, sign = quantity.form(study, investment.assets, bound.sum), bound.sum.sign
                matrix, offset = investment.built(node) if quantity.new else investment.in_service(node)
                terms = Sparse(sign * form[None]) @ matrix
                if limit.penalty is not None:
                    missed = decisions.add_column(node, limit.penalty, 0.0, np.inf)
                    terms = widen(terms, missed + 1) - selection(np.array([missed]), missed + 1)
                row = decisions.add_row(node, terms, sign * (bound.value - float(form @ offset)), bound.name)
                described = (bound.name, limit.quantity, quantity.unit, bound.sum.regions)
                yield PlanLimit(*described, node, sign, bound.value, form, row, quantity.new, limit.penalty)


def _add_margin(study: Study, decisions: Decisions, margin: ReserveMargin) -> Iterator[PlanLimit]:
    investment, sites = decisions.investment, study.sites
    regions = tuple(margin.regions or study.regions.index)
    shares = (
        firm_shares(study) * sites.region.isin(regions) * np.minimum(sites.duration / margin.storage_hours, 1).fillna(1)
    )
    form = np.r_[shares, np.zeros(len(investment.assets) - len(sites))]
    apart = study.has_own_energy & (shares > 0)
    if (np.isinf(sites.existing) & (shares > 0) & (~apart | np.isinf(sites.existing_energy))).any():
        return  # any plan meets it
    name = margin.name or "reserve margin" + (f" in {', '.join(regions)}" if margin.regions else "")
    storages = np.flatnonzero(apart)
    direct = np.where(np.isin(np.arange(len(form)), storages), 0, form)
    for node, peak in _peak_demands(study, investment, regions).items():
        matrix, existing = investment.in_service(node)
        firm = np.array(
            [_add_firm_storage(decisions, node, site, len(sites), margin.storage_hours) for site in storages.tolist()],
            int,
        )
        terms = widen(Sparse(direct[None]) @ matrix, decisions.columns)
        terms += Sparse(form[None, storages]) @ selection(firm, decisions.columns)
        need = (1 + in_year(margin.margin, investment.nodes.year.iloc[node])) * peak
        row = decisions.add_row(node, -terms, float(direct @ existing) - need, name)
        yield PlanLimit(
            name, "reserve_margin", "MW", regions, node, -1, need, form, row, storage_hours=margin.storage_hours
        )


def _add_firm_storage(decisions: Decisions, node: int, site: int, sites: int, hours: float) -> int:
    matrix, existing = decisions.investment.in_service(node)
    firm = decisions.add_column(node, 0.0, 0.0, np.inf)
    for asset, factor in ((site, 1.0), (sites + site, 1 / hours)):
        if np.isfinite(decisions.investment.assets.existing.iloc[asset]):
            terms = selection(np.array([firm]), firm + 1) - widen(factor * matrix[[asset]], firm + 1)
            decisions.add_row(node, terms, factor * existing[asset])
    return firm


def _peak_demands(study: Study, investment: Investment, regions: tuple[str, ...]) -> dict[int, float]:
    """For each operated node, the highest demand of the regions together, in any step of any scenario."""
    operated = np.flatnonzero(investment.nodes.duration > 0)
    if "demand_electricity" not in study.series:
        return dict.fromkeys(operated.tolist(), 0.0)
    demand = study.series.demand_electricity.sel(region=list(regions)).values
    scales = demand_scales(investment.nodes.iloc[operated], ["electricity"] * len(regions), regions)
    distinct, which = np.unique(scales, axis=0, return_inverse=True)
    peaks = np.array([max((demand @ scale).max(), 0.0) for scale in distinct])
    return dict(zip(operated.tolist(), peaks[which].tolist(), strict=True))
