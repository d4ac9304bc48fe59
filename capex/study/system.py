"""A system's tables, checked against each other."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from capex.errors import Fault, InputError
from capex.study.folders import YAML_SUFFIXES, Folder
from capex.study.loading import Draft
from capex.study.messages import nearest, quoted, shown, suggestion
from capex.study.schema.columns import LINES, REGIONS, RETIREMENTS, Schema
from capex.study.schema.site_values import SITES_WITH_OVERRIDES, at_site
from capex.study.schema.technologies import COMMITMENT, Process, Storage, Technologies, read_technologies
from capex.study.tables import Row, read_table

T = TypeVar("T")


@dataclass(frozen=True)
class System:
    """Everything in a system's folder but its series. A file that could not be read at all counts as empty."""

    regions: dict[str, Row]
    technologies: Technologies
    sites: list[Row]
    lines: list[Row]
    retirements: list[Row]
    at_sites: dict[tuple[str, str], Process | Storage] = field(default_factory=dict)
    """Each site's technology with the site's own values laid over it, by region and technology."""


def attempt(read: Callable[[], T], faults: list[Fault]) -> T | None:
    """The result of `read`, or None with what it raised added to `faults`."""
    try:
        return read()
    except InputError as error:
        faults += error.faults
        return None


def read_system(folder: Folder, draft: Draft, faults: list[Fault]) -> System:
    def required(schema: Schema) -> list[Row]:
        path = folder.require(schema.name)
        if rows := read_table(path, schema, faults):
            return rows
        raise InputError(Fault(shown(path), "", "it has no rows", "Add at least one"))

    def optional(schema: Schema) -> list[Row]:
        if path := folder.find(schema.name):
            return read_table(path, schema, faults)
        _refuse_near_miss(folder, schema)
        return []

    def technologies() -> Technologies:
        return read_technologies(folder.require("technologies", YAML_SUFFIXES), draft, faults)

    system = System(
        regions={row["region"]: row for row in attempt(lambda: required(REGIONS), faults) or ()},
        technologies=attempt(technologies, faults) or {},
        sites=attempt(lambda: required(SITES_WITH_OVERRIDES), faults) or [],
        lines=attempt(lambda: optional(LINES), faults) or [],
        retirements=(attempt(lambda: optional(RETIREMENTS), faults) or []) if draft.config.tree else [],
    )
    for site in system.sites:
        if technology := system.technologies.get(site["technology"]):
            system.at_sites[site["region"], site["technology"]] = at_site(site, technology, draft, faults)
    site_faults = [fault for site in system.sites for fault in _site_faults(site, system)]
    faults += site_faults
    faults += (fault for line in system.lines for fault in _line_faults(line, system))
    faults += _retirement_faults(system, [] if site_faults else system.sites)
    return system


def _refuse_near_miss(folder: Folder, schema: Schema) -> None:
    """Refuse an optional table under a slightly wrong name, or in a format that is not read."""
    for file in folder.files:
        stem, _, suffix = file.name.lower().partition(".")
        misspelt = (file.name[: len(stem)], file) in folder.stems() and nearest(stem, [schema.name], cutoff=0.85)
        if misspelt or (stem == schema.name and suffix in ("xls", "xlsm", "ods", "txt", "csv.txt", "csv.csv")):
            remedy = f"Save it as {schema.name}.csv, or move it out of the folder"
            raise InputError(Fault(shown(file), "", f"it looks meant as {schema.name}.csv, but is not read", remedy))


def _unknown(row: Row, column: str, known: Collection[str], home: str) -> Iterator[Fault]:
    name = row[column]
    if name and known and name not in known:
        yield row.fault(column, f"{quoted(name)} is not in {home}", suggestion(name, known, f"add it to {home}"))


def _below_existing(row: Row, suffix: str = "") -> Iterator[Fault]:
    existing, maximum = row["existing" + suffix], row["maximum" + suffix]
    if maximum < existing:
        problem = f"{maximum:g} is below the {existing:g} that exists"
        yield row.fault("maximum" + suffix, problem, "The maximum is on the total: raise it, or leave it empty")
    elif maximum < row["minimum" + suffix]:
        problem = f"{row['minimum' + suffix]:g} is above the maximum of {maximum:g}"
        yield row.fault("minimum" + suffix, problem, "Lower it, or raise the maximum")


def _site_faults(site: Row, system: System) -> Iterator[Fault]:
    yield from _unknown(site, "region", system.regions, "regions.csv")
    yield from _unknown(site, "technology", system.technologies, "technologies.yaml")
    yield from _below_existing(site)
    technology = system.at_sites.get((site["region"], site["technology"]))
    if isinstance(technology, Storage) and technology.duration is None:
        yield from _below_existing(site, "_energy")
    for column in ("existing_energy", "minimum_energy"):
        if isinstance(technology, Process) and site[column] > 0:
            yield site.fault(column, f"'{site['technology']}' is not a storage", "Leave the cell empty")
    if technology is not None:
        yield from _unlimited_faults(site, technology)


def _unlimited_faults(site: Row, technology: Process | Storage) -> Iterator[Fault]:
    """Report keys that are a share of an unlimited capacity, which has no meaning."""
    needs: dict[str, tuple[str, ...]] = {"existing": ("minimum_output", *COMMITMENT)}
    if isinstance(technology, Storage):
        ratios, levels = ("minimum_duration", "maximum_duration"), ("minimum_level", "initial_level", "final_level")
        needs = (
            {"existing": levels} if technology.duration else {"existing": ratios, "existing_energy": ratios + levels}
        )
    for column, keys in needs.items():
        for key in keys:
            if site[column] == math.inf and getattr(technology, key):
                problem = f"`{key}` of '{site['technology']}' refers to this capacity, which is unlimited"
                yield site.fault(column, problem, "Give a finite capacity, or remove that key")


def _line_faults(line: Row, system: System) -> Iterator[Fault]:
    for end in ("from", "to"):
        yield from _unknown(line, end, system.regions, "regions.csv")
    if line["from"] and line["from"] == line["to"]:
        yield line.fault("to", f"both ends are in {quoted(line['to'])}", "Join two different regions")
    yield from _below_existing(line)
    if not line.sound:
        return
    if line["capital_cost"] and math.isnan(line["lifetime"]):
        yield line.fault("lifetime", "a capital cost needs a lifetime", "Fill it in, in years")
    if math.isnan(line["reactance"]):
        return
    if line["efficiency"] != 1:
        yield line.fault("efficiency", "a line with a reactance is lossless", "Leave one of the two empty")
    if line["variable_cost"]:
        yield line.fault("variable_cost", "a line with a reactance has no cost per MWh", "Leave one of the two empty")
    is_candidate = line["existing"] == 0 and line["maximum"] == line["unit_size"]
    can_grow = line["existing"] > 0 and math.isnan(line["unit_size"])
    if line["maximum"] != line["existing"] and not is_candidate and not can_grow:
        problem = "a line with a reactance is either fixed or built whole, unless it exists and has no unit_size"
        remedy = "Set maximum = existing for a fixed line, or existing = 0 and maximum = unit_size for a candidate"
        yield line.fault("maximum", problem, remedy)


def _retirement_faults(system: System, sites: list[Row]) -> Iterator[Fault]:
    existing = {(site["region"], site["technology"]): site["existing"] for site in sites}
    stored = {(site["region"], site["technology"]): site["existing_energy"] for site in sites}
    retired: Counter[tuple[str, str]] = Counter()
    emptied: Counter[tuple[str, str]] = Counter()
    for row in system.retirements:
        region, technology = site = row["region"], row["technology"]
        unknown = [
            *_unknown(row, "region", system.regions, "regions.csv"),
            *_unknown(row, "technology", system.technologies, "technologies.yaml"),
        ]
        yield from unknown
        if unknown or not existing or not row.sound:
            continue
        retired[site] += row["capacity"]
        if site not in existing:
            yield row.fault("", f"sites.csv has no {technology} in {region}", "Add the site, or remove this row")
        elif existing[site] == math.inf:
            yield row.fault("", f"{technology} in {region} has unlimited capacity", "Remove this row")
        elif retired[site] > existing[site] * (1 + 1e-9):
            problem = f"{retired[site]:g} MW of {technology} retire in {region}, where {existing[site]:g} exist"
            yield row.fault("capacity", problem, "Retire no more than exists: the rows of a site add up")
        elif not math.isnan(row["energy"]) and (own := system.at_sites.get(site)):
            emptied[site] += row["energy"]
            if isinstance(own, Process) or own.duration:
                yield row.fault("energy", f"{technology} has no energy capacity of its own", "Leave the cell empty")
            elif emptied[site] > stored[site] * (1 + 1e-9):
                problem = f"{emptied[site]:g} MWh of {technology} retire in {region}, where {stored[site]:g} exist"
                yield row.fault("energy", problem, "Retire no more than exists: the rows of a site add up")
