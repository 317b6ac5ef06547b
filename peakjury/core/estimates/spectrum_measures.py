"""The size of a spectrum's peaks, from the unfiltered signal, and how sure they are."""

import numpy as np
import pandas as pd
from scipy import ndimage

from peakjury.core.estimates.spectrum_profile import WIDTH, Profile
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.walk import distance_below
from peakjury.core.signals.peaks import Peaks

_EVEN_ODDS = 3.5
"""The S/N at which half of the picks in simulated spectra are true."""
_STEEPNESS = 9.0
_BASELINE_POINTS = int(16 * WIDTH) + 1
_REACH = int(6 * WIDTH)
STRETCHES = {4: 6.5 * WIDTH, 16: 26 * WIDTH}
"""By how much to widen the baseline's window, for a peak whose extent is over so many points (2.5 and 10 widths)."""
_FOOT = 2.5
"""Half widths from the apex at which a Gaussian has fallen to 1% of its height."""


def measure_peaks(profile: Profile, peaks: Peaks) -> pd.DataFrame:
    """Return one row per peak, in the spectrum's own units. Heights and areas are those above the baseline.

    The stages of spectra score a peak by its S/N. The confidence here is a function of that alone, as models
    without a learned confidence report it.
    """
    table = _measure(profile, peaks, 1)
    stretches = stretch_of(peaks.end - peaks.start)
    for stretch in np.unique(stretches[stretches > 1]):
        table[stretches == stretch] = _measure(profile, peaks, int(stretch))[stretches == stretch]
    return table


def stretch_of(extent: np.ndarray) -> np.ndarray:
    """Return the ``stretch`` of the baseline that passes under peaks that extend over so many points."""
    return np.array([1, *STRETCHES])[np.searchsorted(list(STRETCHES.values()), extent)]


def _measure(profile: Profile, peaks: Peaks, stretch: int) -> pd.DataFrame:
    """Measure every peak as if it were ``stretch`` times the typical width."""
    assert profile.source is not None
    x, axis, one = profile.source.x, profile.axis, np.zeros(len(peaks), np.int64)
    level = baseline(profile, stretch)
    above = ndimage.uniform_filter1d(profile.values - level, 2 * stretch - 1) if stretch > 1 else profile.values - level
    top = np.clip(np.rint(peaks.apex).astype(np.int64), 0, len(axis) - 1)
    left, right = _half_widths(above, top, peaks, stretch)
    places = (peaks.apex, *_extents(peaks, top - _FOOT * left, top + _FOOT * right))
    apex, start, end = (profile.position(one, part.astype(np.float64)) for part in places)
    net = profile.source.intensity - np.interp(x, axis, level * profile.scale[0])
    total = np.concatenate([[0.0], np.cumsum(0.5 * (net[1:] + net[:-1]) * np.diff(x))])

    height = above[top] * profile.scale[0]
    # Where the profile has more points than the spectrum has channels, its points miss the highest channel.
    channel = np.rint(np.interp(apex, x, np.arange(len(x)))).astype(np.int64)
    stretched = np.searchsorted(x, end) - np.searchsorted(x, start) <= peaks.end - peaks.start
    height = np.where(stretched & (stretch == 1), np.maximum(height, net[channel]), height)
    ratio = (peaks.score.astype(np.float64) / _EVEN_ODDS) ** _STEEPNESS
    return pd.DataFrame(
        {
            "apex_x": apex,
            "start_x": start,
            "end_x": end,
            "fwhm": profile.position(one, top + right) - profile.position(one, top - left),
            "height": np.maximum(height, 0.0),
            "area": np.maximum(np.interp(end, x, total) - np.interp(start, x, total), 0.0),
            "confidence": ratio / (1 + ratio),
        }
    )


def baseline(profile: Profile, stretch: int = 1) -> np.ndarray:
    """Return the level under the peaks: a morphological opening, raised to the middle of the noise that lies on it.

    It passes under peaks of up to about ``4 * stretch`` typical widths.
    """
    window = stretch * (_BASELINE_POINTS - 1) + 1
    smooth = ndimage.uniform_filter1d(profile.values.astype(np.float64), int(stretch * WIDTH) + 1)
    opened = ndimage.grey_opening(smooth, window)
    noise = np.sqrt(ndimage.median_filter(profile.variance, _BASELINE_POINTS) / (stretch * WIDTH))
    ground = (smooth - opened < 4 * noise).astype(np.float64)
    lift, share = (ndimage.uniform_filter1d(part, window) for part in (ground * (smooth - opened), ground))
    level = opened + lift / np.maximum(share, 0.1)
    if not profile.drop_lines:
        return level
    raised = ndimage.maximum_filter1d(ground == 0, 2 * int(WIDTH) + 1)
    return _bridged(level, raised, smooth - opened, window)


def _bridged(level: np.ndarray, raised: np.ndarray, net: np.ndarray, window: int) -> np.ndarray:
    """Return the level, pulled taut from below under each stretch of peaks.

    An opening is flat under a peak on a slope, and rises to the valleys of a crowd. Under a stretch longer than its
    ``window``, the peaks may also ride on a hump, so it is lowered by no more than their own median height.
    """
    from scipy.optimize import isotonic_regression

    bridged = level.copy()
    for (stretch,) in ndimage.find_objects(ndimage.label(raised)[0]):
        own = level[stretch]
        if len(own) < 3:
            continue
        # The lower convex hull has the slopes that rise steadily and are nearest to the curve's own.
        hull = own[0] + np.append(0.0, np.cumsum(isotonic_regression(np.diff(own)).x))
        if len(own) > window:
            hull = np.maximum(hull, own - ndimage.uniform_filter1d(ndimage.median_filter(net[stretch], window), window))
        bridged[stretch] = hull
    return bridged


def _extents(peaks: Peaks, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Widen each peak to the given ends, as far as the middle of the gap to its neighbour."""
    order = np.argsort(peaks.apex)
    middles = 0.5 * (peaks.end[order[:-1]] + peaks.start[order[1:]])
    start[order[1:]], end[order[:-1]] = np.maximum(start[order[1:]], middles), np.minimum(end[order[:-1]], middles)
    return np.minimum(start, peaks.start), np.maximum(end, peaks.end)


def _half_widths(net: np.ndarray, top: np.ndarray, peaks: Peaks, stretch: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points from the apex to half height on each side. A side that a neighbour hides mirrors the other."""
    net = ndimage.convolve1d(net, [0.25, 0.5, 0.25])
    sides = _reaches(net, top, stretch * _REACH)
    room = np.array([top - peaks.start, peaks.end - top])
    sides[sides > room + 1] = np.nan
    left, right = np.where(np.isnan(sides), sides[::-1], sides)
    hidden = 0.5 * np.minimum(peaks.end - peaks.start, stretch * WIDTH)
    return np.where(np.isnan(left), hidden, left), np.where(np.isnan(right), hidden, right)


@kernel
def _reaches(net: np.ndarray, top: np.ndarray, most: int) -> np.ndarray:
    """Return ``[side, peak]``: the points from each top to half its height; infinity beyond ``most``."""
    reaches = np.full((2, len(top)), np.inf)
    for peak in range(len(top)):
        first = max(top[peak] - most + 1, 0)
        around = net[first : top[peak] + most]
        if net[top[peak]] >= 0:
            for side in range(2):
                reaches[side, peak] = distance_below(around, top[peak] - first, 2 * side - 1, 0.5 * net[top[peak]])
    return reaches
