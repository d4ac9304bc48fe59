"""Read a config file, lay its overrides over it, and validate the result as a `Config`."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from capex.errors import Fault, InputError
from capex.study.extending import Layers, resolved, with_inherited
from capex.study.messages import digest, shown
from capex.study.overrides import OPTION, Keys, apply_overrides, assignments_of
from capex.study.readers.yaml_reader import read_mapping
from capex.study.schema.config import Config
from capex.study.schema.fields import is_whole_steps
from capex.study.schema.validation import explain, keys_of, sections_in, without_echoes
from capex.study.variants import variant_faults

_KEYS_WITHOUT_A_SYSTEM = {"solve", "cluster", "output", "title", "currency", "extends", "variants", "relax_integers"}
_LP_FILE = re.compile(r"\.(lp|mps)(\.(gz|xz|bz2|zst|zip))?$", re.IGNORECASE)
_SECTIONS = {"horizon", "technologies", "limits", "reserve_margins", "output", "solve", "cluster", "variants"}
_SECTIONS |= {"reserves", "elastic_demand"}


@dataclass(frozen=True)
class Origin:
    """Where a config's values came from, so that a fault points at the file or at the option."""

    file: str
    overridden: frozenset[Keys]
    layers: Layers = ()

    def of(self, keys: Keys) -> str:
        for name, given in ((OPTION, self.overridden), *self.layers):
            if keys and any(keys[: len(other)] == other[: len(keys)] for other in given):
                return name
        return self.file

    def fault(self, dotted: str, problem: str, remedy: str) -> Fault:
        return Fault(self.of(tuple(dotted.split("."))), dotted, problem, remedy)


@dataclass(frozen=True)
class Draft:
    """The sound part of a config, with which the search for faults can go on."""

    config: Config
    origin: Origin
    refused: frozenset[str]
    """Top-level keys that were at fault, and hold their defaults in `config`."""


def load_config(path: Path | str, overrides: Sequence[str] = ()) -> Config:
    """Read a config, with each `dotted.key=YAML` of `overrides` laid over it. Raises InputError with all faults."""
    faults: list[Fault] = []
    draft = draft_config(Path(path), overrides, faults)
    if faults:
        raise InputError(digest(faults))
    return draft.config


def draft_config(path: Path, overrides: Sequence[str], faults: list[Fault]) -> Draft:
    read = partial(_read, faults=faults)
    document = read(path)
    document |= {keys[0]: value for keys, value in assignments_of(overrides, []) if keys == ("extends",)}
    document, layers = with_inherited(document, (path,), read, faults)
    origin = Origin(shown(path), frozenset(apply_overrides(document, overrides, faults)), layers)
    document = _without_nulls(document, [Config])
    faults += _source_faults(document, origin)
    refused = set()
    try:
        config = Config.model_validate(document)
    except ValidationError as failure:
        for error in without_echoes(failure.errors()):
            keys = keys_of(error, document)
            faults.append(explain(error, Config, origin.of(keys), ".".join(keys)))
            refused.add(keys[0])
        config = Config.model_validate({key: value for key, value in document.items() if key not in refused})
    config = _with_absolute_paths(config, path.parent)
    faults += _missing_source_faults(config, origin)
    faults += _name_faults(config, origin)
    if "variants" not in refused:
        faults += [origin.fault(*fault) for fault in variant_faults(document.get("variants", {}))]
    if "step_hours" not in refused:
        faults += _step_faults(config, origin)
    return Draft(config, origin, frozenset(refused))


def _read(path: Path, faults: list[Fault]) -> dict[str, Any]:
    """Read a config's mapping. The path of a PyPSA network or of an LP file stands for a config that names it."""
    if path.suffix == ".nc" or os.path.isfile(path / "network.csv"):  # noqa: PTH113 (pathlib's raises on a long name)
        return {"pypsa": str(path.absolute())}
    if _LP_FILE.search(path.name):
        return {"lp_file": str(path.absolute())}
    return read_mapping(path, faults, _SECTIONS)


def _without_nulls(value: Any, sections: list[type[BaseModel]]) -> Any:
    """Drop each known key that has no value, so that it takes its default."""
    if isinstance(value, list):
        return [_without_nulls(item, sections) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {key: field for section in sections for key, field in section.model_fields.items()}
    return {
        key: _without_nulls(item, list(sections_in(fields[key].annotation))) if key in fields else item
        for key, item in value.items()
        if item is not None or key not in fields
    }


def _with_absolute_paths(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return resolved(folder, value)
    if isinstance(value, BaseModel):
        items = {key: _with_absolute_paths(item, folder) for key, item in value}
        return value.model_copy(update={key: item for key, item in items.items() if item != getattr(value, key)})
    if isinstance(value, dict):
        return {key: _with_absolute_paths(item, folder) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return type(value)(_with_absolute_paths(item, folder) for item in value)
    return value


def _source_faults(document: dict[str, Any], origin: Origin) -> Iterator[Fault]:
    if source := next((key for key in ("pypsa", "lp_file") if key in document), None):
        allowed = {source, f"{source}_options", *_KEYS_WITHOUT_A_SYSTEM}
        for key in document:
            if key in Config.model_fields and key not in allowed:
                holder = "network" if source == "pypsa" else "file"
                problem = f"`{key}` does not go with `{source}`, where the {holder} holds the whole model"
                yield origin.fault(key, problem, "Remove one of the two")
    elif "pypsa_options" in document:
        yield origin.fault("pypsa_options", "it is for a PyPSA network", "Remove it, or name a network with `pypsa:`")
    elif "system" not in document:
        remedy = "Add `system:` with the path of a system's folder, or `pypsa:` with that of a network"
        yield Fault(origin.file, "", "it names nothing to plan", remedy)


def _missing_source_faults(config: Config, origin: Origin) -> Iterator[Fault]:
    remedy = "Give its path from the config's folder"
    if config.system and not os.path.isdir(config.system):  # noqa: PTH112 (pathlib's raises on a long name)
        yield origin.fault("system", f"there is no folder {shown(config.system)}", remedy)
    if config.pypsa and not os.path.exists(config.pypsa):  # noqa: PTH110
        yield origin.fault("pypsa", f"there is no network {shown(config.pypsa)}", remedy)
    if config.lp_file and not os.path.isfile(config.lp_file):  # noqa: PTH113
        yield origin.fault("lp_file", f"there is no file {shown(config.lp_file)}", remedy)


def _name_faults(config: Config, origin: Origin) -> Iterator[Fault]:
    for key in ("limits", "reserve_margins", "reserves"):
        names = [item.name for item in getattr(config, key)]
        for number, name in enumerate(names):
            if name is not None and names.index(name) < number:
                yield origin.fault(f"{key}.{number}.name", f"'{name}' is used twice", "Give each its own name")


def _step_faults(config: Config, origin: Origin) -> Iterator[Fault]:
    durations = {
        "horizon.start": config.horizon.start,
        "horizon.hours": config.horizon.hours,
        "foresight_hours": config.foresight_hours,
    }
    for key, hours in durations.items():
        if hours is not None and not is_whole_steps(hours, config.step_hours):
            problem = f"{hours:g} hours is not a whole number of steps"
            yield origin.fault(key, problem, f"Use a multiple of step_hours, which is {config.step_hours:g}")
