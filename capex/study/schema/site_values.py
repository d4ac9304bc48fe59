"""Columns of sites.csv that are named for a technology's key, and override it at one site."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from capex.errors import Fault
from capex.study.loading import Draft
from capex.study.schema.columns import FINITE, SITES, Column, Range
from capex.study.schema.technologies import APPEARANCE, FIELDS, NUMBER_OR_SERIES, AnyTechnology, conflicts
from capex.study.schema.validation import explain, without_echoes
from capex.study.tables import Row

_NUMBER = Range("a number", lambda value: not math.isnan(value))
_FLAGS = ("retirable", "buildable", "renewable", "free_spill", "closable")
_SERIES = ("profile", "inflow")
_NOT_BY_SITE = ("flows", "flow_profiles", "stores", "shifts", "vintages", "retrofit_of", *APPEARANCE)
KEYS = tuple(key for key in FIELDS if key not in _NOT_BY_SITE)

SITES_WITH_OVERRIDES = replace(
    SITES,
    overrides=tuple(
        Column(key, "", default="")
        if key in _FLAGS + _SERIES
        else Column(key, "", _NUMBER, math.nan, or_series=key in NUMBER_OR_SERIES)
        for key in KEYS
    ),
    families=(Column("flows", "", FINITE, math.nan),),
)


def at_site(site: Row, technology: AnyTechnology, draft: Draft, faults: list[Fault]) -> AnyTechnology:
    """The technology with the site's own values. Where those are at fault, the technology as it is."""
    given = {column: cell for column, cell in site.items() if _is_override(column, cell)}
    if not given:
        return technology
    kind, entry = type(technology), technology.model_dump(exclude_unset=True)
    found = list(_wrong_kind_faults(site, given, kind))
    for column, cell in given.items():
        key, _, carrier = column.partition(":")
        if carrier:
            entry[key] = entry.get(key, {}) | {carrier: cell}
        else:
            entry[key] = cell.removesuffix(".0") if key in _FLAGS else cell
    try:
        own = technology if found else kind.model_validate(entry)
    except ValidationError as failure:
        for error in without_echoes(failure.errors()):
            found.append(explain(error, kind, site.file, f"{site.place}, column {error['loc'][0]}"))
    else:
        for keys, problem, remedy in conflicts(own, draft):
            found.append(site.fault(keys[0] if keys[0] in given else "", problem, remedy))
    faults += found
    return technology if found else own


def _is_override(column: str, cell: Any) -> bool:
    is_filled = cell != "" if isinstance(cell, str) else not math.isnan(cell)
    return is_filled and (column in KEYS or column.startswith("flows:"))


def _wrong_kind_faults(site: Row, given: dict[str, Any], kind: type[AnyTechnology]) -> Iterator[Fault]:
    for column in given:
        if column.partition(":")[0] not in kind.model_fields:
            problem = f"'{site['technology']}' is a {kind.__name__.lower()}, which has no such key"
            yield site.fault(column, problem, "Leave the cell empty")
