"""Sorts the columns of a published table into values, labels and scenarios, and matches them to the options."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache

from capex.importing.options import ImportOptions
from capex.importing.table import HeaderHints, Preview, column_named
from capex.importing.times.columns import Role, has_only_dates
from capex.study.readers.numbers import is_missing, looks_numeric
from capex.study.readers.sheets import fold

_SCENARIO_COLUMNS = ("climatic_year", "climate_year", "weather_year", "scenario")
_ZONE_COLUMNS = ("region", "zone", "country", "area", "balancing_authority", "regionid", "pricearea", "respondent")
_UNIT_COLUMNS = ("unit", "units", "value_units", "einheit", "unité")
VALUE_COLUMNS = ("value", "electricity", "national")
_IDENTIFIER = re.compile(r"(.*_)?(id|code|node|bus|station|site)")
YEAR_NAME = re.compile(r"(19|20)\d\d")
_UNIT_SUFFIX = re.compile(r"\s*(\([^()]*\)|\[.*\].*)$")
_PERIOD_NAME = re.compile(r"\D{0,10}\d{1,3}(:\d\d)?")
_FEW_COLUMNS = 12
_OTHER_NAMES = {"gb": "GB_GBN", "gbn": "GB_GBN", "uk": "GB_UKM", "ni": "GB_NIR", "nir": "GB_NIR"}
"""Open Power System Data's names for Great Britain, the United Kingdom and Northern Ireland."""


@cache
def _expression(pattern: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, fold(pattern).split("*"))))


def matches(pattern: str, name: str) -> bool:
    """Whether a name fits a pattern with `*` for anything, whatever its letter case and spacing."""
    return bool(name and _expression(pattern).fullmatch(fold(name)))


def matching(pattern: str, names: dict[int, str]) -> list[int]:
    """Find the columns with exactly this name, or else those that fit it as a pattern, or else with a unit added."""
    return (
        [column for column, name in names.items() if name == pattern]
        or [column for column, name in names.items() if matches(pattern, name)]
        or [column for column, name in names.items() if "*" not in pattern and _is_with_unit(pattern, name)]
    )


def _is_with_unit(pattern: str, name: str) -> bool:
    return fold(_UNIT_SUFFIX.sub("", unicodedata.normalize("NFKC", name))) == fold(pattern)


def _patterns(options: ImportOptions, regions: Collection[str]) -> list[tuple[str, str]]:
    """Pair each region with the name that its columns, or in a long table its rows, may have."""
    named = {region for region, _ in options.columns}
    template = options.pattern or (None if options.columns or options.region else "{region}")
    others = [(region, template.replace("{region}", region)) for region in regions if template and region not in named]
    return [*options.columns, *others]


def header_hints(options: ImportOptions, regions: Collection[str]) -> HeaderHints:
    patterns = [pattern for _, pattern in _patterns(options, regions)]
    literal, wild = {fold(pattern) for pattern in patterns}, [pattern for pattern in patterns if "*" in pattern]
    return HeaderHints(
        is_value=lambda name: fold(name) in literal,
        matches=lambda name: fold(name) in literal or any(matches(pattern, name) for pattern in wild),
        time=options.time,
    )


class Columns:
    """The columns of a table, sorted into values, labels, units and scenarios by what its first rows show."""

    def __init__(self, preview: Preview, options: ImportOptions, regions: Collection[str]) -> None:
        self.preview, self.patterns = preview, _patterns(options, regions)
        asked = {fold(pattern) for _, pattern in self.patterns}
        names = {column: name for column, name in enumerate(preview.header) if name and column not in preview.roles}
        unasked = {column: fold(name) for column, name in names.items() if fold(name) not in asked}
        self.filters: dict[int, list[str]] = defaultdict(list)
        """The values that --where asks of each column."""
        for name, value in options.where:
            self.filters[column_named(name, preview.header, preview.file, "--where")].append(value)
        self.zones = [column for column, name in unasked.items() if name in _ZONE_COLUMNS]
        self.scenario = next((column for column, name in unasked.items() if name in _SCENARIO_COLUMNS), None)
        if self.scenario is None and preview.times and not preview.times[0].date:
            self.scenario = next((column for column, role in preview.roles.items() if role is Role.YEAR), None)
        self.unit = next((column for column, name in unasked.items() if name in _UNIT_COLUMNS), None)
        texts = [column for column, name in unasked.items() if _is_label(name, preview.sample[column])]
        self.labels = [
            column for column in dict.fromkeys([*self.zones, *texts, *self.filters]) if column != self.scenario
        ]
        """Columns that may tell the series of a long table apart."""
        described = {*self.zones, *self.filters, self.scenario, self.unit}
        self.values = {column: name for column, name in names.items() if column not in described}
        self.matched = {pair: self._match(*pair, options) for pair in self.patterns}

    def _match(self, region: str, pattern: str, options: ImportOptions) -> list[int]:
        names = {column: name for column, name in self.values.items() if pattern != "*" or column not in self.labels}
        columns = matching(pattern, names)
        is_by_pattern = (region, pattern) not in options.columns
        if not columns and options.pattern and is_by_pattern and fold(region) in _OTHER_NAMES:
            return matching(options.pattern.replace("{region}", _OTHER_NAMES[fold(region)]), names)
        return columns

    @property
    def numeric(self) -> list[int]:
        return [column for column in self.values if column not in self.labels]

    def to_read(self) -> set[int]:
        """The columns that a selection may need."""
        kept = {*self.labels, *itertools.chain(*self.matched.values())}
        kept |= {column for column in (self.scenario, self.unit) if column is not None}
        for column in self.numeric:
            name = self.values[column]
            if len(self.numeric) <= _FEW_COLUMNS or fold(name) in VALUE_COLUMNS or YEAR_NAME.fullmatch(name):
                kept.add(column)
        return kept | set(self.with_numbers()[:1])

    def has_a_row_a_day(self) -> bool:
        """Whether the rows are days, and the columns their hours or periods."""
        names = [self.values[column] for column in self.numeric if _PERIOD_NAME.fullmatch(self.values[column])]
        return has_only_dates(self.preview.times, self.preview.roles) and len(names) in (24, 25, 48, 50, 96, 100)

    def with_numbers(self) -> list[int]:
        return [column for column in self.numeric if any(map(looks_numeric, self.preview.sample[column]))]


def _is_label(name: str, cells: Sequence[str]) -> bool:
    """Whether a column holds text, or the numbers by which places are known."""
    if _IDENTIFIER.fullmatch(name) and all(map(str.isdecimal, cells)):
        return 2 * len(set(cells)) <= len(cells)
    return not any(map(looks_numeric, cells)) and not all(map(is_missing, cells))
