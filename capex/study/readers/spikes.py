"""Finds the spikes that faulty meters leave in a demand series, since one such hour can set a plan's peak capacity."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_FEWEST_STEPS = 168
_TIMES_A_LARGE_CHANGE = 5
"""A spike is this many times the 99th percentile of the changes from one step to the next."""
_SHARE_OF_THE_MEAN = 0.5


def spike_sizes(values: np.ndarray) -> np.ndarray:
    """How far each spike of one or two steps lies above the steps around it: negative for a dip, and 0 elsewhere."""
    if len(values) < _FEWEST_STEPS:
        return np.zeros(len(values))
    changes = np.abs(np.diff(values))
    large = np.percentile(changes, 99)
    least = max(_TIMES_A_LARGE_CHANGE * large, _SHARE_OF_THE_MEAN * np.abs(values).mean())
    # A series that hardly ever changes was designed, and not measured.
    if not large or 2 * changes.max() <= least:
        return np.zeros(len(values))
    excess = values - np.median(sliding_window_view(np.pad(values, 2, mode="wrap"), 5), axis=1)
    return np.where(np.abs(excess) > least, excess, 0)
