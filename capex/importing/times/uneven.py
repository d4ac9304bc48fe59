"""Averages rows that fall between a series' regular steps into those steps, weighted by how long each row holds.

Real-time markets add such rows whenever they dispatch out of turn, as at 00:07:34 in a file of five-minute rows.
"""

import math
from dataclasses import dataclass

import numpy as np

from capex.importing.times.row_lengths import row_lengths
from capex.study.readers.stamps import Times
from capex.study.readers.timeline import spacing

_LARGEST_SHARE = 0.25
"""If more of the rows are out of step, the series has no regular step."""
_STEPS_OF_A_FINER_RUN = 24


@dataclass(frozen=True)
class Overlaps:
    """The parts of rows that make up each regular step. Every array has one entry for each part."""

    steps: np.ndarray
    """The position of the part's step."""
    rows: np.ndarray
    hours: np.ndarray
    """The length of the part."""
    shares: np.ndarray
    """The part's share of its row's length."""

    def averaged(self, values: np.ndarray, is_energy: bool) -> np.ndarray:
        """The value of each step, from the `values` of the table's rows: a sum of energies, or else a weighted mean."""
        own = values[self.rows]

        def total(parts: np.ndarray) -> np.ndarray:
            return np.bincount(self.steps, np.where(np.isnan(own), 0, parts))

        known = np.where(total(self.hours) > 0, total(self.hours), np.nan)
        return (
            total(own * self.shares) * np.nanmax(known, initial=0) if is_energy else total(own * self.hours)
        ) / known


@dataclass(frozen=True)
class UnevenRows:
    """The rows of a series, of which a few lie between its regular steps."""

    seconds: np.ndarray
    """The time of each row, from the first regular step."""
    origin: int
    step: int
    """The length of a regular step, in seconds."""

    @property
    def is_between(self) -> np.ndarray:
        return self.seconds % self.step != 0

    def merged(self, rows: np.ndarray, stamps_end: bool) -> tuple[np.ndarray, np.ndarray, Overlaps]:
        """Return a row of the table to stand for each step, the steps' times in hours, and their parts.

        A row holds until the next one, unless that is two steps or more away, which leaves a gap.
        """
        sign = -1 if stamps_end else 1  # a stamp that ends its row starts it if time runs backwards
        starts, rows = sign * self.seconds[::sign], rows[::sign]
        gaps = np.diff(starts, append=starts[-1])
        ends = np.where((gaps > 0) & (gaps < 2 * self.step), starts + gaps, (starts // self.step + 1) * self.step)
        counts = -(-ends // self.step) - starts // self.step
        row = np.repeat(np.arange(len(rows)), counts)
        floors = (starts[row] // self.step + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]) * self.step
        begins = np.maximum(starts[row], floors)
        lengths = np.minimum(ends[row], floors + self.step) - begins
        # A time that stands twice stays two steps, to be refused or taken for a clock change.
        is_first = np.append(True, (np.diff(floors) != 0) | (np.diff(begins) <= 0))
        steps = np.cumsum(is_first) - 1
        overlaps = Overlaps(
            steps.max() - steps if stamps_end else steps, rows[row], lengths / 3600, lengths / (ends - starts)[row]
        )
        return rows[row[is_first]][::sign], (self.origin + sign * floors[is_first][::sign]) / 3600, overlaps


def find_uneven_rows(hours: np.ndarray) -> UnevenRows | None:
    """Find the regular steps among the rows' times, if they are shorter than an hour and some rows lie between them."""
    if not (hours % 1).any():
        return None
    exact = np.round(hours * 3600).astype(int)
    minutes = np.round(exact / 60).astype(int) * 60
    distinct = np.unique(minutes)
    usual = spacing(Times(distinct / 3600, "number")) or 1
    if usual >= 1:
        return None
    lengths = row_lengths(distinct / 3600, usual, _STEPS_OF_A_FINER_RUN)
    step = 60 * math.gcd(*np.round(np.unique(np.append(lengths, usual)) * 60).astype(int).tolist())
    origin = int(np.bincount(distinct % step).argmax())
    # Spreadsheets round times, so the row nearest to a step is on it if it is within half a minute.
    places = np.searchsorted(distinct, minutes)
    nearest = np.full(len(distinct), 60)
    np.minimum.at(nearest, places, np.abs(exact - minutes))
    is_regular = (minutes % step == origin) & (np.abs(exact - minutes) == nearest[places])
    if not 0 < np.mean(~is_regular) <= _LARGEST_SHARE:
        return None
    return UnevenRows(np.where(is_regular, minutes, exact) - origin, origin, step)
