"""`extends:`, by which one config is laid over another."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from capex.errors import Fault, InputError
from capex.study.messages import quoted, shown
from capex.study.overrides import Keys, apply_assignments, flattened
from capex.study.schema.config import Config
from capex.study.schema.validation import sections_in

Layers = tuple[tuple[str, frozenset[Keys]], ...]
"""Each file of a chain of configs with the keys that it sets, from the one that wins to the one that it rests on."""

_NOT_INHERITED = ("extends", "variants")
_LONGEST_CHAIN = 100


def with_inherited(
    document: dict[str, Any], chain: tuple[Path, ...], read: Callable[[Path], dict[str, Any]], faults: list[Fault]
) -> tuple[dict[str, Any], Layers]:
    """A config's mapping laid over those that it extends. `chain` leads from the first config to this one."""
    path, own = chain[-1], list(flattened((), document))
    layer = (shown(path), frozenset(keys for keys, _ in own))
    if document.get("extends") is None:
        return document, (layer,)
    parent = _parent(document["extends"], chain)
    inherited, layers = with_inherited(read(parent), (*chain, parent), read, faults)
    inherited = {key: value for key, value in inherited.items() if key not in _NOT_INHERITED}
    inherited = _with_paths_from(parent.parent, inherited, Config)
    apply_assignments(inherited, own, shown(path), faults)
    return inherited, (layer, *layers)


def resolved(folder: Path, path: Path | str) -> Path:
    """A config's path made absolute. One written on Windows works everywhere."""
    text = str(path).replace("\\", "/").replace("\0", "")
    return Path(os.path.realpath(folder / os.path.expanduser(text)))  # noqa: PTH111 (pathlib's raises)


def _parent(value: Any, chain: tuple[Path, ...]) -> Path:
    file = shown(chain[-1])
    if not isinstance(value, str):
        raise InputError(Fault(file, "extends", f"{quoted(value)} is not a path", "Name one config file"))
    parent = resolved(chain[-1].parent, value)
    if not os.path.isfile(parent):  # noqa: PTH113 (pathlib's raises on a long name)
        remedy = "Give its path from this config's folder"
        raise InputError(Fault(file, "extends", f"there is no config {shown(parent)}", remedy))
    if parent in (path.resolve() for path in chain):
        circle = " extends ".join(map(shown, (*chain, parent)))
        raise InputError(Fault(file, "extends", f"the configs form a circle: {circle}", "Remove one `extends`"))
    if len(chain) >= _LONGEST_CHAIN:
        problem = f"it starts a chain of more than {_LONGEST_CHAIN} configs"
        raise InputError(Fault(shown(chain[0]), "extends", problem, "Merge some of them"))
    return parent


def _with_paths_from(folder: Path, value: Any, annotation: Any) -> Any:
    """Resolve the paths in an inherited value against the folder of the file that gives it."""
    if isinstance(value, str) and _admits_path(annotation):
        return str(resolved(folder, value))
    if not isinstance(value, dict):
        return value
    sections: list[type[BaseModel]] = list(sections_in(annotation))
    fields = {key: field.annotation for section in sections for key, field in section.model_fields.items()}
    return {key: _with_paths_from(folder, item, fields.get(key)) for key, item in value.items()}


def _admits_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_admits_path, get_args(annotation)))
