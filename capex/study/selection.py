"""The part of a system that a config asks for."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from capex.errors import Fault
from capex.study.loading import Draft
from capex.study.messages import quoted, suggestion
from capex.study.system import System
from capex.study.tables import Row
from capex.study.technologies import Process, Storage, carriers_of

ELECTRICITY = "electricity"


@dataclass(frozen=True)
class Selection:
    """Everything is sorted by name, so that the order of the files does not reach the model."""

    regions: list[str]
    carriers: list[str]
    demands: list[str]
    """The carriers that have a demand series."""
    sites: list[tuple[Row, Process | Storage]]
    lines: list[Row]


def select(system: System, demanded: Collection[str], draft: Draft, faults: list[Fault]) -> Selection:
    """`demanded` holds the carriers as the names of the demand files spell them."""
    config = draft.config
    named = {
        carrier for technology in system.technologies.values() if technology for carrier in carriers_of(technology)
    }
    faults += _case_faults(system.lines, named)
    named |= {line["carrier"] for line in system.lines}
    by_folded = {carrier.casefold(): carrier for carrier in (ELECTRICITY, *sorted(named))}
    demands = {name if name in named else by_folded.get(name.casefold(), name) for name in demanded}
    faults += _unknown_names("regions", config.regions, system.regions, draft)
    removed = {name for name, change in config.technologies.items() if change is None}
    if system.technologies and all(technology or name in removed for name, technology in system.technologies.items()):
        faults += _unknown_names("carriers", config.carriers, named | demands, draft)

    regions = set(config.regions or system.regions) & set(system.regions)
    carriers = set(config.carriers or named | demands)
    sites = [
        (site, technology)
        for site in sorted(system.sites, key=lambda site: (site["region"], site["technology"]))
        if (technology := system.technologies.get(site["technology"]))
        and site["region"] in regions
        and carriers_of(technology) <= carriers
    ]
    lines = [line for line in system.lines if {line["from"], line["to"]} <= regions and line["carrier"] in carriers]
    demands &= carriers
    touched = demands.union(*(carriers_of(technology) for _, technology in sites), (line["carrier"] for line in lines))
    selection = Selection(
        sorted(regions), sorted(touched), sorted(demands), sites, sorted(lines, key=lambda line: line["line"])
    )
    faults += _group_faults(system, selection, draft, is_complete=not faults)
    return selection


def _case_faults(lines: list[Row], carriers: set[str]) -> Iterator[Fault]:
    by_folded = {carrier.casefold(): carrier for carrier in carriers}
    for line in lines:
        carrier = line["carrier"]
        if carrier not in carriers and (spelling := by_folded.get(carrier.casefold())):
            yield line.fault("carrier", f"the technologies spell '{carrier}' as '{spelling}'", "Use one spelling")


def _unknown_names(key: str, names: tuple[str, ...] | None, known: Collection[str], draft: Draft) -> Iterator[Fault]:
    kind = key.rpartition(".")[2].removesuffix("s")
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
            if is_complete and getattr(group, "quantity", "") != "emissions" and ELECTRICITY not in selection.carriers:
                problem = f"it is about the carrier '{ELECTRICITY}', which the study does not have"
                yield draft.origin.fault(place, problem, "Give that name to the carrier, or remove this entry")
