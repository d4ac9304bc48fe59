"""A strict YAML reader without the traps of YAML 1.1: `NO` is a name, `1e6` a number, and a repeated key a fault."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from capex.errors import Fault, InputError
from capex.study.messages import quoted, shown
from capex.study.readers.text import MIB, decode, read_bytes

MAX_YAML_BYTES = MIB
MAX_DEPTH = 20
MAX_VALUES = 200_000
"""The most values in a document, counted with every alias written out, which stops an alias bomb."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17}|[1-9][0-9]{0,2}(_[0-9]{3}){1,5})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*(_[0-9]{3})*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?\.?inf", re.IGNORECASE)
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_mapping(path: Path, faults: list[Fault], sections: Collection[str] = ()) -> dict[str, Any]:
    """The mapping in a file. Repeated and blank keys are added to `faults`; what leaves nothing to read is raised.

    `sections` are top-level keys that may be blank, as when all that they hold is commented out.
    """
    file = shown(path)
    document = parse(decode(read_bytes(path, MAX_YAML_BYTES), file), file, faults, sections)
    if not isinstance(document, dict):
        problem = "it is empty" if document is None else f"it holds {quoted(document)}, not a mapping"
        raise InputError(Fault(file, "", problem, "Write one `key: value` a line"))
    return document


def parse(text: str, file: str, faults: list[Fault], sections: Collection[str] = ()) -> Any:
    try:
        _refuse_deep_nesting(text, file)
        root = yaml.compose(text, Loader=_LOADER)
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(_syntax_fault(error, text, file)) from None
    return None if root is None else _Builder(file, faults, sections).build(root, depth=0)


def _line(marked: Any) -> str:
    return f"line {marked.start_mark.line + 1}"


def _too_deep(file: str, marked: Any) -> InputError:
    problem = f"it is nested more than {MAX_DEPTH} levels deep"
    return InputError(Fault(file, _line(marked), problem, "Flatten it, and let no alias stand inside its own anchor"))


def _refuse_deep_nesting(text: str, file: str) -> None:
    """Check the depth on the stream of events, before composing the document can overflow the stack."""
    depth = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _too_deep(file, event)


def _syntax_fault(error: Exception, text: str, file: str) -> Fault:
    mark = getattr(error, "problem_mark", None)
    reason = getattr(error, "problem", None) or str(error).splitlines()[0]
    lines = text.splitlines()
    line = lines[mark.line] if mark and mark.line < len(lines) else ""
    if "\t" in line:
        remedy = "Indent with spaces, not tabs"
    elif "escape" in reason or "hexdecimal" in reason:
        remedy = "Write a path with / or put it in single quotes"
    else:
        remedy = "Check the indentation, brackets and quotes there and on the line before"
    place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else ""
    return Fault(file, place, f"it is not valid YAML ({reason})", remedy)


def _blank_fault(key: str, file: str, line: str) -> Fault:
    if key[:1].isdigit():
        remedy = "Give it one, or write numbers without commas: inside { } a comma starts a new key"
    else:
        remedy = "Put a space after the colon" if ":" in key else "Give it one, write null, or remove the key"
    return Fault(file, line, f"the key {quoted(key)} has no value", remedy)


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _INFINITY.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _FLOAT.fullmatch(text) else text


class _Builder:
    """Turns nodes into plain values. Each alias becomes a copy, so that an override changes one place only."""

    def __init__(self, file: str, faults: list[Fault], sections: Collection[str]) -> None:
        self.file, self.faults, self.sections, self.values = file, faults, sections, 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if depth > MAX_DEPTH:
            raise _too_deep(self.file, node)
        if self.values > MAX_VALUES:
            problem = f"with its aliases written out it holds more than {MAX_VALUES:,} values"
            raise InputError(Fault(self.file, _line(node), problem, "Use fewer aliases inside aliases"))
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return node.value if getattr(node, "style", None) else _scalar(node.value.strip())

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        first_seen: dict[str, str] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(Fault(self.file, _line(key_node), "a key is a list or a mapping", "Use a name"))
            key, value = key_node.value.strip(), self.build(value_node, depth)
            if key == "<<":
                merged = self._merge(value, key_node) | merged
            elif value is None and not value_node.value:
                if depth > 1 or key not in self.sections:
                    self.faults.append(_blank_fault(key, self.file, _line(key_node)))
            elif key in own:
                problem = f"the key {quoted(key)} is given twice, first on {first_seen[key]}"
                self.faults.append(Fault(self.file, _line(key_node), problem, "Keep one of them"))
            else:
                own[key], first_seen[key] = value, _line(key_node)
        return merged | own

    def _merge(self, value: Any, node: yaml.Node) -> dict[str, Any]:
        sources = value if isinstance(value, list) else [value]
        if not all(isinstance(source, dict) for source in sources):
            raise InputError(Fault(self.file, _line(node), "`<<` is not given a mapping", "Write `<<: *anchor`"))
        return {key: item for source in reversed(sources) for key, item in source.items()}
