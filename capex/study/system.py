"""A system's tables, checked against each other."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from capex.errors import Fault, InputError
from capex.study.folders import YAML_SUFFIXES, Folder
from capex.study.loading import Draft
from capex.study.messages import nearest, quoted, shown, suggestion
from capex.study.schema.columns import ADDITIONS, INTERFACES, LINES, REGIONS, RETIREMENTS, Schema
from capex.study.schema.site_values import SITES_WITH_OVERRIDES, at_site
from capex.study.schema.technologies import COMMITMENT, AnyTechnology, Storage, Technologies, read_technologies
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
    additions: list[Row]
    interfaces: list[Row]
    unread: str = ""
    """The name of the table of additions, if there is one and the study has no tree."""
    at_sites: dict[tuple[str, str], AnyTechnology] = field(default_factory=dict)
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
        additions=(attempt(lambda: optional(ADDITIONS), faults) or []) if draft.config.tree else [],
        interfaces=attempt(lambda: optional(INTERFACES), faults) or [],
        unread="" if draft.config.tree else next((f.name for stem, f in folder.stems() if stem == ADDITIONS.name), ""),
    )
    for site in system.sites:
        if technology := system.technologies.get(site["technology"]):
            system.at_sites[site["region"], site["technology"]] = at_site(site, technology, draft, faults)
    site_faults = [fault for site in system.sites for fault in _site_faults(site, system)]
    faults += site_faults
    faults += (fault for line in system.lines for fault in _line_faults(line, system))
    faults += _schedule_faults(system, [] if site_faults else system.sites)
    faults += _retrofit_faults(system)
    faults += _interface_faults(system, lines_are_read=bool(system.lines) or not faults)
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
        if technology and not isinstance(technology, Storage) and site[column] > 0:
            yield site.fault(column, f"'{site['technology']}' is not a storage", "Leave the cell empty")
    if technology is not None:
        yield from _unlimited_faults(site, technology)


def _unlimited_faults(site: Row, technology: AnyTechnology) -> Iterator[Fault]:
    """Report keys that are a share of an unlimited capacity, which has no meaning."""
    needs: dict[str, tuple[str, ...]] = {"existing": ("minimum_output", "retrofit_of", *COMMITMENT)}
    if isinstance(technology, Storage):
        ratios, levels = ("minimum_duration", "maximum_duration"), ("minimum_level", "initial_level", "final_level")
        needs = (
            {"existing": levels} if technology.duration else {"existing": ratios, "existing_energy": ratios + levels}
        )
    if site["existing"] == math.inf and isinstance(technology.capacity_credit, dict):
        problem = f"the `capacity_credit` of '{site['technology']}' varies by year, and this capacity is unlimited"
        yield site.fault("existing", problem, "Give a finite capacity, or one credit for all years")
    for column, keys in needs.items():
        for key in keys:
            if site[column] == math.inf and getattr(technology, key, None):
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
    if line["variable_cost"] < 0:
        problem = "a line with a reactance cannot earn on the size of its flow, which would not be convex"
        yield line.fault("variable_cost", problem, "Give a cost of at least 0")
    is_candidate = line["existing"] == 0 and line["maximum"] == line["unit_size"]
    can_grow = line["existing"] > 0 and math.isnan(line["unit_size"])
    if line["maximum"] != line["existing"] and not is_candidate and not can_grow:
        problem = "a line with a reactance is either fixed or built whole, unless it exists and has no unit_size"
        remedy = "Set maximum = existing for a fixed line, or existing = 0 and maximum = unit_size for a candidate"
        yield line.fault("maximum", problem, remedy)


def _schedule_faults(system: System, sites: list[Row]) -> Iterator[Fault]:
    """Follow each site's additions and retirements through the years. Within a year, the additions come first."""
    by_name = {(site["region"], site["technology"]): site for site in sites}
    added: dict[tuple[str, ...], float] = defaultdict(float)
    retired: dict[tuple[str, ...], float] = defaultdict(float)
    events = [(row, added) for row in system.additions] + [(row, retired) for row in system.retirements]
    for row, totals in sorted(events, key=lambda event: event[0]["year"] if system.additions else 0):
        region, technology = name = row["region"], row["technology"]
        unknown = [
            *_unknown(row, "region", system.regions, "regions.csv"),
            *_unknown(row, "technology", system.technologies, "technologies.yaml"),
        ]
        yield from unknown
        if unknown or not sites or not row.sound:
            continue
        if (site := by_name.get(name)) is None:
            yield row.fault("", f"sites.csv has no {technology} in {region}", "Add the site, or remove this row")
            continue
        if site["existing"] == math.inf:
            yield row.fault("", f"{technology} in {region} has unlimited capacity", "Remove this row")
            continue
        own, amounts = system.at_sites.get(name), [("capacity", "", "MW")]
        if own and (row["energy"] > 0 if totals is added else not math.isnan(row["energy"])):
            if isinstance(own, Storage) and not own.duration:
                amounts.append(("energy", "_energy", "MWh"))
            else:
                yield row.fault("energy", f"{technology} has no energy capacity of its own", "Leave the cell empty")
        for column, suffix, unit in amounts:
            totals[column, *name] += row[column]
            there, gone = site["existing" + suffix] + added[column, *name], retired[column, *name]
            if totals is retired and gone > there * (1 + 1e-9):
                problem = f"{gone:g} {unit} of {technology} retire in {region}, where {there:g} exist"
                yield row.fault(column, problem, "Retire no more than exists: the rows of a site add up")
    yield from _overfull_faults(system, by_name)


def _overfull_faults(system: System, sites: dict[tuple[str, str], Row]) -> Iterator[Fault]:
    """Report additions that take a site's power past its maximum."""
    changes = defaultdict(list)
    for rows, sign in ((system.additions, 1), (system.retirements, -1)):
        for row in rows:
            changes[row["region"], row["technology"]].append((row["year"], sign * row["capacity"]))
    for row in system.additions:
        if site := sites.get(name := (row["region"], row["technology"])):
            total = site["existing"] + sum(change for year, change in changes[name] if year <= row["year"])
            if total > site["maximum"] * (1 + 1e-9):
                problem = f"it takes {name[1]} in {name[0]} to {total:g} MW, above the maximum of {site['maximum']:g}"
                yield row.fault("capacity", problem, "The maximum is on the total: raise it in sites.csv")


def _retrofit_faults(system: System) -> Iterator[Fault]:
    """Report retrofits without a host. Where the config removes the host, its retrofits just cannot be built."""
    existing = {(site["region"], site["technology"]): site["existing"] for site in system.sites}
    for site in system.sites:
        region, name = site["region"], site["technology"]
        if not (own := system.at_sites.get((region, name))) or not (host := own.retrofit_of):
            continue
        subject = f"{name} is a retrofit of {quoted(host)}"
        if host not in system.technologies or host == name:
            remedy = suggestion(host, system.technologies.keys() - {name})
            yield site.fault("technology", f"{subject}, which is no other technology of technologies.yaml", remedy)
        elif (region, host) not in existing:
            yield site.fault("", f"{subject}, which has no site in {region}", "Add that site, or remove this one")
        elif existing[region, host] == math.inf:
            yield site.fault("", f"{subject}, whose capacity in {region} is unlimited", "Give it a finite `existing`")
        elif (at_host := system.at_sites.get((region, host))) and not at_host.retirable:
            yield site.fault("", f"{subject}, which cannot be closed", f"Give {host} `retirable: true`")


def _interface_faults(system: System, lines_are_read: bool) -> Iterator[Fault]:
    lines, bounds = {line["line"] for line in system.lines}, defaultdict[str, dict[str, float]](dict)
    for row in system.interfaces:
        if lines_are_read and row["line"] not in lines:
            remedy = suggestion(row["line"], lines, "add it to lines.csv")
            yield row.fault("line", f"{quoted(row['line'])} is not in lines.csv", remedy)
        own = bounds[row["interface"]]
        for key in (key for key in ("minimum", "maximum") if not math.isnan(row[key])):
            if own.setdefault(key, row[key]) != row[key]:
                problem = f"{row[key]:g} differs from the {own[key]:g} of an earlier row of {quoted(row['interface'])}"
                yield row.fault(key, problem, f"An interface has one {key}: give it in one row")
            elif own.get("minimum", -math.inf) > own.get("maximum", math.inf):
                problem = f"the minimum, {own['minimum']:g}, is above the maximum, {own['maximum']:g}"
                yield row.fault(key, problem, "Swap them. A limit in the reverse direction is a negative minimum")
