"""The part of a system that a config asks for."""

import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from capex.errors import Fault
from capex.study.loading import Draft
from capex.study.messages import listed, nearest, quoted, suggestion
from capex.study.schema.limits import RULES, Limit
from capex.study.schema.technologies import BY_YEAR, Process, Storage, carriers_of
from capex.study.system import System
from capex.study.tables import Row

ELECTRICITY = "electricity"


@dataclass(frozen=True)
class Selection:
    """The studied part of a system, sorted by name so that the order of rows in the files changes nothing."""

    regions: list[str]
    carriers: list[str]
    demands: list[str]
    """The carriers that have a demand series."""
    sites: list[tuple[Row, Process | Storage]]
    lines: list[Row]
    known_carriers: set[str]
    """The carriers of the whole system, studied or not."""


def select(system: System, demanded: Collection[str], draft: Draft, faults: list[Fault]) -> Selection:
    """Select what the config studies. `demanded` holds the carriers as the demand files' names spell them."""
    config = draft.config
    named = {
        carrier for technology in system.technologies.values() if technology for carrier in carriers_of(technology)
    }
    by_folded = {
        name.casefold(): name for name in (ELECTRICITY, *(line["carrier"] for line in system.lines), *sorted(named))
    }
    demands = {name if name in named else by_folded.get(name.casefold(), name) for name in demanded}
    faults += _misspelt_carriers(system.lines, named | demands)
    named |= {line["carrier"] for line in system.lines}
    faults += _unknown_flows(system, named | demands)
    faults += _unknown_names("regions", config.regions, system.regions, draft)
    removed = {name for name, change in config.technologies.items() if change is None}
    if system.technologies and all(technology or name in removed for name, technology in system.technologies.items()):
        faults += _unknown_names("carriers", config.carriers, named | demands, draft)
        if isinstance(config.value_of_lost_load, dict):
            faults += _unknown_names("value_of_lost_load", config.value_of_lost_load, named | demands, draft, "carrier")
    for name in config.scenarios or ():
        key = f"scenarios.{name}.variable_cost"
        faults += _unknown_names(key, config.scenario(name).variable_cost, system.technologies, draft, "technology")

    regions = set(config.regions or system.regions) & set(system.regions)
    carriers = set(config.carriers or named | demands)
    sites = [
        (site, technology)
        for site in sorted(system.sites, key=lambda site: (site["region"], site["technology"]))
        if (technology := system.at_sites.get((site["region"], site["technology"])))
        and site["region"] in regions
        and carriers_of(technology) <= carriers
    ]
    lines = [line for line in system.lines if {line["from"], line["to"]} <= regions and line["carrier"] in carriers]
    all_demands, demands = demands, demands & carriers
    touched = demands.union(*(carriers_of(technology) for _, technology in sites), (line["carrier"] for line in lines))
    selection = Selection(
        sorted(regions),
        sorted(touched),
        sorted(demands),
        sites,
        sorted(lines, key=lambda line: line["line"]),
        named | all_demands,
    )
    faults += _group_faults(system, selection, draft, is_complete=not faults)
    faults += _year_faults(selection, draft)
    return selection


def _misspelt_carriers(lines: list[Row], carriers: set[str]) -> Iterator[Fault]:
    for line in lines:
        carrier = line["carrier"]
        if carrier not in carriers and (near := nearest(unicodedata.normalize("NFKC", carrier), carriers, cutoff=0.85)):
            problem = f"no technology or demand has the carrier {quoted(carrier)}"
            yield line.fault("carrier", problem, f"Write '{near}' if you meant that, or remove the line")


def _unknown_flows(system: System, carriers: set[str]) -> Iterator[Fault]:
    columns = system.sites[0] if system.sites and all(system.technologies.values()) else ()
    for key, _, carrier in (column.partition(":") for column in columns):
        if key == "flows" and carrier not in carriers:
            problem = f"no technology, line or demand has the carrier {quoted(carrier)}"
            yield Fault(system.sites[0].file, f"column flows:{carrier}", problem, suggestion(carrier, carriers))


def _year_faults(selection: Selection, draft: Draft) -> Iterator[Fault]:
    config = draft.config
    if config.tree is not None or config.year is not None or {"tree", "year"} & draft.refused:
        return
    users = [
        f"{key} of {site['technology']}"
        for site, technology in selection.sites
        for key in BY_YEAR
        if isinstance(getattr(technology, key, 0), dict)
    ]
    for key in ("limits", "reserve_margins"):
        for number, group in enumerate(getattr(config, key)):
            users += [
                f"{key}.{number}.{bound}"
                for bound in ("minimum", "maximum", "margin")
                if isinstance(getattr(group, bound, 0), dict)
            ]
            users += [f"{key}.{number}.years"] * bool(getattr(group, "years", None))
    if users:
        problem = f"the study has no year, and needs one to read {listed(dict.fromkeys(users), most=3)}"
        yield draft.origin.fault("year", problem, "Give the config a `year`, or a `tree`")


def _unknown_names(
    key: str, names: Iterable[str] | None, known: Collection[str], draft: Draft, kind: str = ""
) -> Iterator[Fault]:
    kind = kind or key.rpartition(".")[2].removesuffix("s")
    for name in names or ():
        if known and name not in known:
            yield draft.origin.fault(key, f"the system has no {kind} {quoted(name)}", suggestion(name, known))


def _group_faults(system: System, selection: Selection, draft: Draft, is_complete: bool) -> Iterator[Fault]:
    """Faults of the limits and reserve margins."""
    for key in ("limits", "reserve_margins"):
        for number, group in enumerate(getattr(draft.config, key)):
            place = f"{key}.{number}"
            yield from _unknown_names(f"{place}.regions", group.regions, system.regions, draft)
            for region in group.regions or ():
                if region in system.regions and region not in selection.regions:
                    problem = f"'{region}' is left out of the study"
                    yield draft.origin.fault(f"{place}.regions", problem, "Add it to `regions`, or remove it here")
            of_electricity = True
            if isinstance(group, Limit):
                yield from _unknown_names(
                    f"{place}.technologies", group.weights, system.technologies, draft, "technology"
                )
                of_electricity = RULES[group.quantity].of_electricity or group.per is not None
                for name in group.weights or () if group.quantity == "energy_capacity" else ():
                    if isinstance(system.technologies.get(name), Process):
                        problem = f"'{name}' is not a storage, so it has no energy capacity"
                        yield draft.origin.fault(f"{place}.technologies", problem, "Remove it, or limit `capacity`")
            if is_complete and of_electricity and ELECTRICITY not in selection.carriers:
                problem = f"it is about the carrier '{ELECTRICITY}', which the study does not have"
                yield draft.origin.fault(place, problem, "Give that name to the carrier, or remove this entry")
