"""Pydantic's errors, put into the words and keys of the user's file."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from capex.errors import Fault
from capex.study.messages import quoted, suggestion

_REMEDIES = {
    "float_parsing": "Write a plain number with a decimal point, such as 1250.5 or 1.25e3, and no unit",
    "float_type": "Write a number",
    "finite_number": "Write a finite number, or leave the key out",
    "tuple_type": "Write a list, as [a, b]",
    "dict_type": "Write a mapping, as {key: value}",
    "model_type": "Write a mapping, as {key: value}",
    "model_attributes_type": "Write a mapping, as {key: value}",
    "path_type": "Write a path",
    "too_short": "List at least one, or leave the key out",
    "string_type": "Write a name",
    "string_too_short": "Write a name",
    "bool_parsing": "Write true or false",
    "bool_type": "Write true or false",
}


def keys_of(error: ErrorDetails, document: Any) -> tuple[str, ...]:
    """The error's location, without the steps that pydantic adds for the members of a union."""
    keys = []
    for step in error["loc"]:
        in_mapping = isinstance(document, dict) and step in document
        if in_mapping or (isinstance(document, list) and isinstance(step, int)):
            keys.append(str(step))
            document = document[step]
    return (*keys, str(error["loc"][-1])) if error["type"] == "missing" else tuple(keys)


def explain(error: ErrorDetails, model: type[BaseModel], file: str, place: str) -> Fault:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        key = str(error["loc"][-1])
        return Fault(file, place, f"{quoted(key)} is not a known key", _key_remedy(key, model, error["loc"][:-1]))
    if kind == "missing":
        return Fault(file, place, "this key is missing", "Add it")
    if kind == "union_tag_not_found":
        return Fault(file, place, f"the key {context['discriminator']} is missing", "Add it")
    if kind in ("literal_error", "union_tag_invalid"):
        choice = context.get("tag", value)
        choices = re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"])
        return Fault(file, place, f"{quoted(choice)} is not one of the choices", suggestion(str(choice), choices))
    if kind == "value_error":
        problem, _, remedy = str(context["error"]).rstrip(".").rpartition(". ")
        return Fault(file, place, problem or remedy, remedy if problem else "Correct it")
    remedy = _REMEDIES.get(kind) or error["msg"].replace("Input should be", "Make it")
    return Fault(file, place, "it has no value" if value is None else f"{quoted(value)} is not valid here", remedy)


def without_echoes(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """Drop the complaint that a list is too short, where that is only because its items were refused."""
    return [error for error in errors if error["type"] != "too_short" or not error["input"]]


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a field's type names, through unions, lists and mappings."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from sections_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _key_remedy(key: str, model: type[BaseModel], location: tuple[int | str, ...]) -> str:
    sections = [model]
    for step in map(str, location):
        fields = [section.model_fields[step] for section in sections if step in section.model_fields]
        tagged = [s for s in sections if any(field.default == step for field in s.model_fields.values())]
        sections = [inner for field in fields for inner in sections_in(field.annotation)] or tagged or sections
    valid = {name for section in sections for name in section.model_fields}
    outer, dot, inner = key.partition(".")
    if dot and outer in valid:
        return f"Nest it, as `{outer}: {{{inner}: ...}}`"
    return suggestion(key, valid)
