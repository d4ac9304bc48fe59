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
    """The step of the part, named by the row of the table that stands for it."""
    rows: np.ndarray
    hours: np.ndarray
    """The length of the part."""
    shares: np.ndarray
    """The part's share of its row's length."""

    def averaged(self, values: np.ndarray, steps: np.ndarray, is_energy: bool) -> np.ndarray:
        """The value of each of `steps`, from the `values` of all rows: a sum of energies, or else a weighted mean."""
        is_known = ~np.isnan(values[self.rows])

        def total(weights: np.ndarray) -> np.ndarray:
            return np.bincount(self.steps, np.where(is_known, weights, 0), len(values))[steps]

        known = np.where(total(self.hours) > 0, total(self.hours), np.nan)
        if is_energy:
            return total(values[self.rows] * self.shares) * np.nanmax(known, initial=0) / known
        return total(values[self.rows] * self.hours) / known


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
        """Keep one of the table's `rows` for each step. Return those rows, their times in hours, and their parts."""
        # A stamp that ends its row starts it if time runs backwards.
        sign = -1 if stamps_end else 1
        starts, rows = sign * self.seconds[::sign], rows[::sign]
        floors, gaps = starts // self.step * self.step, np.diff(starts, append=starts[-1])
        is_first = np.append(True, (np.diff(floors) != 0) | (gaps[:-1] <= 0))
        heads = rows[is_first][np.cumsum(is_first) - 1]
        is_followed = (gaps > 0) & (np.diff(floors, append=np.inf) <= self.step)
        within = np.where(is_followed, np.minimum(gaps, floors + self.step - starts), floors + self.step - starts)
        beyond = np.where(is_followed, gaps - within, 0)
        parts = np.concatenate([within, beyond])
        steps = np.concatenate([heads, np.roll(heads, -1)])
        overlaps = Overlaps(steps, np.tile(rows, 2), parts / 3600, parts / np.tile(within + beyond, 2))
        return rows[is_first][::sign], (self.origin + sign * floors[is_first][::sign]) / 3600, overlaps


def find_uneven_rows(hours: np.ndarray) -> UnevenRows | None:
    """Find the regular steps among the rows' times, if they are shorter than an hour and some rows lie between them."""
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
