"""What to take from a published file, and where to put it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class ImportOptions:
    source: Path
    system: Path
    series: str
    region: str | None = None
    """The region that the whole file is about."""
    pattern: str | None = None
    """The name of each region's column, with `{region}` for the region and `*` for anything."""
    columns: tuple[tuple[str, str], ...] = ()
    """Pairs of a region and a column's name, with `*` for anything. A region's columns are added up."""
    years: tuple[str, ...] = ()
    """The weather years to take; all complete ones if empty."""
    scenario: str | None = None
    shared: bool = False
    scale: float = 1
    capacities: Mapping[str, float] = field(default_factory=dict)
    """What to divide each region's values by."""
    step_hours: float = 1
    row_hours: float | None = None
    """Hours a row, for a source whose rows are only numbered."""
    fill_gaps: float = 0
    """Hours of the longest gap to fill."""
    keep_leap_day: bool = False
    replace: bool = False
