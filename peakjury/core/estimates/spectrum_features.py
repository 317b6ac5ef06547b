"""What tells a true peak of a spectrum or a whole chromatogram from a false one.

The features come from the unfiltered signal, so they mean the same whichever pipeline found the candidate. Saved
models name them: never change what one means.
"""

import numpy as np
import pandas as pd
from scipy import ndimage

from peakjury.core.estimates.neighbours import nearest_taller
from peakjury.core.estimates.spectrum_profile import WIDTH, Profile
from peakjury.core.estimates.spectrum_variance import count_size
from peakjury.core.numerics.convolve import mexican_hat
from peakjury.core.numerics.stats import FWHM_PER_SIGMA

_SIGMA = WIDTH / FWHM_PER_SIGMA
_COARSEST_OCTAVE = 5
_AROUND = 4 * np.r_[-48:-2, 3:49]
"""Points of a wavelet scale that show a candidate's surroundings: 24 widths to each side, without the peak itself."""
_SHAPE = np.linspace(-3.0, 3.0, 37)
"""Where a candidate's outline is read, in its own widths from its apex."""
_APEX = len(_SHAPE) // 2
_FAR = 30.0
"""Widths beyond which a neighbour or an edge makes no difference."""
_BROAD_OCTAVE = 3
_CLEAR = 8.0
"""An S/N that the wander of a baseline seldom reaches."""
_OVER_CLUSTERS = 4.0
"""A narrow peak gives the same coefficient at both scales, and a cluster of them up to so many times that."""
_SPACINGS = 25
_EVEN_PERCENT = 35
_EVEN = 0.02
"""Of so many changes of the gap, that percentile is taken, since a comb has holes. Less than this is quite even."""
_TOP = np.array([-0.6, 0.0, 0.6])
_FLANK = np.arange(1.0, 5.0)
"""Where a candidate's top and valleys are read, in half widths from its apex."""
_TINY = 1e-12

FEATURES = (
    "snr_fine", "snr_typical", "snr_own", "snr_coarse",
    "over_median_fine", "over_median_typical", "over_median_own", "over_most_typical", "over_most_own",
    "surroundings_skew", "surroundings_empty",
    "width_over_law", "extent_over_width", "channels_across", "lopsidedness",
    "likeness", "likeness_wide", "top_share", "lesser_drop", "greater_drop", "drop_snr", "net_share",
    "taller_distance", "taller_distance_by_law", "taller_ratio", "taller_dip", "taller_dip_snr", "nearest_distance",
    "zero_distance", "cliff", "measured_share", "measured_around", "end_distance",
    "share_of_tallest", "place", "counted", "uneven_spacing", "counted_rise",
)  # fmt: skip


def candidate_features(profile: Profile, picks: pd.DataFrame) -> pd.DataFrame:
    """Return ``FEATURES``, finite and free of units, for each row that ``measure_peaks`` gave."""
    if picks.empty:
        return pd.DataFrame(columns=FEATURES, dtype=float)
    points = np.arange(len(profile.axis))
    apex, start, end = (np.interp(picks[name], profile.axis, points) for name in ("apex_x", "start_x", "end_x"))
    step = np.interp(apex, points, np.gradient(profile.axis))
    width = np.clip(picks["fwhm"].to_numpy() / step, 1.0, None)
    height = np.maximum(picks["height"].to_numpy() / profile.scale[0], _TINY)
    octave = np.clip(np.rint(np.log2(width / WIDTH)), 0, _COARSEST_OCTAVE).astype(np.int64)
    noise = np.sqrt(np.interp(apex, points, profile.variance) / 2.0**octave)
    levels = _halvings(profile.values.astype(np.float64), octave.max() + 1)

    def read(places: np.ndarray) -> np.ndarray:
        """Return the signal at ``places[candidate, ...]``, smoothed in proportion to each candidate's width."""
        values = np.empty(places.shape)
        for level in np.unique(octave):
            smooth = ndimage.convolve1d(levels[level], [0.25, 0.5, 0.25])
            at = (places[octave == level] + 0.5) / 2**level - 0.5
            values[octave == level] = np.interp(at, np.arange(len(smooth)), smooth)
        return values

    outline = read(apex[:, None] + width[:, None] * _SHAPE)
    features = _wavelet_features(profile, levels, apex, octave) | _shape_features(outline, height, noise)

    taller = nearest_taller(apex[:, None], height)
    alone = taller < 0
    distance = np.where(alone, np.inf, np.abs(apex[taller] - apex))
    path = read(apex[:, None] + np.where(alone, 0, apex[taller] - apex)[:, None] * np.linspace(0, 1, 17))
    dip = np.where(distance > 6 * width, height, path[:, 0] - path.min(axis=1))
    order = np.argsort(apex)
    gaps = np.diff(apex[order], prepend=-np.inf, append=np.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:])[np.argsort(order)]
    features |= {
        "width_over_law": np.log(width / WIDTH),
        "extent_over_width": np.log(np.maximum(end - start, 1.0) / width),
        "lopsidedness": (end + start - 2 * apex) / np.maximum(end - start, 1.0),
        "taller_distance": _log_distance(distance / width),
        "taller_distance_by_law": _log_distance(distance / WIDTH),
        "taller_ratio": np.where(distance > _FAR * WIDTH, 0.0, np.minimum(np.log(height[taller] / height), 8.0)),
        "taller_dip": np.sqrt(np.clip(dip / height, 0, 1)),
        "taller_dip_snr": _squash(dip / noise),
        "nearest_distance": _log_distance(nearest / WIDTH),
        "end_distance": _log_distance(np.minimum(apex, points[-1] - apex) / width),
        "share_of_tallest": np.log(np.maximum(height / height.max(), 1e-6)),
        "counted": np.full(len(apex), float(profile.counted)),
        "uneven_spacing": uneven_spacing(picks["apex_x"].to_numpy()),
        "place": apex / max(points[-1], 1),
    }
    features["counted_rise"] = _counted_rise(profile, picks)
    features |= _sampling_features(profile, picks["apex_x"].to_numpy(), width * step)
    return pd.DataFrame(features, picks.index)[list(FEATURES)]


def uneven_spacing(apex: np.ndarray) -> np.ndarray:
    """Return by how much the gaps between the candidates around each one differ from gap to gap.

    Peaks at every mass are evenly spaced, and bumps of noise are not.
    """
    order = np.argsort(apex)
    change = np.abs(np.diff(np.log(np.maximum(np.diff(apex[order]), _TINY))))
    if len(change) < _SPACINGS:
        return np.zeros(len(apex))
    usual = ndimage.percentile_filter(np.pad(change, 1, mode="edge"), _EVEN_PERCENT, _SPACINGS, mode="reflect")
    return np.log(np.clip(usual, _EVEN, 1))[np.argsort(order)]


def _counted_rise(profile: Profile, picks: pd.DataFrame) -> np.ndarray:
    """Return the deviations of counting noise by which each candidate's channels rise above the higher of its valleys.

    Unlike the wavelet's coefficient, this is not lessened by neighbours. It is 0 unless the intensities are counts.
    """
    assert profile.source is not None
    x = profile.source.x
    y = profile.source.intensity
    if not (count := count_size(y)):
        return np.zeros(len(picks))
    apex = np.rint(np.interp(picks["apex_x"], x, np.arange(len(x)))).astype(np.int64)
    half = np.maximum(picks["fwhm"].to_numpy() / np.gradient(x)[apex] / 2, 1.0)

    def beside(half_widths: np.ndarray) -> np.ndarray:
        return y[np.clip(np.rint(apex[:, None] + half[:, None] * half_widths).astype(np.int64), 0, len(y) - 1)] / count

    top = beside(_TOP).max(axis=1)
    valley = np.maximum(beside(-_FLANK).min(axis=1), beside(_FLANK).min(axis=1))
    return _squash((top - valley) / np.sqrt(top + valley + 1))


def count_broad_peaks(profile: Profile) -> int:
    """Return how many clear peaks show at eight times the typical width, and hardly at that width itself."""
    factor = 2**_BROAD_OCTAVE
    hat = mexican_hat(_SIGMA).astype(np.float64)
    values = _halvings(profile.values.astype(np.float64), _BROAD_OCTAVE)
    variance = _halvings(profile.variance.astype(np.float64), _BROAD_OCTAVE)[-1]
    noise = np.sqrt(ndimage.correlate1d(variance, hat**2))
    coarse = np.sqrt(factor) * ndimage.correlate1d(values[-1], hat)
    fine = ndimage.maximum_filter1d(ndimage.correlate1d(values[0], hat), int(2 * factor * WIDTH))[::factor]
    is_top = coarse == ndimage.maximum_filter1d(coarse, int(2 * WIDTH))
    is_broad = is_top & (coarse > np.maximum(_OVER_CLUSTERS * fine, _CLEAR * noise))
    return int(np.count_nonzero(is_broad[len(hat) // 2 : -len(hat) // 2]))


def _squash(ratio: np.ndarray) -> np.ndarray:
    """Return a ratio on a logarithmic scale. Beyond a few hundred, more of it says nothing."""
    return np.arcsinh(np.clip(ratio, -10, 300) / 2)


def _log_distance(widths: np.ndarray) -> np.ndarray:
    return np.log(np.clip(widths, 0.1, _FAR))


def _halvings(values: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the values, and their means over 2, 4, ... up to ``2**count`` points."""
    levels = [values]
    for _ in range(count):
        even = np.append(levels[-1], levels[-1][-1:] if len(levels[-1]) % 2 else [])
        levels.append(0.5 * (even[::2] + even[1::2]))
    return levels


def _wavelet_features(
    profile: Profile, levels: list[np.ndarray], apex: np.ndarray, octave: np.ndarray
) -> dict[str, np.ndarray]:
    """Compare a candidate's wavelet coefficients with the modelled noise, and with the coefficients around it."""
    variances = _halvings(profile.variance.astype(np.float64), len(levels) - 1)

    def at_scale(level: int, sigma: float, rows: np.ndarray) -> np.ndarray:
        """Return ``[figure, candidate]``: over the noise, over the median and the highest nearby, skew, emptiness."""
        hat = mexican_hat(sigma).astype(np.float64)
        coefficients = ndimage.correlate1d(levels[level], hat)
        last = len(coefficients) - 1
        at = np.clip(np.rint((apex[rows] + 0.5) / 2**level - 0.5).astype(np.int64), 0, last)
        own = coefficients[np.clip(at[:, None] + [-1, 0, 1], 0, last)].max(axis=1)
        variance = variances[level][np.clip(at[:, None] + np.arange(len(hat)) - len(hat) // 2, 0, last)] @ hat**2
        noise = np.sqrt(variance / 2**level) * profile.growth ** (level + np.log2(2 * sigma / WIDTH).clip(0))
        near = np.clip(last - np.abs(last - np.abs(at[:, None] + _AROUND)), 0, last)
        sizes = np.sort(np.abs(coefficients[near]), axis=1)
        median, most = (np.maximum(sizes[:, int(share * len(_AROUND))], 0.1 * noise) for share in (0.4, 0.88))
        low, middle, high = np.sort(levels[level][near], axis=1)[:, [8, len(_AROUND) // 2, -9]].T
        skew = (high + low - 2 * middle) / np.maximum(high - low, _TINY)
        empty = np.mean(sizes < 0.02 * noise[:, None], axis=1)
        return np.array([_squash(own / noise), _squash(own / median), _squash(2 * own / most), skew, empty])

    every = np.ones(len(apex), bool)
    fine = at_scale(0, _SIGMA / 2, every)
    typical = at_scale(0, _SIGMA, every)
    own = typical.copy()
    coarse = typical.copy()
    for level in np.unique(octave):
        rows = octave == level
        coarse[:, rows] = at_scale(level + 1, _SIGMA, rows)
        if level:
            own[:, rows] = at_scale(level, _SIGMA, rows)
    return {
        "snr_fine": fine[0],
        "snr_typical": typical[0],
        "snr_own": own[0],
        "snr_coarse": coarse[0],
        "over_median_fine": fine[1],
        "over_median_typical": typical[1],
        "over_median_own": own[1],
        "over_most_typical": typical[2],
        "over_most_own": own[2],
        "surroundings_skew": typical[3],
        "surroundings_empty": typical[4],
    }


def _shape_features(outline: np.ndarray, height: np.ndarray, noise: np.ndarray) -> dict[str, np.ndarray]:
    """Describe ``outline[candidate, _SHAPE]``: how like a Gaussian it is, and how far it falls on each side."""

    def likeness(reach: float) -> np.ndarray:
        inside = np.abs(_SHAPE) <= reach
        bell = 0.5 ** (4 * _SHAPE[inside] ** 2)
        bell -= bell.mean()
        centred = outline[:, inside] - outline[:, inside].mean(axis=1, keepdims=True)
        correlation = centred @ bell / np.maximum(np.linalg.norm(centred, axis=1) * np.linalg.norm(bell), _TINY)
        return np.arctanh(np.clip(correlation, -0.5, 0.99))

    top = outline[:, _APEX]
    drops = np.sort([top - outline[:, :_APEX].min(axis=1), top - outline[:, _APEX:].min(axis=1)], axis=0)
    overtopped = outline[:, np.abs(_SHAPE) <= 0.5].max(axis=1) - top
    return {
        "likeness": likeness(1.0),
        "likeness_wide": likeness(3.0),
        "top_share": np.sqrt(np.clip(overtopped / height, 0, 1)),
        "lesser_drop": np.clip(drops[0] / height, 0, 1.5),
        "greater_drop": np.clip(drops[1] / height, 0, 1.5),
        "drop_snr": _squash(drops[0] / noise),
        "net_share": np.log(np.clip(height / np.maximum(np.abs(top), _TINY), 0.02, 1)),
    }


def _sampling_features(profile: Profile, apex: np.ndarray, fwhm: np.ndarray) -> dict[str, np.ndarray]:
    """Say how near the edge of a thresholded stretch is, and how much of a candidate was measured at all."""
    assert profile.source is not None
    x, y = profile.source.x, profile.source.intensity

    def count(axis: np.ndarray, widths: float) -> np.ndarray:
        return np.searchsorted(axis, apex + widths * fwhm) - np.searchsorted(axis, apex - widths * fwhm)

    at = np.rint(np.interp(apex, x, np.arange(len(x)))).astype(np.int64)
    zeros = np.concatenate([[-1], np.flatnonzero(y == 0), [len(x)]])
    after = np.searchsorted(zeros, at)
    distances, cliffs = [], []
    for zero, inward in ((zeros[after - 1], 1), (zeros[after], -1)):
        inside = (zero >= 0) & (zero < len(x))
        distance = np.where(inside, np.abs(x[zero.clip(0, len(x) - 1)] - apex) / fwhm, np.inf)
        distances.append(distance)
        cliffs.append(np.where(distance < 3, y[(zero + inward).clip(0, len(x) - 1)] / np.maximum(y[at], _TINY), 0))
    return {
        "channels_across": np.log(np.clip(count(x, 1) / 2, 0.5, 30)),
        "zero_distance": _log_distance(np.maximum(*distances)),
        "cliff": np.clip(np.minimum(*cliffs), 0, 1),
        "measured_share": np.minimum((count(profile.measured, 0.7) + 0.1) / (count(x, 0.7) + 0.1), 1),
        "measured_around": np.minimum((count(profile.measured, 10) + 0.1) / (count(x, 10) + 0.1), 1),
    }
