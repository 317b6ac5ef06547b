"""Picks that hold two smooth peaks with a shallow valley between them.

The pipelines smooth a signal at the width of its peak. Two peaks that overlap then look like one wide one.
"""

import numpy as np

from peakjury.core.limits import AREA_TOLERANCE, CLEAR_SN
from peakjury.core.numerics.jit import kernel
from peakjury.core.signals.traces import Traces

_LEAST_SHARE = AREA_TOLERANCE / (1 + AREA_TOLERANCE)
"""Of the pick's area: a second peak that holds less leaves the area right."""
_FEWEST_POINTS = 9
_SMOOTH = 0.01
"""Of the peak's height: the scatter above which a ragged top can pass for two."""
_LEAST_RISE = 7.0
"""After the valley, as a multiple of that scatter."""
_MOST_STEPS = 25
"""Across the pick. In finer steps, points that were interpolated or smoothed would hide the scatter."""
_FOURTH_DIFFERENCE_VARIANCE = 70.0
"""In white noise of variance 1."""


def are_doublets(traces: Traces, group: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Say of each pick, with ``bounds[start end, pick]`` in points, whether it holds a second peak."""
    first = traces.axis_offsets[group] + np.ceil(bounds[0]).astype(np.int64)
    last = traces.axis_offsets[group] + bounds[1].astype(np.int64)
    return _are_doublets(traces.summed.values, first, last, traces.summed.noise[group])


@kernel
def _are_doublets(totals: np.ndarray, first: np.ndarray, last: np.ndarray, noise: np.ndarray) -> np.ndarray:
    found = np.zeros(len(first), np.bool_)
    for k in range(len(first)):
        peak = totals[first[k] : last[k] + 1]
        if len(peak) < _FEWEST_POINTS:
            continue
        floor = min(peak[0], peak[-1])
        top = 0
        area = 0.0
        for i in range(len(peak)):
            top = i if peak[i] > peak[top] else top
            area += peak[i] - floor
        scatter = _scatter(peak)
        rise = max(_rise_behind_valley(peak, top, -1, floor, area), _rise_behind_valley(peak, top, 1, floor, area))
        found[k] = scatter < _SMOOTH * (peak[top] - floor) and rise > max(_LEAST_RISE * scatter, CLEAR_SN * noise[k])
    return found


@kernel
def _scatter(peak: np.ndarray) -> float:
    """Return the deviation of the points from a smooth curve. Fourth differences take out the peak itself."""
    step = max(len(peak) // _MOST_STEPS, 1)
    squares = 0.0
    for i in range(2 * step, len(peak) - 2 * step):
        near = peak[i - step] + peak[i + step]
        far = peak[i - 2 * step] + peak[i + 2 * step]
        squares += (6 * peak[i] - 4 * near + far) ** 2
    return np.sqrt(squares / (len(peak) - 4 * step) / _FOURTH_DIFFERENCE_VARIANCE)


@kernel
def _rise_behind_valley(peak: np.ndarray, top: int, side: int, floor: float, area: float) -> float:
    """Return the largest rise, on one side of the top, that has a large enough share of the ``area`` behind it."""
    rise = behind = 0.0
    highest = -np.inf
    for i in range(0 if side < 0 else len(peak) - 1, top, -side):
        if behind > _LEAST_SHARE * area:
            rise = max(rise, highest - peak[i])
        highest = max(highest, peak[i])
        behind += peak[i] - floor
    return rise
