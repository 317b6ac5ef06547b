"""Baselines that are fitted to the signal around a peak, and not only to that at its boundaries.

The signal to each side is averaged in short stretches. The baseline is the straight line on which most of them lie,
where the near ones count more. Stretches on other peaks, in dips or beyond a step do not lie on it, and have no say.
"""

import numpy as np

from peakjury.core.limits import CLEAR_SN
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.scans import quantile
from peakjury.ensemble.chromatograms.baselines import first_after, mean_between, valley_levels

_STRETCH = 0.25
"""Of the peak's extent."""
_STEADY_STRETCHES = 8
_CLUSTER_STRETCHES = 20
"""To each side. A perpendicular drop must look beyond the neighbours."""
_HALF_SAY = 4.0
"""A stretch that is so many stretches from the peak has half the say of the nearest."""
_ON_LINE = 2.5
"""In deviations of a stretch's mean."""
_QUARTILE_OF_STEPS = 0.45
"""The lower quartile of the differences between numbers of deviation 1."""
_MOST_WANDER = 2.0
"""In deviations of the noise: stretches that differ by more are on peaks, and say nothing of the baseline's scatter."""
_LEAST_SAY = 0.4
"""A steady baseline needs stretches with this share of the say. Among peaks that touch, it has none."""
_BELOW = 3.0
"""Under a cluster of peaks, a stretch below the line counts so many times as much against it as one above."""
_STEP_STRETCHES = 4
"""So many stretches next to the peak that are level with each other, but off the line, lie beyond a step."""
_SIGNIFICANT = 3.0
"""In deviations of the noise: a point that is this far below the baseline is in a dip."""
_NEIGHBOUR = 0.05
"""Of the peak's height: a lower rise beyond a boundary is no other peak."""
_DEEP_VALLEY = 0.5
"""Of the peak's height: above a higher valley, the peak may ride on a hump."""
_BEYOND_NEIGHBOURS = (-2.75, -1.75, 2.75, 3.75)
"""From 0 at the peak's start to 1 at its end."""
_OFF_DROP = 0.1
"""Of the valleys' height: how far the signal there may be from the drop."""


@kernel
def line_around(
    time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float, cluster: bool
) -> tuple[float, float]:
    """Return the baseline at ``start`` and at ``end``; NaN if too little of it shows beside the peak.

    The baseline of a ``cluster`` runs under all the peaks that touch. Any other ignores dips and steps.
    """
    reach = _CLUSTER_STRETCHES if cluster else _STEADY_STRETCHES
    along, level, say, points = _stretches(time, trace, start, end, reach)
    if len(level) < _STEP_STRETCHES:
        return np.nan, np.nan
    deviation = quantile(np.abs(level[1:] - level[:-1]), 0.25) / _QUARTILE_OF_STEPS
    deviation = min(max(deviation, noise / np.sqrt(points)), _MOST_WANDER * noise)
    tolerance = _ON_LINE * deviation
    at_start, rise = _best_line(along, level, say, tolerance, _BELOW if cluster else 1.0)
    for _ in range(2):
        at_start, rise = _refitted(along, level, say, tolerance, at_start, rise)
    if cluster:
        return at_start, at_start + rise
    off = level - at_start - rise * along
    if say[np.abs(off) < tolerance].sum() < _LEAST_SAY * say.sum():
        return np.nan, np.nan
    before = first_after(along, 0.0)
    left = _step(off[max(before - _STEP_STRETCHES, 0) : before], tolerance)
    right = _step(off[before : before + _STEP_STRETCHES], tolerance)
    return at_start + left, at_start + rise + right


@kernel
def drop_between_peaks(time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float) -> float:
    """Return the level of a perpendicular drop, if both boundaries are deep valleys to other peaks; else NaN.

    Neither boundary is then on the baseline. The drop must lie on the signal beyond both neighbours, since a hump or a
    step raises valleys too.
    """
    reach = _STRETCH * (end - start)
    left, right = valley_levels(time, trace, start, end)
    top = min(left, right)
    for i in range(first_after(time, start), first_after(time, end)):
        top = max(top, trace[i])
    before = mean_between(time, trace, start - 2 * reach, start - reach)[0] - left
    after = mean_between(time, trace, end + reach, end + 2 * reach)[0] - right
    if min(before, after, top - max(left, right)) <= max(CLEAR_SN * noise, _NEIGHBOUR * (top - min(left, right))):
        return np.nan
    at_start, at_end = line_around(time, trace, start, end, noise, True)
    level = (at_start + at_end) / 2
    raised = min(left, right) - level
    if not _SIGNIFICANT * noise < raised < _DEEP_VALLEY * (top - level):
        return np.nan
    for along in _BEYOND_NEIGHBOURS:
        middle = start + along * (end - start)
        beyond = mean_between(time, trace, middle - reach, middle + reach)[0]
        if abs(beyond - at_start - along * (at_end - at_start)) > _OFF_DROP * raised:
            return np.nan
    return level


@kernel
def out_of_dips(
    time: np.ndarray, trace: np.ndarray, top: int, start: float, end: float, noise: float
) -> tuple[float, float]:
    """Return the boundaries, each moved to where the flank crosses the baseline if it takes in a dip."""
    left, right = line_around(time, trace, start, end, noise, False)
    moved = np.array([start, end])
    for column, side in enumerate((-1, 1)):
        crossing = np.nan
        above = 0.0
        point = top
        while 0 <= point < len(time) and start <= time[point] <= end:
            before = above
            above = trace[point] - left - (right - left) * (time[point] - start) / (end - start)
            if above < 0 < before and np.isnan(crossing):
                crossing = time[point] + (time[point - side] - time[point]) * above / (above - before)
            if above < -_SIGNIFICANT * noise and np.isfinite(crossing):
                moved[column] = crossing
            point += side
    return moved[0], moved[1]


@kernel
def _stretches(
    time: np.ndarray, trace: np.ndarray, start: float, end: float, reach: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return the place of each stretch, from 0 at ``start`` to 1 at ``end``, its mean, its say, and the usual number of
    points in one.
    """
    found = np.empty((3, 2 * reach))
    length = _STRETCH * (end - start)
    count = points = 0
    for number in range(-reach, reach):
        since = (start if number < 0 else end) + number * length
        first = first_after(time, since)
        last = first_after(time, since + length)
        if last == first:
            continue
        moment = value = 0.0
        for i in range(first, last):
            moment += time[i] - start
            value += trace[i]
        found[0, count] = moment / (last - first) / (end - start)
        found[1, count] = value / (last - first)
        found[2, count] = 1 / (1 + (abs(number + 0.5) - 0.5) / _HALF_SAY)
        points += last - first
        count += 1
    return found[0, :count], found[1, :count], found[2, :count], points / max(count, 1)


@kernel
def _best_line(
    along: np.ndarray, level: np.ndarray, say: np.ndarray, tolerance: float, below: float
) -> tuple[float, float]:
    """Return the value at 0 and the rise of the best line that is level through one stretch, or joins the two sides."""
    least = np.inf
    best_at_start = best_rise = 0.0
    for one in range(len(level)):
        for other in range(one, len(level)):
            if other != one and not along[one] < 0.5 < along[other]:
                continue
            rise = (level[other] - level[one]) / (along[other] - along[one]) if other != one else 0.0
            at_start = level[one] - rise * along[one]
            cost = 0.0 if other == one else 1.0  # a slope must explain one stretch more
            for k in range(len(level)):
                off = (level[k] - at_start - rise * along[k]) / tolerance
                cost += say[k] * min(off * off, below if off < 0 else 1.0)
            if cost < least:
                least = cost
                best_at_start = at_start
                best_rise = rise
    return best_at_start, best_rise


@kernel
def _refitted(
    along: np.ndarray, level: np.ndarray, say: np.ndarray, tolerance: float, at_start: float, rise: float
) -> tuple[float, float]:
    """Return the least-squares line through the stretches on a line. If they are all on one side, it keeps its rise."""
    total = place = height = spread = product = 0.0
    before = after = False
    for k in range(len(level)):
        off = level[k] - at_start - rise * along[k]
        if abs(off) < tolerance:
            total += say[k]
            place += say[k] * along[k]
            height += say[k] * off
            spread += say[k] * along[k] ** 2
            product += say[k] * along[k] * off
            before |= along[k] < 0.5
            after |= along[k] > 0.5
    if total == 0:
        return at_start, rise
    tilt = (product - place * height / total) / (spread - place**2 / total) if before and after else 0.0
    return at_start + (height - tilt * place) / total, rise + tilt


@kernel
def _step(off: np.ndarray, tolerance: float) -> float:
    """Return how far the stretches next to one side of a peak are ``off`` the line, if a step lies under the peak."""
    if len(off) < _STEP_STRETCHES:
        return 0.0
    height = off.sum() / len(off)
    scatter = np.abs(off - height).max()
    return height if scatter < tolerance and abs(height) > 2 * tolerance else 0.0
