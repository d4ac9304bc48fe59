"""The options of `capex import` say what to take from a published file, and where to put it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from capex.study.series_index import DEMAND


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
    where: tuple[tuple[str, str], ...] = ()
    """Pairs of a column and the value that it has in the rows to take, with `*` for anything."""
    time: tuple[str, ...] = ()
    """The columns that tell the time; found from the table if empty."""
    stamps: str | None = None
    """Whether a stamp is the `start` or the `end` of its row; inferred if None."""
    dates: str | None = None
    """Whether dates such as 07/01/2020 are `day-first` or `month-first`; inferred if None."""
    unit: str | None = None
    """The unit of the values, in place of the one that the file names."""
    decimal: str | None = None
    years: tuple[str, ...] = ()
    """The weather years to take; all complete ones if empty."""
    scenario: str | None = None
    shared: bool = False
    scale: float = 1
    capacities: Mapping[str, float] = field(default_factory=dict)
    """The MW by which each region's values are divided, to make a profile."""
    step_hours: float = 1
    row_hours: float | None = None
    """The length of a row in hours, for a source whose rows are only numbered."""
    fill_gaps: float = 0
    """The length in hours of the longest gap to fill."""
    mend_spikes: bool = False
    keep_leap_day: bool = False
    replace: bool = False

    @property
    def is_demand(self) -> bool:
        return self.series.lower().startswith(DEMAND)
