"""How wide the peaks are along a spectrum, read from its clearest ones."""

import numpy as np
from scipy import ndimage

from peakjury.detectors.spectra.variance import running_quantile

_REACH = 16
"""Points on each side of a maximum in which its foot is sought."""
_WIDEST = 8.0
"""A peak is measured at the first halving of the spectrum that leaves it at most this many points."""
_CLEAR = 8.0
"""Noise deviations by which a peak must stand out to be measured."""
_TOWERING = 3.0
_NEIGHBOURS = 15
"""Peaks whose widths are pooled for a local departure from the overall law."""
FALLBACK_WIDTH = 8.0


def peak_widths(x: np.ndarray, y: np.ndarray, count: float) -> np.ndarray:
    """Return the full width at half height, in points, that a peak would have at each point.

    The law is a robust power of ``x`` through the clear peaks, bent locally where there are many. Overlap only ever
    widens a peak, so the law keeps to the narrower ones. ``count`` is the intensity of one count, or 0.
    """
    position, width, clearness = _clear_peaks(y, count)
    if not len(position):
        return np.full(len(y), FALLBACK_WIDTH)
    knots = np.linspace(0, len(y) - 1, min(len(y), 512))
    axis = np.log(x + max(0.0, 0.01 * (x[-1] - x[0]) - x[0]))
    at, on = np.interp(position, np.arange(len(y)), axis), np.interp(knots, np.arange(len(y)), axis)
    size, weight = np.log(width), np.log(np.minimum(clearness, 200.0) / (0.6 * _CLEAR))
    slope = _slope(at, size, weight)
    rest = size - slope * at
    local = np.full(len(on), _quantile(rest, weight, 0.4))
    if len(rest) >= 2 * _NEIGHBOURS:
        starts = np.unique(np.linspace(0, len(rest) - _NEIGHBOURS, 48).astype(int))
        span = max(_NEIGHBOURS, len(rest) // 12)
        parts = [slice(start, start + span) for start in starts]
        bent = np.interp(on, [at[p].mean() for p in parts], [_quantile(rest[p], weight[p], 0.4) for p in parts])
        local += ndimage.gaussian_filter1d(np.clip(bent - local, -0.7, 0.5), 12.0, mode="nearest")
    law = local + slope * np.clip(on, at[0] - 1.0, at[-1] + 1.0)
    return np.interp(np.arange(len(y)), knots, np.exp(np.clip(law, size.min() - 0.7, size.max() + 0.7)))


def _quantile(values: np.ndarray, weight: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    total = np.cumsum(weight[order])
    return float(values[order[np.searchsorted(total, share * total[-1])]])


def _slope(at: np.ndarray, size: np.ndarray, weight: np.ndarray) -> float:
    """Return the weighted median of the slopes between pairs (Theil-Sen); 0 where there are too few to tell."""
    if len(at) < 5 or at[-1] - at[0] < 0.1:
        return 0.0
    some = np.unique(np.linspace(0, len(at) - 1, 120).astype(int))
    first, second = (some[side] for side in np.triu_indices(len(some), 1))
    run = np.maximum(at[second] - at[first], 1e-9)
    slope = _quantile((size[second] - size[first]) / run, run * weight[first] * weight[second], 0.5)
    return float(np.clip(slope, -1.0, 2.0))


def _clear_peaks(y: np.ndarray, count: float) -> np.ndarray:
    """Return the rows position, width and signal to noise, ordered by position.

    The spectrum is halved again and again. A hump that holds a narrower peak of its own height is a cluster, not a
    peak. Smoothed noise has clear bumps too, so those that tower over their surroundings are preferred.
    """
    found = np.empty((5, 0))
    step = 1
    while len(y) >= 5:
        more = _narrow_peaks(y, count / step)
        more[0], more[1] = (more[0] + 0.5) * step - 0.5, more[1] * step
        inside = np.searchsorted(found[0], np.column_stack([more[0] - more[1], more[0] + more[1]]))
        tallest = np.maximum.reduceat(np.append(found[3], 0.0), inside.ravel())[::2]
        found = np.concatenate([found, more[:, (inside[:, 0] == inside[:, 1]) | (tallest < 0.4 * more[3])]], axis=1)
        found = found[:, np.argsort(found[0])]
        y, step = 0.5 * (y[:-1:2] + y[1::2]), 2 * step
    towering = found[3] > _TOWERING * found[4]
    return found[:3, towering] if towering.sum() >= 3 else found[:3]


def _narrow_peaks(y: np.ndarray, count: float) -> np.ndarray:
    """Return the rows position, width, signal to noise, height, and the range of the quiet stretches nearby."""
    padded = np.pad(y, _REACH, mode="edge")
    bend = np.abs(np.diff(np.pad(y, 2, mode="reflect"), 4)) / np.sqrt(70.0)
    noise = np.maximum(running_quantile(bend, 0.4) / 0.524, 1e-6 * np.ptp(y) + 1e-300)
    low, high = ndimage.minimum_filter1d(y, 2 * _REACH + 1), ndimage.maximum_filter1d(y, 2 * _REACH + 1)
    apex = np.flatnonzero((y == ndimage.maximum_filter1d(y, 5)) & (y - low > _CLEAR * noise))
    apex = apex[(apex > 0) & (apex < len(y) - 1) & (y[apex] > y[apex - 1])]
    top, outward = y[apex, None], np.arange(_REACH + 1)
    sides = [padded[apex[:, None] + _REACH + way * outward] for way in (-1, 1)]
    # A side ends where the signal next rises above the peak.
    sides = [np.where(np.maximum.accumulate(side, axis=1) > top, top, side) for side in sides]
    feet = [np.partition(side, 1, axis=1)[:, 1] for side in sides]
    height = top[:, 0] - np.maximum(*feet)
    if count:
        noise = np.sqrt(count * np.maximum(y[apex], count))
    else:
        around = np.pad(bend, _REACH, mode="reflect")[apex[:, None] + np.arange(2 * _REACH + 1)]
        noise = np.maximum(noise[apex], np.median(around, axis=1) / 0.674)
    clear = (height > _CLEAR * noise) & (height > 0.5 * (top[:, 0] - np.minimum(*feet)))
    half, rows = (top[:, 0] - 0.5 * height)[clear], np.arange(clear.sum())
    reaches = []
    for side in (sides[0][clear], sides[1][clear]):
        below = (side < half[:, None]).argmax(axis=1)
        reaches.append(below - (half - side[rows, below]) / (side[rows, below - 1] - side[rows, below]))
    width = reaches[0] + reaches[1]
    apex, height = apex[clear], height[clear]
    return np.array([apex, width, height / noise[clear], height, running_quantile(high - low, 0.2)[apex]])[
        :, width <= _WIDEST
    ]
