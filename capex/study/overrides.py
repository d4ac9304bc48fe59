"""The options `--set dotted.key=YAML` are laid over a config before it is validated."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from capex.errors import Fault, InputError
from capex.study.messages import quoted, suggestion
from capex.study.readers.yaml_reader import MAX_DEPTH, parse

Keys = tuple[str, ...]

OPTION = "--set"
_WHOLE = (("scenarios",), ("variants",))
_NAMED_LISTS = (("limits",), ("reserve_margins",), ("reserves",))
_REGULARIZER = ("solve", "regularizer")


def apply_overrides(document: dict[str, Any], overrides: Sequence[str], faults: list[Fault]) -> set[Keys]:
    """Change `document` in place, later overrides winning, and return the keys that were set."""
    return apply_assignments(document, assignments_of(overrides, faults), OPTION, faults)


def apply_assignments(
    document: dict[str, Any], assignments: Sequence[tuple[Keys, Any]], file: str, faults: list[Fault]
) -> set[Keys]:
    """Change `document` in place, and return the keys that were set. `file` is where the assignments come from."""
    _prepare_regularizer(document, dict(assignments))
    assigned = set()
    for keys, value in assignments:
        try:
            assigned.add(_assign(document, keys, value))
        except InputError as error:
            faults += [replace(fault, file=file) for fault in error.faults]
    return assigned


def assignments_of(overrides: Sequence[str], faults: list[Fault]) -> list[tuple[Keys, Any]]:
    assignments: list[tuple[Keys, Any]] = []
    for override in overrides:
        try:
            assignments += flattened(*_split(override, faults))
        except InputError as error:
            faults += error.faults
    return assignments


def _split(override: str, faults: list[Fault]) -> tuple[Keys, Any]:
    dotted, equals, text = override.partition("=")
    keys = tuple(key.strip() for key in dotted.split("."))
    if not equals or not all(keys) or len(keys) > MAX_DEPTH:
        remedy = "Write it as in --set solve.gap=0.01"
        raise InputError(Fault(OPTION, "", f"{quoted(override)} is not of the form dotted.key=value", remedy))
    return keys, parse(text, f"{OPTION} {dotted}", faults)


def flattened(keys: Keys, value: Any) -> Iterator[tuple[Keys, Any]]:
    """Flatten a mapping to dotted keys. Scenarios, variants and values by year only make sense whole, and stay so."""
    if isinstance(value, dict) and not (keys and (not value or keys in _WHOLE or _is_by_year(value))):
        for key, inner in value.items():
            yield from flattened((*keys, key), inner)
    elif keys == _REGULARIZER and isinstance(value, str):
        yield (*keys, "name"), value
    else:
        yield keys, value


def _is_by_year(value: dict[str, Any]) -> bool:
    return all(len(key) == 4 and key.isdigit() and isinstance(item, int | float) for key, item in value.items())


def _prepare_regularizer(document: dict[str, Any], assignments: dict[Keys, Any]) -> None:
    """Let a bare name take parameters, and drop the file's parameters when another regularizer is chosen."""
    solve = document.get("solve")
    if not isinstance(solve, dict) or not any(keys[:2] == _REGULARIZER for keys in assignments):
        return
    if isinstance(solve.get("regularizer"), str):
        solve["regularizer"] = {"name": solve["regularizer"]}
    name = assignments.get((*_REGULARIZER, "name"))
    if name and isinstance(solve.get("regularizer"), dict) and solve["regularizer"].get("name", name) != name:
        del solve["regularizer"]


def _assign(document: dict[str, Any], keys: Keys, value: Any) -> Keys:
    """Set one value, and return its keys with a list's items by number, as the validation names them."""
    # Under `technologies` a null must last until it meets technologies.yaml.
    removes = value is None and not (keys[0] == "technologies" and len(keys) > 1)
    parent: Any = document
    slots = [_slot(parent, keys[:1])]
    for depth in range(2, len(keys) + 1):
        child = parent.get(slots[-1]) if isinstance(parent, dict) else parent[slots[-1]]
        if not isinstance(child, dict | list):
            child = parent[slots[-1]] = [] if keys[: depth - 1] in _NAMED_LISTS else {}
        parent = child
        slots.append(_slot(parent, keys[:depth]))
    if not removes:
        parent[slots[-1]] = value
    elif isinstance(parent, list) or slots[-1] in parent:
        del parent[slots[-1]]
    else:
        parent[slots[-1]] = None  # so that a misspelt key is still refused
    return tuple(map(str, slots))


def _slot(parent: dict[str, Any] | list[Any], keys: Keys) -> Any:
    """Find the last key in its parent. A list's item goes by its number from 0, or else by its `name`."""
    if isinstance(parent, dict):
        return keys[-1]
    if keys[-1] in map(str, range(len(parent))):
        return int(keys[-1])
    names = {str(item["name"]): n for n, item in enumerate(parent) if isinstance(item, dict) and item.get("name")}
    if keys[-1] in names:
        return names[keys[-1]]
    problem = f"`{'.'.join(keys[:-1])}` is a list of {len(parent)}, with no item {quoted(keys[-1])}"
    remedy = suggestion(keys[-1], names, "number its items from 0, or set the whole list")
    raise InputError(Fault(OPTION, ".".join(keys), problem, remedy))
