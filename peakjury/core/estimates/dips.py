"""Negative dips in a detector's signal, such as those of the injection. A baseline must not hang from them."""

import numpy as np
from scipy import ndimage

_QUIET_WIDTHS = 2
_QUIET_RANGE = 6.0
"""The signal is quiet where it stays within so many deviations of its noise, over so many peak widths."""
_DEEP = 15.0
"""In deviations of the noise."""
_WIDEST = 4
"""In peak widths, at half its depth. A wider hollow is the baseline's own."""


def without_dips(signal: np.ndarray, noise: np.ndarray, width: int) -> np.ndarray:
    """Return the signal with each dip filled. A dip is narrow, and goes far below the quiet signal on both sides.

    ``noise`` is the deviation at each point, and ``width`` that of a peak in points.
    """
    size = _QUIET_WIDTHS * width + 1
    spread = ndimage.maximum_filter1d(signal, size) - ndimage.minimum_filter1d(signal, size)
    quiet = np.flatnonzero(spread < _QUIET_RANGE * noise)
    if len(quiet) < 2:
        return signal
    points = np.arange(len(signal))
    after = np.searchsorted(quiet, points).clip(1, len(quiet) - 1)
    lower = np.minimum(signal[quiet[after - 1]], signal[quiet[after]])
    line = np.interp(points, quiet, signal[quiet])
    filled = signal.copy()
    below = (quiet[0] < points) & (points < quiet[-1]) & (signal < line)
    for (stretch,) in ndimage.find_objects(ndimage.label(below)[0]):
        depth = line[stretch] - signal[stretch]
        is_deep = (lower[stretch] - signal[stretch] > _DEEP * noise[stretch]).any()
        if is_deep and (depth > depth.max() / 2).sum() <= _WIDEST * width:
            filled[stretch] = line[stretch]
    return filled
