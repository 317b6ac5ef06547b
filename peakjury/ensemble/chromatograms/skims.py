"""Skims: baselines that cut a small peak off the flank of a larger one.

The tangent skim is straight. The exponential skim continues the flank under the peak.
It is ``floor + size * exp(-bend * along)``, where ``along`` runs from 0 at the peak's start to 1 at its end.
"""

import numpy as np

from peakjury.core.numerics.jit import kernel
from peakjury.ensemble.chromatograms.baselines import first_after

_BESIDE = 0.5
_MARGIN = 0.08
"""As shares of the peak's extent: the curve is fitted this far to each side, without what is nearest to the peak."""
_LEAST_POINTS = 4
_LEAST_BEND = 0.5
_MOST_BEND = 12.0
_BENDS = 24
_ROUNDS = 3
"""So many bends are tried, and then again around the best."""
_MODEL_ERROR = 0.02
"""Real tails depart from an exponential by this share of their height."""
_MOST_MISFIT = 2.0
"""In deviations: the root of the mean squared residual up to which a tail is exponential."""
_LEAST_FALL = 10.0
"""In deviations of the noise: how far a tail falls under a peak that rides on it."""
_PARENT = 3.0
"""The peak whose tail it is has at least so many times the height by which the rider rises."""
_FLANK = 0.25
"""Of the peak's extent: a tangent touches the signal at most this far outside its boundaries."""
_CURVE_POINTS = 17
_STRAIGHT = 0.01
"""A baseline is drawn straight if its mean is within this share of its fall from halfway between its ends."""


@kernel
def tangent_points(outline: np.ndarray, top: int, start: float, end: float) -> tuple[float, float]:
    """Return the points at which a straight line under ``top`` touches the outline.

    They lie between ``start`` and ``end``, or a little further out if one of those is still on the peak's own flank.
    """
    first = int(np.ceil(start))
    last = int(end)
    if not first < top < last:
        return start, end
    slope = (outline[last] - outline[first]) / (last - first)
    for _ in range(int(_FLANK * (last - first))):
        first -= first > 0 and outline[first - 1] < outline[first] - slope
        last += last + 1 < len(outline) and outline[last + 1] < outline[last] + slope
    left = first
    right = last
    for _ in range(last - first):
        before = left, right
        for i in range(top + 1, last + 1):
            if (outline[i] - outline[left]) * (right - left) < (outline[right] - outline[left]) * (i - left):
                right = i
        for i in range(first, top):
            if (outline[i] - outline[right]) * (right - left) < (outline[left] - outline[right]) * (right - i):
                left = i
        if before == (left, right):
            break
    return float(left), float(right)


@kernel
def skim_bend(time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float, forced: bool) -> float:
    """Return the bend of the skim under a peak; 0 if it is no rider and not ``forced``, or the trace is too short.

    Only a forced skim may climb, as under a peak on a neighbour's front. Its bend is then negative.
    """
    along, value, weight = _beside(time, trace, start, end, noise)
    if not len(along):
        return 0.0
    falls = value[0] - value[-1] > _LEAST_FALL * noise
    if not (forced or (falls and _follows_a_larger_peak(time, trace, start, end, value[-1]))):
        return 0.0
    sign = 1.0 if value[0] >= value[-1] else -1.0
    bend = 0.0
    least = np.inf
    low = _LEAST_BEND / _BENDS
    high = _MOST_BEND
    for _ in range(_ROUNDS):
        step = (high - low) / _BENDS
        for tried in np.linspace(low, high, _BENDS + 1):
            misfit = _fit(along, value, weight, sign * tried)[2]
            if misfit < least:
                least = misfit
                bend = tried
        low = max(bend - step, low)
        high = min(bend + step, high)
    if forced:
        return sign * bend
    fall = _fit(along, value, weight, bend)[1] * (1 - np.exp(-bend))
    return bend if least < _MOST_MISFIT and bend > _LEAST_BEND and fall > _LEAST_FALL * noise else 0.0


@kernel
def _follows_a_larger_peak(time: np.ndarray, trace: np.ndarray, start: float, end: float, floor: float) -> bool:
    first = first_after(time, start)
    rise = trace[first - 1 : first_after(time, end)].max() - trace[first - 1]
    return trace[:first].max() - floor > _PARENT * rise


@kernel
def skim_levels(
    time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float, bend: float
) -> tuple[float, float]:
    """Return a trace's skim at ``start`` and at ``end``; NaN if it has too few points beside the peak."""
    along, value, weight = _beside(time, trace, start, end, noise)
    if not len(along):
        return np.nan, np.nan
    floor, size, _ = _fit(along, value, weight, bend)
    return floor + size, floor + size * np.exp(-bend)


@kernel
def share_of_start(bend: float) -> float:
    """Return where a skim's mean lies between its value at the end, 0, and that at the start, 1."""
    return 1 / bend - 1 / np.expm1(bend)


def curve_through(at_start: float, at_end: float, mean: float) -> list[float]:
    """Return evenly spaced values of the baseline that has these ends and this mean: two, if it is straight."""
    share = (mean - at_end) / (at_start - at_end) if at_start != at_end else np.nan
    if not abs(share - 0.5) > _STRAIGHT:
        return [at_start, at_end]
    bends = np.linspace(_MOST_BEND, -_MOST_BEND, 2 * _BENDS * _BENDS)  # an even number leaves out 0
    bend = np.interp(share, 1 / bends - 1 / np.expm1(bends), bends)
    fallen = np.expm1(-bend * np.linspace(0, 1, _CURVE_POINTS)) / np.expm1(-bend)
    return (at_start + (at_end - at_start) * fallen).tolist()


@kernel
def _beside(
    time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the places, values and weights of the points on both sides of a peak; none if a side has too few."""
    span = end - start
    before = np.arange(first_after(time, start - _BESIDE * span), first_after(time, start - _MARGIN * span))
    after = np.arange(first_after(time, end + _MARGIN * span), first_after(time, end + _BESIDE * span))
    if min(len(before), len(after)) < _LEAST_POINTS:
        return np.empty(0), np.empty(0), np.empty(0)
    points = np.concatenate((before, after))
    value = trace[points].astype(np.float64)
    variance = noise**2 + (_MODEL_ERROR * (value - value.min())) ** 2
    return (time[points].astype(np.float64) - start) / span, value, 1 / np.maximum(variance, 1e-30)


@kernel
def _fit(along: np.ndarray, value: np.ndarray, weight: np.ndarray, bend: float) -> tuple[float, float, float]:
    """Return the floor and the size by weighted least squares, and the root of the mean weighted squared residual."""
    shape = np.exp(-bend * along)
    mean_shape = (weight * shape).sum() / weight.sum()
    mean_value = (weight * value).sum() / weight.sum()
    shape -= mean_shape
    size = (weight * shape * (value - mean_value)).sum() / (weight * shape**2).sum()
    misfit = np.sqrt((weight * (value - mean_value - size * shape) ** 2).mean())
    return mean_value - size * mean_shape, size, misfit
