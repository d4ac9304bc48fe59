"""Warnings about keys of the fleet that do less than they seem to."""

from collections.abc import Iterator

from capex.study.messages import listed
from capex.study.study import Study


def fleet_warnings(study: Study) -> Iterator[str]:
    sites, additions = study.sites, study.additions
    yield from study.notices
    credited = sites.technology[sites.production_credit > 0]
    if len(names := sites.technology[sites.credit_years.notna() & ~sites.technology.isin(credited)].unique()):
        yield f"{listed(names)} has `credit_years`, but no `production_credit` to earn in them."
    empty = additions.site[(additions.capacity > 0) & (additions.energy == 0) & study.has_own_energy[additions.site]]
    if len(names := sites.technology[empty].unique()):
        yield f"An addition of {listed(names)} brings power and no energy capacity. Fill in `energy` in additions.csv."
