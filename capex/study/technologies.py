"""The schema of technologies.yaml, and its reading with the config's changes laid over it."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from capex.errors import Fault
from capex.settings.base import Section
from capex.study.fields import (
    Efficiency,
    Name,
    NonNegative,
    Number,
    Positive,
    PositiveOrInfinite,
    Share,
    is_whole_steps,
)
from capex.study.loading import Draft
from capex.study.messages import quoted, shown, suggestion
from capex.study.readers.yaml_reader import read_mapping
from capex.study.validation import explain, keys_of, without_echoes


class Technology(Section):
    """Keys of every technology."""

    capital_cost: Number = 0
    """Currency per MW built, overnight."""
    lifetime: PositiveOrInfinite | None = None
    """Years for which new capacity serves, and over which it is paid. Needed with a capital cost."""
    fixed_cost: Number = 0
    """Currency per MW and year, on all capacity in service."""
    variable_cost: Number = 0
    """Currency per MWh of activity or of discharge."""
    unit_size: Positive | None = None
    """MW. New capacity is a whole number of these."""
    retirable: bool = False
    """Existing capacity may be closed to save its fixed cost."""
    lead_time: NonNegative = 0
    """Years from the decision to build until service. Read only with a tree."""
    cycle_hours: PositiveOrInfinite | None = None
    """Hours after which storage levels and ramps wrap round. The whole horizon by default."""
    capacity_credit: Share | None = None
    """Share of capacity that counts to a reserve margin. By default `availability` without a profile, and else 0."""


class Process(Technology):
    """A technology that makes, uses or converts carriers."""

    flows: dict[Name, Number] = Field(min_length=1)
    """MWh of each carrier per MWh of activity, positive for what it makes."""
    profile: Name | None = None
    """Series with the share of capacity that can run in each step."""
    availability: NonNegative = 1
    """Share of capacity that can run, on top of the profile."""
    flow_profiles: dict[Name, Name] = Field(default_factory=dict)
    """Series by which a carrier's flow is multiplied in each step."""
    ramp_limit: NonNegative | None = None
    """Largest change of activity in an hour, as a share of capacity."""
    emissions: Number = 0
    """Tonnes per MWh of activity; negative for removal."""
    renewable: bool = False
    """Its electricity counts to `renewable_share`."""


class Storage(Technology):
    """A technology that holds one carrier over time."""

    stores: Name
    """The carrier."""
    duration: Positive | None = None
    """Hours. Ties the energy capacity to `duration` times the power capacity."""
    energy_capital_cost: Number = 0
    """Currency per MWh of energy capacity built, overnight."""
    energy_fixed_cost: Number = 0
    """Currency per MWh and year, on all energy capacity in service."""
    charge_ratio: NonNegative = 1
    """MW of charging per MW of capacity."""
    charge_efficiency: Efficiency = 1
    """Share of what is charged that is stored."""
    discharge_efficiency: Efficiency = 1
    """Share of what leaves the store that is delivered."""
    standing_loss: Share = 0
    """Share of the level lost in an hour."""
    inflow: Name | None = None
    """Series of MW that flow into the store."""


Technologies = dict[str, Process | Storage | None]
"""By name. None stands for one that the config removes or that is at fault: its name is known, and its sites go."""


def carriers_of(technology: Process | Storage) -> set[str]:
    return {technology.stores} if isinstance(technology, Storage) else set(technology.flows)


def read_technologies(path: Path, draft: Draft, faults: list[Fault]) -> Technologies:
    document = read_mapping(path, faults)
    changes = draft.config.technologies
    technologies: Technologies = {}
    for name in sorted(document.keys() | changes.keys()):
        change = changes.get(name, {})
        technologies[name] = None
        if name not in document and not {"flows", "stores"} & set(change or ()):
            remedy = suggestion(name, document, "define it with `flows` or `stores`" if change else "")
            faults.append(draft.origin.fault(f"technologies.{name}", f"{path.name} has no '{name}'", remedy))
        elif change is not None:
            technologies[name] = _Entry(name, shown(path), draft).validate(document.get(name) or {}, faults)
    faults += _case_faults(technologies, shown(path))
    return technologies


def _case_faults(technologies: Technologies, file: str) -> Iterator[Fault]:
    """Carriers that differ only in letter case would be kept apart, which is never meant."""
    first: dict[str, tuple[str, str]] = {}
    for name, technology in technologies.items():
        for carrier in sorted(carriers_of(technology)) if technology else ():
            spelling, user = first.setdefault(carrier.casefold(), (carrier, name))
            if spelling != carrier:
                problem = f"{name} spells a carrier '{carrier}', and {user} '{spelling}'"
                first[carrier.casefold()] = carrier, name
                yield Fault(file, name, problem, "Use one spelling")


def _overlay(base: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    merged = base | change
    for key, value in merged.items():
        if isinstance(value, dict):
            merged[key] = _overlay(base[key] if isinstance(base.get(key), dict) else {}, value)
    return {key: value for key, value in merged.items() if value is not None}


class _Entry:
    """Validates one technology, and lays each fault at the file that set the key."""

    def __init__(self, name: str, file: str, draft: Draft) -> None:
        self.name, self.file, self.draft = name, file, draft
        self.change = draft.config.technologies.get(name) or {}

    def validate(self, base: Any, faults: list[Fault]) -> Process | Storage | None:
        if not isinstance(base, dict):
            faults.append(self._fault((), f"{quoted(base)} is not a mapping", "Indent the technology's keys under it"))
            return None
        entry = _overlay(base, self.change)
        faults += self._null_faults(base)
        if ("flows" in entry) == ("stores" in entry):
            problem = "it has both `flows` and `stores`" if "flows" in entry else "it has neither `flows` nor `stores`"
            faults.append(self._fault((), problem, "Give a process `flows`, and a storage `stores`"))
            return None
        kind = Process if "flows" in entry else Storage
        try:
            technology = kind.model_validate(entry)
        except ValidationError as failure:
            faults += [self._explain(error, kind, entry) for error in without_echoes(failure.errors())]
            return None
        cross_faults = list(self._cross_faults(technology))
        faults += cross_faults
        return None if cross_faults else technology

    def _where(self, keys: tuple[str, ...]) -> tuple[str, str]:
        if keys and keys[0] in self.change:
            keys = ("technologies", self.name, *keys)
            return self.draft.origin.of(keys), ".".join(keys)
        return self.file, ".".join((self.name, *keys))

    def _fault(self, keys: tuple[str, ...], problem: str, remedy: str) -> Fault:
        return Fault(*self._where(keys), problem, remedy)

    def _null_faults(self, base: dict[str, Any]) -> Iterator[Fault]:
        """A null key vanishes in the overlay, which must not hide a misspelling."""
        known = Process.model_fields.keys() | Storage.model_fields.keys()
        for source in (base, self.change):
            for key in (key for key, value in source.items() if value is None and key not in known):
                yield self._fault((key,), f"{quoted(key)} is not a known key", suggestion(key, known))
        for key in ("flows", "flow_profiles"):
            given, changed = base.get(key), self.change.get(key)
            if isinstance(given, dict) and isinstance(changed, dict):
                for carrier in (name for name, value in changed.items() if value is None and name not in given):
                    yield self._fault((key, carrier), f"there is no '{carrier}' to remove", suggestion(carrier, given))

    def _explain(self, error: ErrorDetails, kind: type[Technology], entry: dict[str, Any]) -> Fault:
        keys = keys_of(error, entry)
        other = Storage if kind is Process else Process
        if error["type"] == "extra_forbidden" and keys[0] in other.model_fields:
            problem = f"'{keys[0]}' is a key of a {other.__name__.lower()}, and this is a {kind.__name__.lower()}"
            return self._fault(keys, problem, suggestion(keys[0], kind.model_fields, "remove it"))
        return explain(error, kind, *self._where(keys))

    def _cross_faults(self, technology: Process | Storage) -> Iterator[Fault]:
        for key in ("capital_cost", "energy_capital_cost"):
            if getattr(technology, key, 0) and technology.lifetime is None:
                yield self._fault((key,), "a capital cost needs a `lifetime`", "Add `lifetime`, in years")
        step, cycle = self.draft.config.step_hours, technology.cycle_hours or math.inf
        if "step_hours" not in self.draft.refused and not is_whole_steps(cycle, step):
            problem = f"{cycle:g} hours is not a whole number of steps"
            yield self._fault(("cycle_hours",), problem, f"Use a multiple of step_hours, which is {step:g}")
        if isinstance(technology, Process):
            for carrier in sorted(technology.flow_profiles.keys() - technology.flows.keys()):
                remedy = suggestion(carrier, technology.flows, "add it to `flows`")
                yield self._fault(("flow_profiles", carrier), f"it has no flow of '{carrier}'", remedy)
