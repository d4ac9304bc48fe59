"""Faults of a config that show only beside the system that it studies, such as a limit on an unknown technology."""

import math
from collections.abc import Iterator

from capex.errors import Fault
from capex.study.loading import Draft
from capex.study.messages import listed
from capex.study.schema.limits import RULES, Limit, Reserve, ReserveMargin
from capex.study.schema.technologies import BY_YEAR, AnyTechnology, Process, Storage
from capex.study.selection import ELECTRICITY, Selection, unknown_names
from capex.study.system import System
from capex.study.tables import Row

_GROUPS = ("limits", "reserve_margins", "reserves")


def config_faults(system: System, selection: Selection, draft: Draft, is_complete: bool) -> list[Fault]:
    """`is_complete` says that no earlier fault can have kept anything out of the selection."""
    return [*_group_faults(system, selection, draft, is_complete), *_year_faults(selection, draft)]


def missing_year_fault(users: list[str], draft: Draft) -> Iterator[Fault]:
    """Yield a fault if these keys or files need a year, and the study has none."""
    config = draft.config
    if users and config.tree is None and config.year is None and not {"tree", "year"} & draft.refused:
        problem = f"the study has no year, and needs one to read {listed(dict.fromkeys(users), most=3)}"
        yield draft.origin.fault("year", problem, "Give the config a `year`, or a `tree`")


def _year_faults(selection: Selection, draft: Draft) -> Iterator[Fault]:
    config, users = draft.config, []
    for site, technology in selection.sites:
        keys = [key for key in BY_YEAR if isinstance(getattr(technology, key, 0), dict)]
        dated = ["vintages"] if technology.vintages else ["first_year", "last_year"]
        users += [f"{key} of {site['technology']}" for key in keys + [key for key in dated if getattr(technology, key)]]
    values: dict[str, object] = {"emission_price": config.emission_price}
    for name in config.scenarios or ():
        own = config.scenario(name)
        values[f"scenarios.{name}.emission_price"] = own.emission_price
        values |= {f"scenarios.{name}.variable_cost.{key}": cost for key, cost in own.variable_cost.items()}
    for key in _GROUPS:
        for number, group in enumerate(getattr(config, key)):
            for bound in ("minimum", "maximum", "margin", "peak", "imports"):
                values[f"{key}.{number}.{bound}"] = getattr(group, bound, 0)
            users += [f"{key}.{number}.years"] * bool(getattr(group, "years", None))
    yield from missing_year_fault(users + [key for key, value in values.items() if isinstance(value, dict)], draft)


def _group_faults(system: System, selection: Selection, draft: Draft, is_complete: bool) -> Iterator[Fault]:
    """Yield the faults of the limits, the reserve margins and the reserves."""
    for key in _GROUPS:
        for number, group in enumerate(getattr(draft.config, key)):
            place = f"{key}.{number}"
            yield from unknown_names(f"{place}.regions", group.regions, system.regions, draft)
            for region in group.regions or ():
                if region in system.regions and region not in selection.regions:
                    problem = f"'{region}' is left out of the study"
                    yield draft.origin.fault(f"{place}.regions", problem, "Add it to `regions`, or remove it here")
            for field, names in _named_technologies(group).items():
                yield from unknown_names(f"{place}.{field}", names, system.technologies, draft, "technology")
                for name in names:
                    if (own := system.technologies.get(name)) and (unfit := _unfit(group, field, own)):
                        yield draft.origin.fault(f"{place}.{field}", f"'{name}' {unfit[0]}", unfit[1])
            if isinstance(group, Limit) and group.over == "each_hour" and group.years:
                yield from _unlimited_faults(group, place, selection, draft)
            of_electricity = not isinstance(group, Limit) or RULES[group.quantity].of_electricity or group.per
            if is_complete and of_electricity and ELECTRICITY not in selection.carriers:
                problem = f"it is about the carrier '{ELECTRICITY}', which the study does not have"
                yield draft.origin.fault(place, problem, "Give that name to the carrier, or remove this entry")


def _named_technologies(group: Limit | ReserveMargin | Reserve) -> dict[str, list[str]]:
    if isinstance(group, Reserve):
        return {"providers": list(group.providers), "output": list(group.output)}
    return {"technologies": list(group.weights or ())} if isinstance(group, Limit) else {"elcc": group.in_surfaces}


def _unfit(group: Limit | ReserveMargin | Reserve, field: str, technology: AnyTechnology) -> tuple[str, str] | None:
    """Return why a technology cannot stand under a group's key, and the remedy."""
    if isinstance(group, Limit) and group.quantity == "energy_capacity" and not isinstance(technology, Storage):
        return "is not a storage, so it has no energy capacity", "Remove it, or limit `capacity`"
    flow = technology.flows.get(ELECTRICITY, 0) if isinstance(technology, Process) else 0
    if isinstance(technology, Storage) and technology.stores == ELECTRICITY:
        return None
    if field == "providers" and not flow:
        return "is no process with a flow of electricity, and no storage of it", "Remove it from the providers"
    return ("makes no electricity", "Remove it here") if field == "output" and flow <= 0 else None


def _unlimited_faults(limit: Limit, place: str, selection: Selection, draft: Draft) -> Iterator[Fault]:
    """Outside its years, an hourly limit is lifted by the capacities that could break it. So those must be finite."""
    regions, weights = set(limit.regions or selection.regions), limit.weights
    if limit.quantity == "net_imports":
        lines = (line for line in selection.lines if line["carrier"] == ELECTRICITY and line["existing"] == math.inf)
        names = [line["line"] for line in lines if {line["from"], line["to"]} & regions]
    else:
        sites = (site for site, _ in selection.sites if site["region"] in regions and site["existing"] == math.inf)
        signs = [sign for sign, bound in ((1, limit.maximum), (-1, limit.minimum)) if bound is not None]
        counted = {site["technology"]: 1 if weights is None else weights.get(site["technology"], 0) for site in sites}
        names = [name for name, weight in counted.items() if any(sign * weight > 0 for sign in signs)]
    if names and draft.config.tree is not None:
        problem = f"an hourly limit of only some years cannot count {listed(dict.fromkeys(names))}, which is unlimited"
        yield draft.origin.fault(f"{place}.years", problem, "Give that a finite `existing`, or give the bounds by year")


def myopic_faults(selection: Selection, tree: list[Row] | None, draft: Draft) -> Iterator[Fault]:
    """Yield what does not go with myopic planning, in which a node has no reason to serve a later one."""
    config = draft.config
    if not config.myopic or "tree" in draft.refused:
        return

    def fault(problem: str, remedy: str) -> Fault:
        return draft.origin.fault("myopic", problem, f"{remedy}, or remove `myopic`")

    if config.tree is None:
        yield fault("the study has no tree, whose nodes could decide in order", "Give it a `tree`")
        return
    late = [site["technology"] for site, technology in selection.sites if technology.lead_time > 0]
    if late := late + [line["line"] for line in selection.lines if line["lead_time"] > 0]:
        problem = f"no node would build {listed(dict.fromkeys(late))}, whose `lead_time` is above 0"
        yield fault(problem, "Set the lead times to 0")
    for number in (number for number, limit in enumerate(config.limits) if limit.cumulative):
        yield fault(f"limits.{number} is `cumulative`, and no node looks ahead", "Give it a bound for each year")
    if idle := [node["node"] for node in tree or () if node["duration"] == 0]:
        yield fault(f"the nodes {listed(idle, most=5)} have no `duration`, so no cost to decide by", "Give them one")
    if config.value_of_stochastic_solution:
        yield fault("no node plans for the future, so `value_of_stochastic_solution` has no meaning", "Remove that key")
