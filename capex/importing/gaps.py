"""Fills the short gaps that the user allows, and refuses the others with advice that fits their size."""

import math
from dataclasses import dataclass

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.times.years import WeatherYear
from capex.study.messages import digest

_LONGEST_ADVISED = 48
"""The longest gap, in hours, that a message advises to fill. Over more, a straight line is no estimate."""
_LARGEST_SHARE_ADVISED = 0.25


@dataclass(frozen=True)
class _Gaps:
    year: WeatherYear
    starts: np.ndarray
    """The first step of each gap."""
    hours: np.ndarray

    @property
    def longest(self) -> float:
        return float(self.hours.max(initial=0))

    @property
    def share(self) -> float:
        return float(np.isnan(self.year.regular.values).mean())

    @property
    def are_short(self) -> bool:
        is_little = self.share <= _LARGEST_SHARE_ADVISED or self.hours.sum() <= 6
        return self.longest <= max(_LONGEST_ADVISED, self.year.regular.step) and is_little and self.share < 1


def filled(years: list[WeatherYear], most_hours: float, notes: list[str]) -> list[np.ndarray]:
    """Each year's values, with gaps bridged by a straight line. At either end the nearest value is held."""
    found = [_gaps(year) for year in years]
    if refused := [gaps for gaps in found if gaps.longest > most_hours + 1e-6 or gaps.share == 1]:
        raise InputError(digest(_fault(gaps, refused, years) for gaps in refused))
    return [_interpolated(gaps, notes) for gaps in found]


def _gaps(year: WeatherYear) -> _Gaps:
    edges = np.flatnonzero(np.diff(np.isnan(year.regular.values), prepend=False, append=False))
    return _Gaps(year, edges[::2], (edges[1::2] - edges[::2]) * year.regular.step)


def _fault(gaps: _Gaps, refused: list[_Gaps], years: list[WeatherYear]) -> Fault:
    regular = gaps.year.regular
    start = gaps.starts[gaps.hours.argmax()]
    reaches_end = start + round(gaps.longest / regular.step) == len(regular.values)
    problem = f"a gap of {gaps.longest:g} h starts at {regular.times.label(start)}"
    problem += " and lasts to the end" if reaches_end else ""
    problem += f", the longest of {len(gaps.starts)} gaps" if len(gaps.starts) > 1 else ""
    # The advice is the same in every fault, so that following it once is enough.
    unusable = {other.year.name for other in refused if not other.are_short}
    usable = sorted({year.name for year in years if year.name and year.name not in unusable})
    needed = max((other.longest for other in refused if other.year.name not in unusable), default=0)
    fill = f"--fill-gaps {math.ceil(needed * 100 - 1e-6) / 100:g}"
    if not unusable:
        remedy = f"Pass {fill} to bridge that with a straight line"
    elif usable:
        options = f"--years {','.join(usable)}{f' {fill}' if needed else ''}"
        remedy = f"Take the years that are complete enough, with {options}"
    else:
        remedy = "Fill them in from another source (0 if an empty cell means none), or cut the file to a complete part"
    if gaps.share > 0.9:
        problem += f". Only {np.sum(~np.isnan(regular.values))} of its {len(regular.values)} steps have a value"
        remedy = remedy if usable else "Take another column, or write 0 where an empty cell means none"
    elif not gaps.are_short:
        problem += f". With {gaps.share:.0%} of the values missing, a straight line would invent too much"
    return Fault(regular.series.file, f"line {regular.lines[start]}, column {regular.series.label}", problem, remedy)


def _interpolated(gaps: _Gaps, notes: list[str]) -> np.ndarray:
    regular = gaps.year.regular
    if not len(gaps.starts):
        return regular.values
    count = f"{len(gaps.starts)} gap{'s' * (len(gaps.starts) > 1)}"
    first = regular.times.label(gaps.starts[0])
    note = f"Filled {gaps.hours.sum():g} hours for {regular.series.region}, in {count} from {first} on."
    if not gaps.are_short:
        note += f" Warning: {gaps.share:.0%} of the values are now invented, up to {gaps.longest:g} hours in a row."
    notes.append(note)
    known = np.flatnonzero(~np.isnan(regular.values))
    return np.interp(np.arange(len(regular.values)), known, regular.values[known])
