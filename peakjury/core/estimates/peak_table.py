"""A chromatogram of which every peak is wanted: its noise, and where its peaks begin and end."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from peakjury.core.estimates.dips import without_dips
from peakjury.core.estimates.point_noise import local_noise
from peakjury.core.estimates.spectrum_integration import net_areas, points_at
from peakjury.core.estimates.spectrum_measures import baseline, stretch_of
from peakjury.core.estimates.spectrum_profile import WIDTH, Profile, make_profile
from peakjury.core.numerics.convolve import mexican_hat
from peakjury.core.numerics.parabola import vertex
from peakjury.core.numerics.walk import descend
from peakjury.core.signals.spectrum import Spectrum

_BLOCK = int(4 * WIDTH)
"""Points of a profile over which noise is measured."""
_QUIET = 0.2
"""The share of a run that is taken to hold no peak."""
_QUIET_TO_USUAL = 1.5
"""The usual deviation over that of the quietest blocks, in noise that is the same everywhere."""
_LEAST_NOISE = 1e-7
"""As a share of the highest point, so that a flat run has a finite S/N."""
_FOOT = 0.002
"""The share of its height at which a peak ends, unless the noise or a valley comes first."""
_LONGEST_TAIL = 6.0
"""In the peak's own widths."""


def make_run_profile(trace: Spectrum) -> Profile:
    """Return the profile of a whole chromatogram, whose noise is no more than its quiet stretches show.

    A spectrum's model takes a crowd of small, smooth peaks for chemical noise. In a chromatogram those are wanted.
    Negative dips are filled, so that no baseline hangs from them and their edges are no peaks.
    """
    profile = replace(make_profile(trace), drop_lines=True)
    assert profile.source is not None
    if len(profile.values) < 3 * _BLOCK:
        return profile
    x = profile.source.x
    coefficients = ndimage.correlate1d(profile.values.astype(np.float64), mexican_hat(WIDTH / 2))
    blocks = coefficients[: len(coefficients) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    quiet = _QUIET_TO_USUAL * np.quantile(np.sqrt(np.mean(blocks**2, axis=1)), _QUIET)
    channels = np.gradient(np.interp(profile.axis, x, np.arange(len(x))))
    white = np.interp(profile.axis, x, local_noise(profile.source.intensity / profile.scale[0])) ** 2 / channels
    variance = np.minimum(profile.variance, np.maximum(max(quiet, _LEAST_NOISE) ** 2, white)).astype(np.float32)
    noise = np.sqrt(np.median(variance, keepdims=True))
    values = without_dips(profile.values, np.sqrt(np.maximum(variance, noise**2)), int(WIDTH))
    return replace(
        profile, values=values, dips=np.flatnonzero(values != profile.values), variance=variance, noise=noise
    )


def baseline_noise(trace: Spectrum, width: float) -> float:
    """Return the deviation of the raw points about a straight line, in quiet stretches of four peak ``width``."""
    y = trace.intensity
    size = min(max(int(4 * width / np.median(np.diff(trace.x))), 8), max(len(y) // 4, 3))
    blocks = y[: len(y) // size * size].reshape(-1, size)
    line = np.linalg.qr(np.vander(np.arange(size, dtype=float), 2))[0]
    deviations = np.sqrt(((blocks - blocks @ line @ line.T) ** 2).sum(axis=1) / (size - 2))
    return float(max(np.quantile(deviations, 1.5 * _QUIET), 1e-6 * np.ptp(y)))


def settle_boundaries(profile: Profile, picks: pd.DataFrame) -> pd.DataFrame:
    """Return the picks with each apex on its top, and each end at the baseline, a dip, or the valley to the next pick.

    A shoulder has no valley, and is parted from its neighbour where the two were found to cross. Close neighbours
    with no baseline between them meet at the lowest point, so that no area is left out.
    """
    if picks.empty:
        return picks
    order = np.argsort(picks["apex_x"].to_numpy(), kind="stable")
    apex, start, end = (points_at(profile, picks[name].to_numpy()[order]) for name in ("apex_x", "start_x", "end_x"))
    width = picks["fwhm"].to_numpy()[order] / np.interp(apex, np.arange(len(profile.axis)), np.gradient(profile.axis))
    stretches = stretch_of(end - start)
    nets = {stretch: _smooth_net(profile, int(stretch)) for stretch in {1, *stretches}}
    top = np.rint(apex).astype(np.int64)
    limits = [0.0]
    for left in range(len(top) - 1):
        valley = top[left] + int(nets[1][top[left] : top[left + 1] + 1].argmin())
        is_valley = top[left] + 1 < valley < top[left + 1] - 1
        limits.append(valley if is_valley else np.clip((end[left] + start[left + 1]) / 2, *apex[left : left + 2]))
    limits.append(len(profile.axis) - 1.0)
    dips = np.concatenate([[-np.inf], profile.dips, [np.inf]])
    next_dip = np.searchsorted(dips, apex)
    floor = np.zeros(len(apex))
    for peak, stretch in enumerate(stretches):
        net = nets[stretch]
        noise = float(np.sqrt(profile.variance[top[peak]] / stretch))
        level = max(_FOOT * net[top[peak]], min(0.3 * noise, 0.05 * net[top[peak]]))
        floor[peak] = max(level, 3 * noise)
        reach = _LONGEST_TAIL * max(width[peak], 1.0)
        first = descend(net, int(start[peak] + 0.5 * (apex[peak] - start[peak])), -1, level, 3 * noise)
        last = descend(net, int(np.ceil(end[peak] - 0.5 * (end[peak] - apex[peak]))), 1, level, 3 * noise)
        start[peak] = min(max(first, limits[peak], apex[peak] - reach, dips[next_dip[peak] - 1]), apex[peak])
        end[peak] = max(min(last, limits[peak + 1], apex[peak] + reach, dips[next_dip[peak]]), apex[peak])
        apex[peak] = np.clip(_top_near(net, apex[peak], width[peak]), start[peak], end[peak])
    for left in np.flatnonzero(end[:-1] < start[1:]).tolist():
        pair = slice(left, left + 2)
        points = np.arange(int(end[left]), int(np.ceil(start[left + 1])) + 1)
        gap = nets[stretches[pair].max()][points]
        if gap.min() > floor[pair].max() and start[left + 1] - end[left] < (end - start)[pair].min():
            end[left] = start[left + 1] = np.clip(points[gap.argmin()], end[left], start[left + 1])
    back = np.argsort(order)
    apex, start, end = (
        np.interp(part[back], np.arange(len(profile.axis)), profile.axis) for part in (apex, start, end)
    )
    return picks.assign(apex_x=apex, start_x=start, end_x=end, area=net_areas(profile, start, end))


def _smooth_net(profile: Profile, stretch: int) -> np.ndarray:
    return ndimage.gaussian_filter1d(profile.values - baseline(profile, stretch), 0.7 * stretch)


def _top_near(net: np.ndarray, apex: float, width: float) -> float:
    """Return the summit within a third of a width; a shoulder has none, and keeps its place."""
    first = max(int(apex - width / 3), 0)
    near = net[first : int(apex + width / 3) + 2]
    top = int(near.argmax())
    return first + top + float(vertex(*near[top - 1 : top + 2])) if 0 < top < len(near) - 1 else apex
