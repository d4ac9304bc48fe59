"""Warnings about keys of the fleet that do less than they seem to."""

from collections.abc import Iterator

from capex.study.messages import listed
from capex.study.series_index import DEMAND
from capex.study.study import Study

_HIGHEST_YIELD = 5


def fleet_warnings(study: Study) -> Iterator[str]:
    sites, additions = study.sites, study.additions
    yield from study.notices
    credited = sites.technology[sites.production_credit > 0]
    if len(names := sites.technology[sites.credit_years.notna() & ~sites.technology.isin(credited)].unique()):
        yield f"{listed(names)} has `credit_years`, but no `production_credit` to earn in them."
    if len(names := sites.technology[sites.retrofit_yield > _HIGHEST_YIELD].unique()):
        yield f"The retrofit_yield of {listed(names)} may be in percent. Write 0.85 for 85%."
    for shift in sites[sites.shifts != ""].drop_duplicates("technology").itertuples():
        if f"{DEMAND}{shift.shifts}" not in study.series:
            yield f"{shift.technology} shifts {shift.shifts}, for which there is no demand to defer."
    empty = additions.site[(additions.capacity > 0) & (additions.energy == 0) & study.has_own_energy[additions.site]]
    if len(names := sites.technology[empty].unique()):
        yield f"An addition of {listed(names)} brings power and no energy capacity. Fill in `energy` in additions.csv."
