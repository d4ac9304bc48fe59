"""The part of a system that a config asks for."""

import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from capex.errors import Fault
from capex.study.loading import Draft
from capex.study.messages import nearest, quoted, suggestion
from capex.study.schema.technologies import AnyTechnology, carriers_of
from capex.study.system import System
from capex.study.tables import Row

ELECTRICITY = "electricity"
LAST_YEAR = 9999


@dataclass(frozen=True)
class Selection:
    """The studied part of a system, sorted by name so that the order of rows in the files changes nothing."""

    regions: list[str]
    carriers: list[str]
    demands: list[str]
    """The carriers that have a demand series."""
    sites: list[tuple[Row, AnyTechnology]]
    """Each site is followed by its vintages."""
    lines: list[Row]
    known_carriers: set[str]
    """The carriers of the whole system, studied or not."""


def select(
    system: System, demanded: Collection[str], years: Collection[float], draft: Draft, faults: list[Fault]
) -> Selection:
    """Select what the config studies. `demanded` holds the carriers as the demand files' names spell them.

    `years` are those of the nodes. They decide which vintages can be built.
    """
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
    faults += unknown_names("regions", config.regions, system.regions, draft)
    removed = {name for name, change in config.technologies.items() if change is None}
    if system.technologies and all(technology or name in removed for name, technology in system.technologies.items()):
        faults += unknown_names("carriers", config.carriers, named | demands, draft)
        if isinstance(config.value_of_lost_load, dict):
            faults += unknown_names("value_of_lost_load", config.value_of_lost_load, named | demands, draft, "carrier")
        for carrier in sorted(config.elastic_demand.keys() - demands) if demands else ():
            problem = f"the system has no demand for {quoted(carrier)}"
            faults.append(draft.origin.fault(f"elastic_demand.{carrier}", problem, suggestion(carrier, demands)))
    for name in config.scenarios or ():
        key = f"scenarios.{name}.variable_cost"
        faults += unknown_names(key, config.scenario(name).variable_cost, system.technologies, draft, "technology")

    regions = set(config.regions or system.regions) & set(system.regions)
    carriers = set(config.carriers or named | demands)
    sites = [
        plant
        for site in sorted(system.sites, key=lambda site: (site["region"], site["technology"]))
        if (technology := system.at_sites.get((site["region"], site["technology"])))
        and site["region"] in regions
        and carriers_of(technology) <= carriers
        for plant in _with_vintages(site, technology, years)
    ]
    lines = [line for line in system.lines if {line["from"], line["to"]} <= regions and line["carrier"] in carriers]
    all_demands, demands = demands, demands & carriers
    touched = demands.union(*(carriers_of(technology) for _, technology in sites), (line["carrier"] for line in lines))
    return Selection(
        sorted(regions),
        sorted(touched),
        sorted(demands),
        sites,
        sorted(lines, key=lambda line: line["line"]),
        named | all_demands,
    )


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


def unknown_names(
    key: str, names: Iterable[str] | None, known: Collection[str], draft: Draft, kind: str = ""
) -> Iterator[Fault]:
    kind = kind or key.rpartition(".")[2].removesuffix("s")
    for name in names or ():
        if known and name not in known:
            yield draft.origin.fault(key, f"the system has no {kind} {quoted(name)}", suggestion(name, known))


def _with_vintages(
    site: Row, technology: AnyTechnology, years: Collection[float]
) -> Iterator[tuple[Row, AnyTechnology]]:
    """Yield the site, and then a copy of it for each vintage that a node of these years could build.

    In each, `first_year` and `last_year` are narrowed to the years in which it is the one that is built.
    """
    starts = [] if site["existing"] == math.inf else sorted(year for year in technology.vintages if year <= max(years))
    allowed = (technology.first_year or 0, LAST_YEAR if technology.last_year is None else technology.last_year)
    for start, end in zip([0, *starts], [*starts, LAST_YEAR + 1], strict=True):
        first, last = max(start, allowed[0]), min(end - 1, allowed[1])
        span = {"first_year": first, "last_year": last} if starts else {}
        row = Row(site | {"vintage": start}, site.file, site.place)
        if not start:
            yield row, technology.model_copy(update=span) if starts else technology
        elif any(first <= year <= last for year in years):
            row.update(existing=0.0, minimum=0.0, minimum_energy=0.0, maximum_activity=math.inf)
            row["existing_energy"] = math.inf if site["existing_energy"] == math.inf else 0.0
            yield row, technology.of_vintage(start).model_copy(update=span)
