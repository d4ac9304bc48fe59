"""Tells how long each row lasts, in a series whose resolution may change and whose rows may be missing."""

import numpy as np

_STEPS_OF_A_COARSER_RUN = 24
_STEPS_OF_A_FINER_RUN = 3


def row_lengths(hours: np.ndarray, step: float, finer_run: int = _STEPS_OF_A_FINER_RUN) -> np.ndarray:
    """Hours that each row lasts, given their ascending times and the usual `step` of the file's rows.

    A long run of evenly spaced rows sets the resolution until the next such run. So a market's move from hours to
    quarters of an hour is no gap, and neither are half-hourly values in a table of quarters of an hour.
    """
    minutes = np.round(np.diff(hours) * 60)
    starts = np.flatnonzero(np.diff(minutes, prepend=-1))
    counts, lengths = np.diff(starts, append=len(minutes)), minutes[starts] / 60
    is_finer = (lengths < step + 1e-6) & (counts >= finer_run)
    is_coarser = (lengths <= 1) & (counts >= _STEPS_OF_A_COARSER_RUN)
    # One spacing throughout is the resolution, even if it is above an hour or the file is short.
    is_only = (len(starts) == 1) & (counts >= np.where(lengths <= 1, _STEPS_OF_A_FINER_RUN, _STEPS_OF_A_COARSER_RUN))
    is_regular = is_finer | is_coarser | is_only
    if not is_regular.any():
        return np.full(len(hours), float(step))
    runs = np.searchsorted(starts[is_regular], np.arange(len(hours)), side="right") - 1
    return lengths[is_regular][np.maximum(runs, 0)]
