"""This module expands `variants:` into one set of overrides for each study to solve."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from capex.study.messages import quoted

BASE = "base"
"""The config without any variant's overrides is solved under this name."""

_SWEEP, _DESCRIPTION, _MOST_VARIANTS = "sweep", "description", 1000
_FOLDER_NAME = re.compile(r"\w([\w .+=-]{0,98}[\w+=-])?")
_FILE_ENDINGS = (".csv", ".json", ".html", ".xlsx")
_NOT_IN_A_VARIANT = ("extends", "variants", "cluster")


def expanded(variants: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Return the overrides of each variant by its name, with the base first and each sweep's values in their order."""
    return {BASE: {}} | dict(pair for name, entry in variants.items() for pair in _swept_variants(name, entry))


def description_of(summary: Mapping[str, Any]) -> str:
    """Return the `description` of the variant that a summary is the result of, or "" if it has none."""
    for name, entry in summary.get("config", {}).get("variants", {}).items():
        if entry.get(_DESCRIPTION) and summary.get("name") in dict(_swept_variants(name, entry)):
            return str(entry[_DESCRIPTION])
    return ""


def variant_faults(variants: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str, str]]:
    """Yield the place, problem and remedy of each malformed variant. Overrides are checked later, as configs."""
    taken = {BASE}
    for name, entry in variants.items():
        place = f"variants.{name}"
        if not isinstance(text := entry.get(_DESCRIPTION), str | None):
            yield f"{place}.{_DESCRIPTION}", f"{quoted(text)} is not text", "Put it in quotes"
        if faults := list(_sweep_faults(f"{place}.{_SWEEP}", entry[_SWEEP])) if _SWEEP in entry else []:
            yield from faults
            continue
        for variant, overrides in _swept_variants(name, entry):
            if not _FOLDER_NAME.fullmatch(variant) or variant.lower().endswith(_FILE_ENDINGS):
                yield place, f"{quoted(variant)} cannot name a folder of results", "Use letters, digits, - and _"
            elif variant.casefold() in taken:
                yield place, f"the name {quoted(variant)} is taken", f"Rename one. '{BASE}' is the config as it stands"
            taken.add(variant.casefold())
            for key in overrides:
                if (top := key.partition(".")[0]) in _NOT_IN_A_VARIANT:
                    yield place, f"a variant cannot set `{top}`", "Set it once, in the config"


def _sweep_faults(place: str, sweep: Any) -> Iterator[tuple[str, str, str]]:
    if not isinstance(sweep, dict) or not sweep or not all(isinstance(each, list) and each for each in sweep.values()):
        remedy = "Write it as in sweep: {emission_price: [50, 100]}, with dots in a nested key"
        yield place, f"{quoted(sweep)} does not map keys to lists of values", remedy
    elif (count := math.prod(map(len, sweep.values()))) > _MOST_VARIANTS:
        yield place, f"it makes {count:,} variants", f"List fewer values, for at most {_MOST_VARIANTS:,}"


def _swept_variants(name: str, entry: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    fixed = {key: value for key, value in entry.items() if key not in (_SWEEP, _DESCRIPTION)}
    sweep = entry.get(_SWEEP, {})
    for choice in product(*(zip(_labels(values), values, strict=True) for values in sweep.values())):
        swept = {key: value for key, (_, value) in zip(sweep, choice, strict=True)}
        yield "-".join([name, *(label for label, _ in choice)]), fixed | swept


def _labels(values: list[Any]) -> list[str]:
    """Label a sweep's values for folder names, or number them from 1 where they would not do as names."""
    labels = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in values]
    plain = all(re.fullmatch(r"[\w.+-]{1,24}", label) for label in labels)
    return labels if plain else [str(position + 1) for position in range(len(values))]
