"""Dynamic programming for one continuous state with concave piecewise-linear rewards, compiled.

    maximise  sum over t of  reward[t] * x[t] + sum over k of slopes[t, k] * u[t, k]
    where     x[t] = retention * x[t-1] + least_change + sum over k of u[t, k]
              0 <= u[t, k] <= lengths[k],   lower[t] <= x[t] <= upper[t]

The value of reaching a state is concave, so it is held as segments in order of falling slope. A step merges its own
segments into them (the supremal convolution of two concave functions), and the bounds cut segments off both ends.
A storage's level is such a state, and so is the output of a plant with a ramp limit.
"""

import numpy as np

from capex.linalg.compiled import Function, cached
from capex.problem.lp import Floats

_SAMPLES, _GOLDEN, _PENALTY = 9, (5**0.5 - 1) / 2, 1e100


def _compiled(function: Function) -> Function:
    return cached(function, nogil=True)


@_compiled
def best_value(
    slopes: Floats,
    lengths: Floats,
    least_change: float,
    retention: float,
    reward: Floats,
    lower: Floats,
    upper: Floats,
    cycle: int,
    start: float,
) -> float:
    """Return the optimum, or -inf. Each run of `cycle` steps begins at `start`, or wraps if that is NaN."""
    total = 0.0
    for first in range(0, len(reward), cycle):
        run = slice(first, min(first + cycle, len(reward)))
        steps = (slopes[run], lengths, least_change, retention, reward[run], lower[run], upper[run])
        if np.isnan(start):
            total += _cyclic(steps, lower[run][-1], upper[run][-1])
        else:
            _, value, slope, length = _advance(steps, start, 0.0, np.zeros(0), np.zeros(0))
            total += value + (np.maximum(slope, 0.0) * length).sum()
    return total


@_compiled
def _cyclic(steps: tuple, low: float, high: float) -> float:
    # Once the state has met its bounds, the start is forgotten, and each further run adds the cyclic optimum.
    left, value, slope, length = _advance(steps, low, 0.0, np.zeros(1), np.full(1, high - low))
    for _ in range(2):
        if value == -np.inf:
            return value
        next_left, next_value, next_slope, next_length = _advance(steps, left, value, slope, length)
        least, most = np.inf, -np.inf
        for sample in range(_SAMPLES):
            state = next_left + next_length.sum() * sample / (_SAMPLES - 1)
            gain = _at(state, next_left, next_value, next_slope, next_length) - _at(state, left, value, slope, length)
            least, most = min(least, gain), max(most, gain)
        if most - least <= 1e-9 * abs(next_value):
            return most
        left, value, slope, length = next_left, next_value, next_slope, next_length

    # Otherwise search for the state at the wrap by golden sections, among those that can be reached.
    low, high = left, left + length.sum()
    inner, outer = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_inner, at_outer = _round_trip(steps, inner), _round_trip(steps, outer)
    for _ in range(24):
        if at_inner >= at_outer:
            high, outer, at_outer = outer, inner, at_inner
            inner = high - _GOLDEN * (high - low)
            at_inner = _round_trip(steps, inner)
        else:
            low, inner, at_inner = inner, outer, at_outer
            outer = low + _GOLDEN * (high - low)
            at_outer = _round_trip(steps, outer)
    best = max(at_inner, at_outer, _round_trip(steps, low))
    return best if best > -_PENALTY else -np.inf


@_compiled
def _round_trip(steps: tuple, state: float) -> float:
    """Return the value of the best cycle through a state, or a penalty that falls towards the feasible states."""
    left, value, slope, length = _advance(steps, state, 0.0, np.zeros(0), np.zeros(0))
    if value == -np.inf:
        return -(_PENALTY**2) * (1 + 1 / (1 + abs(state)))
    value = _at(state, left, value, slope, length)
    return value if value > -np.inf else -_PENALTY * (1 + max(left - state, state - left - length.sum()))


@_compiled
def _at(state: float, left: float, value: float, slope: Floats, length: Floats) -> float:
    rest, tolerance = state - left, 1e-9 * (1 + abs(state))
    for segment in range(len(slope)):
        part = max(min(rest, length[segment]), 0.0)
        value, rest = value + part * slope[segment], rest - part
    return value if abs(rest) <= tolerance else -np.inf


@_compiled
def _advance(
    steps: tuple, left: float, value: float, first_slope: Floats, first_length: Floats
) -> tuple[float, float, Floats, Floats]:
    """Return the value function after a run, as its least state, the value there, and its segments."""
    slopes, lengths, least_change, retention, reward, lower, upper = steps
    room = slopes.size + 1
    slope, length = np.empty(2 * room + len(first_slope)), np.empty(2 * room + len(first_slope))
    head, tail, width = room, room + len(first_slope), 0.0
    for segment in range(len(first_slope)):
        slope[head + segment], length[head + segment] = first_slope[segment], first_length[segment]
        width += first_length[segment]
    # A segment's true length is `length * scale`, and its true slope `slope / scale + shift`.
    scale, shift, tiny = 1.0, 0.0, 1e-11 * min(lengths.sum(), upper.max())
    for step in range(len(reward)):
        left, width = retention * left + least_change, retention * width
        scale, shift = scale * retention, shift / retention
        # Losses shrink old segments without end, and their slopes would overflow.
        while head < tail and slope[head] > 0 and length[head] * scale < tiny:
            value, head = value + length[head] * (slope[head] + shift * scale), head + 1
        while head < tail and slope[tail - 1] <= 0 and length[tail - 1] * scale < tiny:
            tail -= 1
        if scale < 1e-100:
            for segment in range(head, tail):
                slope[segment], length[segment] = slope[segment] / scale, length[segment] * scale
            scale = 1.0
        for move in range(len(lengths)):
            key, at, end = (slopes[step, move] - shift) * scale, head, tail
            while at < end:
                middle = (at + end) // 2
                at, end = (middle + 1, end) if slope[middle] > key else (at, middle)
            width += lengths[move]
            if at < tail and slope[at] == key:
                length[at] += lengths[move] / scale
                continue
            if at - head < tail - at:
                head, at = head - 1, at - 1
                for segment in range(head, at):
                    slope[segment], length[segment] = slope[segment + 1], length[segment + 1]
            else:
                for segment in range(tail, at, -1):
                    slope[segment], length[segment] = slope[segment - 1], length[segment - 1]
                tail += 1
            slope[at], length[at] = key, lengths[move] / scale

        below, above = max(lower[step] - left, 0.0), max(left + width - upper[step], 0.0)
        if below + above > width + 1e-9 * (1 + abs(upper[step])):
            return left, -np.inf, np.zeros(0), np.zeros(0)
        left, width = left + below, max(width - below - above, 0.0)
        while below > 0 and head < tail:
            part = min(below, length[head] * scale)
            value += part * (slope[head] / scale + shift)
            if part == below:
                length[head] -= part / scale
            else:
                head += 1
            below -= part
        while above > 0 and head < tail:
            part = min(above, length[tail - 1] * scale)
            if part == above:
                length[tail - 1] -= part / scale
            else:
                tail -= 1
            above -= part
        value, shift = value + reward[step] * left, shift + reward[step]
    final_slope, final_length = np.empty(tail - head), np.empty(tail - head)
    for segment in range(head, tail):
        final_slope[segment - head] = slope[segment] / scale + shift
        final_length[segment - head] = length[segment] * scale
    return left, value, final_slope, final_length
