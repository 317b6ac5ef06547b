"""The top and the width of one peak, from its own traces alone.

Their sum is smoothed more and more until the peak stands clear of the raggedness around it. A smooth peak is therefore
measured as it is, and parted from its neighbours, while the spikes of a ragged one count as one peak.
"""

import numpy as np

from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.stats import FWHM_PER_SIGMA
from peakjury.core.numerics.walk import descend, extremes, lowest
from peakjury.core.signals.traces import Traces

MEASURABLE = 0.25
"""The clarity from which a peak has a width of its own."""
_STANDS_CLEAR = 40.0
"""How many times the raggedness around it a peak must rise above its valleys."""
_GROWTH = 1.45
"""Each smoothing reaches this much further than the one before."""
_MOST_REACH = 0.12
"""Of the trace's length."""
_VALLEY = 0.2
"""Of the peak's height: the rise after which a dip is a valley."""
_FLOOR_REACH = 4.0
"""In widths: how far the level beside a peak is sought."""
_RAGGED_REACH = 1.5
_LEAST_RAGGED_STEPS = 7
"""Raggedness is measured over so many widths to each side, and at least so many steps."""
_TURN_PER_NOISE = 0.53
"""What ``raggedness`` would be in white noise of deviation 1, before it is divided by this."""
_RESOLVED = 6.0
"""A peak that is fewer steps wide may be one spike of a ragged peak, and must stand clearer."""
_MERGING = 1.4
_OTHER_RATIOS = 0.12
"""A measurable peak that grows by this factor, and whose ratios of traces then differ by this Hellinger distance, has
been merged with another compound."""
_DWARFS = 8.0
"""If smoothing moves a top to a place that is so many times as high, it has moved to a neighbour."""
_NEAR_EXPECTED = 0.15
"""A peak counts half at this share of the trace's length from the expected time."""
_HOLDS = 0.3
"""In widths: how far outside a peak's upper half the point may be at which it was found."""


def own_widths(traces: Traces, signal: np.ndarray, point: np.ndarray, widest: np.ndarray) -> np.ndarray:
    """Return ``[top width clarity, peak]`` for the peaks at these points of these signals.

    The width is at half height, in points. From a clarity of 1, the peak stands clear; at 0, there is no peak there.
    No peak is smoothed until it is wider than its ``widest``.
    """
    total = traces.summed
    blocks = traces.value_offsets[traces.trace_offsets]
    return _own_widths(traces.values, blocks, total.values, traces.axis_offsets, total.noise, signal, point, widest)


@kernel
def _own_widths(
    values: np.ndarray,
    block_offsets: np.ndarray,
    totals: np.ndarray,
    offsets: np.ndarray,
    noise: np.ndarray,
    signal: np.ndarray,
    point: np.ndarray,
    widest: np.ndarray,
) -> np.ndarray:
    found = np.zeros((3, len(signal)))
    for k, g in enumerate(signal):
        total = totals[offsets[g] : offsets[g + 1]]
        block = values[block_offsets[g] : block_offsets[g + 1]].reshape(-1, len(total))
        found[0, k], found[1, k], found[2, k] = _own_width(block, total, noise[g], point[k], widest[k])
    return found


@kernel
def strongest_points(totals: np.ndarray, offsets: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the middle of the strongest peak of each packed trace. One near the ``expected`` point counts more.

    The strength is that of a box of any size over the higher of the two boxes beside it, so a slope or a step has none.
    """
    points = np.zeros(len(expected))
    for g in range(len(expected)):
        trace = totals[offsets[g] : offsets[g + 1]]
        count = len(trace)
        running = np.empty(count + 1)
        running[0] = total = 0.0
        for i in range(count):
            total += trace[i]
            running[i + 1] = total
        best = 0.0
        box = 2
        while 2 * box <= count:
            for first in range(1, count - box, box // 3 + 1):
                last = first + box
                before = min(box, first)
                after = min(box, count - last)
                left = (running[first] - running[first - before]) / before
                right = (running[last + after] - running[last]) / after
                strength = ((running[last] - running[first]) / box - max(left, right)) * np.sqrt(box)
                if strength <= best:
                    continue
                middle = 0.5 * (first + last - 1)
                if 0 <= expected[g] < count:
                    strength /= 1 + ((middle - expected[g]) / (_NEAR_EXPECTED * count + box)) ** 2
                if strength > best:
                    best = strength
                    points[g] = middle
            box *= 2
    return points


@kernel
def _own_width(
    block: np.ndarray, trace: np.ndarray, noise: float, point: float, widest: float
) -> tuple[float, float, float]:
    """Return the top, the width and the clarity of the peak at a point of ``trace``, the sum of ``block``."""
    best = (point, 1.0, 0.0)
    top = min(max(int(point + 0.5), 0), len(trace) - 1)
    smooth = trace.copy()
    spare = trace.copy()
    best_left = best_right = point
    floor, _ = extremes(trace)
    found_height = variance = 0.0
    reach = 1.0
    while True:
        top = _climb(smooth, top)
        top, left, right, rise = _extent(smooth, top)
        width = max(right - left, 1.0)
        found_height = found_height if variance else trace[top] - floor
        if variance and (width > widest or trace[top] - floor > _DWARFS * found_height):
            return best
        merging = best[2] >= MEASURABLE and width > _MERGING * (best_right - best_left)
        if merging and _ratios_differ(block, best_left, best_right, left, right):
            return best
        least_noise = noise * (1 + 4 * np.pi * variance) ** -0.25
        clarity = rise / (_STANDS_CLEAR * max(raggedness(smooth, top, width, int(reach)), least_noise))
        clarity *= min(width / (_RESOLVED * int(reach)), 1.0) ** 2
        if clarity > best[2] and left - _HOLDS * width <= point <= right + _HOLDS * width:
            best = (float(top), np.sqrt(max(width**2 - FWHM_PER_SIGMA**2 * variance, 0.25 * width**2, 1.0)), clarity)
            best_left = left
            best_right = right
        if best[2] >= 1 or clarity >= 1 or reach > _MOST_REACH * len(trace):
            return best
        _smooth_further(smooth, int(reach), spare)
        smooth, spare = spare, smooth
        variance += 0.5 * int(reach) ** 2
        reach *= _GROWTH


@kernel
def _ratios_differ(block: np.ndarray, left: float, right: float, outer_left: float, outer_right: float) -> bool:
    """Say whether the traces have other ratios between the outer points than between the inner ones."""
    shared = inner_sum = outer_sum = 0.0
    reach = int(outer_right - outer_left) + 1
    for t in range(len(block)):
        trace = block[t]
        middle = int(0.5 * (outer_left + outer_right))
        floor = min(lowest(trace, middle, -1, reach), lowest(trace, middle, 1, reach))
        inner = outer = 0.0
        for i in range(int(left + 0.5), int(right + 0.5) + 1):
            inner += max(trace[i] - floor, 0.0)
        for i in range(int(outer_left + 0.5), int(outer_right + 0.5) + 1):
            outer += trace[i] - floor
        shared += np.sqrt(inner * max(outer, 0.0))
        inner_sum += inner
        outer_sum += outer
    return 1 - shared / np.sqrt(inner_sum * outer_sum) > _OTHER_RATIOS**2


@kernel
def _smooth_further(trace: np.ndarray, reach: int, out: np.ndarray) -> None:
    """Average each point with the two that are ``reach`` points away, mirrored at the ends."""
    count = len(trace)
    reach = min(reach, count // 2)
    half = np.float32(0.5)
    for i in range(reach):
        out[i] = half * (trace[i] + half * (trace[reach - 1 - i] + trace[i + reach]))
        out[-1 - i] = half * (trace[-1 - i] + half * (trace[i - reach] + trace[-1 - i - reach]))
    middle = trace[reach:]
    later = trace[2 * reach :]
    inner = out[reach:]
    for i in range(count - 2 * reach):
        inner[i] = half * (middle[i] + half * (trace[i] + later[i]))


@kernel
def _climb(trace: np.ndarray, point: int) -> int:
    """Return the local maximum that is reached by going uphill."""
    while True:
        before = trace[max(point - 1, 0)]
        after = trace[min(point + 1, len(trace) - 1)]
        if max(before, after) <= trace[point]:
            return point
        point += 1 if after > before else -1


@kernel
def _extent(trace: np.ndarray, top: int) -> tuple[int, float, float, float]:
    """Return a peak's highest point, its two points at half height, and how far it rises above its higher valley."""
    reach = 2 * _FLOOR_REACH
    left = right = float(top)
    height = 0.0
    for _ in range(8):
        height = trace[top] - min(lowest(trace, top, -1, reach), lowest(trace, top, 1, reach))
        left = descend(trace, top, -1, trace[top] - 0.5 * height, _VALLEY * height)
        right = descend(trace, top, 1, trace[top] - 0.5 * height, _VALLEY * height)
        before = top
        for i in range(int(np.ceil(left)), int(right) + 1):
            top = i if trace[i] > trace[top] else top
        if top == before and 0.75 * _FLOOR_REACH * (right - left) <= reach:
            break
        reach = max(reach, _FLOOR_REACH * (right - left))
    rise = height
    for side in (-1, 1):
        valley = int(descend(trace, top, side, trace[top] - height, _VALLEY * height) + 0.5)
        if 0 < valley < len(trace) - 1:  # the end of the data is no valley
            rise = min(rise, trace[top] - trace[valley])
    return top, left, right, rise


@kernel
def raggedness(trace: np.ndarray, top: int, width: float, step: int) -> float:
    """Return, as a noise deviation, how much the trace turns back and forth around a peak."""
    reach = int(max(_RAGGED_REACH * width, _LEAST_RAGGED_STEPS * step))
    total = count = 0.0
    for i in range(max(top - reach, step), min(top + reach + 1, len(trace) - step)):
        if abs(i - top) >= step:
            up = trace[i] - trace[i - step]
            down = trace[i] - trace[i + step]
            total += min(abs(up), abs(down)) if up * down > 0 else 0.0
            count += 1
    return total / (_TURN_PER_NOISE * max(count, 1.0))
