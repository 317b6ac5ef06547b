"""Spectra and whole chromatograms with the faults of real instruments, each drawn with settings of its own.

Peaks are laid out along channels. The ranges are wide on purpose: the bundled models learn from nothing else.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from peakjury.core.signals.spectrum import Spectrum

_TEMPLATE = np.linspace(-20.0, 20.0, 2001)
"""The axis of a peak's shape, in widths of its Gaussian."""
_FINER = 5


@dataclass(frozen=True, eq=False)
class _Layout:
    """Peaks along channels, and their sum."""

    apex: np.ndarray
    fwhm: np.ndarray
    height: np.ndarray
    area: np.ndarray
    signal: np.ndarray


_Drawn = tuple[np.ndarray, np.ndarray, _Layout]
"""The axis, what was measured on it (NaN where the file leaves a point out), and the truth."""


def simulate_condition(condition: str, seed: int = 0) -> tuple[Spectrum, pd.DataFrame]:
    """Return one of ``SPECTRA`` or ``CHROMATOGRAMS``, and its peaks as ``run, apex_x, fwhm, height, area``."""
    rng = np.random.default_rng([seed, _STREAMS.index(condition)])
    x, measured, peaks = (SPECTRA | CHROMATOGRAMS)[condition](rng)
    kept = ~np.isnan(measured)
    spectrum = Spectrum(f"{condition}_{seed}", x[kept], measured[kept], centroided=False)
    channel = np.arange(len(x))
    step = np.interp(peaks.apex, channel, np.gradient(x))
    truth = pd.DataFrame(
        {
            "run": spectrum.name,
            "apex_x": np.interp(peaks.apex, channel, x),
            "fwhm": peaks.fwhm * step,
            "height": peaks.height,
            "area": peaks.area * step,
        }
    )
    return spectrum, truth.sort_values("apex_x", ignore_index=True)


def _between(rng: np.random.Generator, low: float, high: float, count: int | None = None) -> np.ndarray:
    """Draw evenly in the logarithm."""
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def _shape(rng: np.random.Generator, tail: float) -> np.ndarray:
    """Return a peak of height 1: a Gaussian with some Lorentzian in it, and a tail (a front, if negative)."""
    lorentzian = rng.choice([0.0, 0.0, rng.uniform(0, 0.6)])
    shape = (1 - lorentzian) * 0.5 ** (4 * _TEMPLATE**2) + lorentzian / (1 + 4 * _TEMPLATE**2)
    if abs(tail) > 0.05:
        decay = np.exp(-np.abs(_TEMPLATE / tail)) * (_TEMPLATE * tail >= 0)
        shape = np.convolve(shape, decay, "same")
    shape = np.maximum(shape - max(shape[0], shape[-1]), 0)
    return shape / shape.max()


def _places(rng: np.random.Generator, typical: np.ndarray, spacing: float, shoulders: float) -> np.ndarray:
    """Return apexes, ``spacing`` widths apart on average; a share of them have a neighbour 1 to 2 widths away."""
    passed = np.cumsum(1.0 / typical)
    least = min(0.4 * spacing, 3.0) + 0.6
    place = 2.0 + np.cumsum(least + rng.exponential(max(spacing - least, 0.5), int(passed[-1] / least)))
    paired = place[rng.random(len(place)) < shoulders]
    place = np.concatenate([place, paired + rng.choice([-1, 1], len(paired)) * rng.uniform(1, 2, len(paired))])
    return np.interp(np.sort(place[place < passed[-1] - 3]), passed, np.arange(len(typical)))


def _heights(rng: np.random.Generator, apex: np.ndarray, fwhm: np.ndarray, low: float, high: float) -> np.ndarray:
    """Draw heights. Most close neighbours are within a small factor of each other, as shoulders are."""
    height = _between(rng, low, high, len(apex))
    for close in np.flatnonzero(np.diff(apex) < 2.1 * fwhm[1:]):
        if rng.random() < 0.8:
            height[close + 1] = height[close] * rng.uniform(0.15, 0.9) ** rng.choice([-1, 1])
    return height


def _lay(channels: int, apex: np.ndarray, fwhm: np.ndarray, height: np.ndarray, shapes: list[np.ndarray]) -> _Layout:
    """Add up peaks, which take the shapes in turn."""
    signal = np.zeros(channels)
    area = np.zeros(len(apex))
    spans = [np.count_nonzero(shape > 0.5) for shape in shapes]
    for peak, (at, wide) in enumerate(zip(apex, fwhm, strict=True)):
        shape = shapes[peak % len(shapes)]
        near = np.arange(max(int(at - 20 * wide), 0), min(int(at + 20 * wide), channels))
        place = shape.argmax() + (near - at) / wide * spans[peak % len(shapes)]
        curve = height[peak] * np.interp(place, np.arange(len(shape)), shape)
        signal[near] += curve
        area[peak] = curve.sum()
    return _Layout(apex, fwhm, height, area, signal)


def _peaks(
    rng: np.random.Generator,
    typical: np.ndarray,
    heights: tuple[float, float],
    spacing: float,
    *,
    shoulders: float = 0.3,
    broad: float = 0.0,
    tails: tuple[float, float] = (0.0, 1.0),
) -> _Layout:
    """Lay out peaks of the ``typical`` widths. The last may be absent, and a share ``broad`` far wider."""
    channels = len(typical)
    apex = _places(rng, typical, spacing, shoulders * rng.uniform(0, 1.6))
    end = channels * (rng.uniform(0.3, 0.8) if broad or rng.random() < 0.3 else 1.0)
    apex = apex[apex < end]
    fwhm = np.interp(apex, np.arange(channels), typical) * rng.lognormal(0, rng.uniform(0.03, 0.2), len(apex))
    height = _heights(rng, apex, fwhm, *heights)
    if broad:
        wide = np.full(channels, typical[-1] * _between(rng, 3, 16))
        late = _places(rng, wide, 1 / broad, 0.0)
        late = late[late > end]
        apex = np.append(apex, late)
        fwhm = np.append(fwhm, wide[0] * _between(rng, 0.5, 1.5, len(late)))
        height = np.append(height, _between(rng, heights[0] / 2, _between(rng, 1.5, 15) * heights[0], len(late)))
    tail = rng.uniform(*tails) * (rng.random() < 0.6)
    return _lay(channels, apex, fwhm, height, [_shape(rng, tail * share) for share in (1.0, 0.6, 1.3)])


def _widths(rng: np.random.Generator, low: float, high: float, peak_widths: float = 800) -> np.ndarray:
    """Return the typical width at each channel of a trace that is about so many widths long."""
    first = float(_between(rng, low, high))
    last = first * rng.uniform(1, 3)
    return np.linspace(first, last, int(peak_widths * (first + last) / 2))


def _flight_axis(channels: int) -> np.ndarray:
    return np.linspace(np.sqrt(500.0), np.sqrt(12_000.0), channels) ** 2


def _noise(rng: np.random.Generator, channels: int, smoothed_over: float = 0.0) -> np.ndarray:
    """Return Gaussian noise of deviation 1, smoothed by a Gaussian of so many channels."""
    noise = rng.normal(size=channels)
    if smoothed_over > 0.3:
        noise = ndimage.gaussian_filter1d(noise, smoothed_over)
    return noise / noise.std()


def _humps(rng: np.random.Generator, channels: int) -> np.ndarray:
    """Return a positive baseline of about 1: a decay, and a few very broad humps."""
    place = np.linspace(0, 1, channels)
    level = 0.15 + np.exp(-place * rng.uniform(1, 12))
    for _ in range(rng.integers(0, 3)):
        level += rng.uniform(0, 1) * np.exp(-0.5 * ((place - rng.uniform(0, 0.7)) / rng.uniform(0.04, 0.2)) ** 2)
    return level


def _counts(rng: np.random.Generator) -> _Drawn:
    """Time of flight with ion counting, from sparse to dense."""
    typical = _widths(rng, 1.8, 30)
    background = _between(rng, 0.02, 100)
    faintest = _between(rng, 1, 12) * np.sqrt(background + 1)
    peaks = _peaks(rng, typical, (faintest, faintest * _between(rng, 10, 3000)), float(_between(rng, 5, 40)))
    measured = rng.poisson(peaks.signal + background * _humps(rng, len(typical))).astype(float)
    return _flight_axis(len(typical)), measured, peaks


def _comb(rng: np.random.Generator) -> _Drawn:
    """ToF-SIMS: a peak at nearly every mass, often of only one to three channels, with heights over five decades.

    Ions are counted. The peaks come closer with mass, until they merge into a background.
    """
    masses = int(_between(rng, 60, 500))
    lightest = rng.choice([0.5, rng.uniform(1, 200)])
    width = float(_between(rng, 0.5, 4))
    last_spacing = width * _between(rng, 2.2, 12) + 1.5
    heaviest = lightest + masses
    per_root = 2 * np.sqrt(heaviest) * last_spacing
    channels = int(per_root * (np.sqrt(heaviest) - np.sqrt(lightest)))
    mass = np.arange(np.ceil(lightest) + 1, heaviest - 1)
    mass = mass[rng.random(len(mass)) < rng.uniform(0.6, 1.4)]
    mass = mass + rng.normal(0, 0.02, len(mass))
    if rng.random() < 0.4:  # clusters with other mass defects, so that the gaps are uneven
        mass = mass + rng.uniform(-0.2, 0.2, len(mass))
    along = (mass - lightest) / masses
    tallest = _between(rng, 300, 3e5)
    envelope = tallest * _between(rng, 3 / tallest, 0.3) ** along
    height = envelope * rng.lognormal(0, _between(rng, 0.3, 2.5) * (1.15 - along))
    fwhm = width * (0.7 + 0.3 * along) * rng.lognormal(0, 0.12, len(mass))
    apex = per_root * (np.sqrt(mass) - np.sqrt(lightest))
    # A channel counts all the ions that arrive while it is open, so the peaks are laid out more finely and summed.
    shapes = [_shape(rng, rng.uniform(0, 1) * (rng.random() < 0.6))]
    fine = _lay(_FINER * channels, _FINER * (apex + 0.5) - 0.5, _FINER * fwhm, height, shapes)
    signal = fine.signal.reshape(channels, _FINER).mean(axis=1)
    background = _between(rng, 1e-4, 0.2) * ndimage.gaussian_filter1d(signal, 3 * last_spacing)
    measured = rng.poisson(signal + background + _between(rng, 0.02, 30)).astype(float)
    if rng.random() < 0.2:  # corrected or averaged, so that single counts no longer show
        measured *= rng.normal(1, 0.03, channels)
    seen = np.hypot(fwhm, 1.0)
    peaks = _Layout(apex, seen, height * fwhm / seen, fine.area / _FINER, signal)
    return (np.sqrt(lightest) + np.arange(channels) / per_root) ** 2, measured, peaks


def _analogue(rng: np.random.Generator, broad: float = 0.0) -> _Drawn:
    """Linear MALDI: a high baseline, with noise that grows with it and may be smoothed or chemical."""
    typical = _widths(rng, 3, 25, 1500 if broad else 800)
    channels = len(typical)
    faintest = float(_between(rng, 1.5, 8))
    heights = (faintest, faintest * _between(rng, 5, 300))
    peaks = _peaks(rng, typical, heights, float(_between(rng, 15 if broad else 4, 60)), broad=broad)
    level = peaks.signal + _between(rng, 1, 200) * _humps(rng, channels)
    noise = _noise(rng, channels, rng.choice([0, rng.uniform(0, 0.2)]) * typical[0])
    noise += rng.choice([0, rng.uniform(0, 0.5)]) * _noise(rng, channels, rng.uniform(0.2, 0.6) * typical[0])
    gain = rng.choice([0, 0.02, 0.2, 1.0 if broad else 0.2])
    measured = level + noise * np.sqrt((1 + gain * level) / (1 + gain * level.min()))
    if rng.random() < 0.3:  # the record is padded to a fixed length
        measured = np.pad(measured, (0, int(typical[-1] * rng.uniform(10, 60))), mode="edge")
    return _flight_axis(len(measured)), measured, peaks


def _broad(rng: np.random.Generator) -> _Drawn:
    """As ``analogue``, with faint peaks at high mass that are up to 16 times wider than the rest suggest."""
    return _analogue(rng, broad=rng.uniform(0.07, 0.2))


def _rectified(rng: np.random.Generator) -> _Drawn:
    """Noise that reaches far up and little down: single ions of varying size, or what a baseline's removal leaves."""
    typical = _widths(rng, 3, 14)
    channels = len(typical)
    peaks = _peaks(rng, typical, (3, float(_between(rng, 30, 500))), float(_between(rng, 5, 40)))
    ions = _between(rng, 0.1, 6)
    noise = rng.gamma(rng.poisson(ions * (1 + 0.3 * peaks.signal)), 1.0) - ions * (1 + 0.3 * peaks.signal)
    if rng.random() < 0.7:
        noise = ndimage.gaussian_filter1d(noise, rng.uniform(0.3, max(0.15 * typical[0], 0.8)))
    noise /= noise[peaks.signal < 1].std()
    measured = peaks.signal + noise - np.quantile(noise, rng.uniform(0, 0.4))
    unit = _between(rng, 3, 100)
    scaled = _Layout(peaks.apex, peaks.fwhm, unit * peaks.height, unit * peaks.area, unit * peaks.signal)
    return _flight_axis(channels), np.rint(unit * np.maximum(measured, 0)), scaled


def _orbitrap(rng: np.random.Generator) -> _Drawn:
    """Only the stretches above a threshold are kept, with a few zeros beside each. Most peaks barely pass it."""
    channels = 12_000
    typical = np.full(channels, rng.uniform(2.5, 6))
    apex = _places(rng, typical, float(_between(rng, 10, 50)), rng.uniform(0, 0.15))
    threshold = rng.uniform(1.5, 3.5)
    height = (threshold + 1.5) * (1 + rng.pareto(rng.uniform(0.6, 3), len(apex)))
    fwhm = typical[0] * rng.lognormal(0, 0.05 + 0.6 / height)
    peaks = _lay(channels, apex, fwhm, height, [0.5 ** (4 * _TEMPLATE**2)])
    measured = peaks.signal + rng.uniform(0.4, 1) * _noise(rng, channels, rng.uniform(0.15, 0.35) * typical[0])
    stretch, _ = ndimage.label(measured > threshold)
    kept = np.isin(stretch, stretch[np.rint(apex).astype(np.int64)]) & (stretch > 0)
    measured = np.where(kept, np.maximum(measured, 0), 0.0)
    measured[~ndimage.binary_dilation(kept, iterations=4)] = np.nan
    return np.linspace(350**-0.5, 420**-0.5, channels) ** -2, measured, peaks


def _thresholded(rng: np.random.Generator) -> _Drawn:
    """Points under a threshold are left out with no zeros, so that only tops and specks of noise remain."""
    typical = _widths(rng, 4, 12, float(_between(rng, 100, 600)))
    channels = len(typical)
    heights = (4.0, float(_between(rng, 10, 500)))
    peaks = _peaks(rng, typical, heights, float(_between(rng, 12, 80)), shoulders=0.1)
    noise = _noise(rng, channels, rng.uniform(0, 1.2))
    level = peaks.signal + noise * np.sqrt(1 + 0.05 * peaks.signal)
    kept = level > rng.uniform(0.8, 2.2)
    if rng.random() < 0.5:  # the vendor's software has also flattened the noise, and left steps in it
        steps = np.repeat(rng.normal(0, 1, channels), rng.geometric(1 / (15 * typical[0]), channels))[:channels]
        level = np.where(peaks.signal > 1, level, steps + 0.1 * noise)
    return _flight_axis(channels), np.where(kept, level + _between(rng, 3, 100), np.nan), peaks


def _clean(rng: np.random.Generator) -> _Drawn:
    """A short stretch with a few peaks and hardly any noise. The tallest may saturate the detector."""
    typical = _widths(rng, 3, 60, float(_between(rng, 12, 200)))
    peaks = _peaks(rng, typical, (float(_between(rng, 20, 1e4)), 1e4), float(_between(rng, 4, 15)))
    ceiling = peaks.signal.max() * rng.choice([2.0, 2.0, rng.uniform(0.6, 0.95)])
    measured = np.minimum(peaks.signal, ceiling) + _between(rng, 1e-3, 100) * rng.normal(size=len(typical))
    return _flight_axis(len(typical)), measured, peaks


def _detector(rng: np.random.Generator) -> _Drawn:
    """GC or HPLC: smooth noise, a wandering baseline, and peaks over five decades that tail or front."""
    typical = _widths(rng, 6, 40, float(_between(rng, 40, 500)))
    channels = len(typical)
    heights = (float(_between(rng, 2, 200)), float(_between(rng, 300, 3e5)))
    broad = rng.choice([0, 0, 0.15])
    peaks = _peaks(rng, typical, heights, float(_between(rng, 3.5, 25)), broad=broad, tails=(-0.9, 1.4))
    level = _between(rng, 1, 1000) * _humps(rng, channels)[:: rng.choice([-1, 1])]
    level += _between(rng, 0.1, 5) * _noise(rng, channels, typical[-1] * rng.uniform(3, 10))
    measured = peaks.signal + level + _noise(rng, channels, rng.uniform(0, 0.25) * typical[0])
    if rng.random() < 0.3:  # whole counts of the converter
        size = rng.uniform(0.3, 2)
        measured = np.rint(measured / size) * size
    return np.arange(channels) * 0.2, measured, peaks


def _crowd(rng: np.random.Generator) -> _Drawn:
    """Clear peaks of like height, so close that the signal seldom returns to its baseline."""
    typical = _widths(rng, 5, 25, float(_between(rng, 30, 200)))
    tallest = float(_between(rng, 100, 1e4))
    heights = (tallest / _between(rng, 3, 30), tallest)
    peaks = _peaks(rng, typical, heights, rng.uniform(1.8, 3.5), shoulders=0.0, tails=(0.0, 0.5))
    level = peaks.signal + _between(rng, 1, 100) * _humps(rng, len(typical))
    noise = _noise(rng, len(typical), rng.uniform(0, 0.15) * typical[0])
    return np.arange(len(typical)) * 0.2, level + noise * np.sqrt(1 + rng.choice([0, 0.02]) * level), peaks


def _ion_current(rng: np.random.Generator) -> _Drawn:
    """LC-MS or GC-MS: few points a peak, and a spray whose flicker grows with the signal."""
    typical = _widths(rng, 3.5, 20, float(_between(rng, 30, 400)))
    channels = len(typical)
    heights = (float(_between(rng, 2, 20)), float(_between(rng, 50, 1e4)))
    peaks = _peaks(rng, typical, heights, float(_between(rng, 5, 40)), tails=(0.0, 1.4))
    level = peaks.signal + _between(rng, 0.5, 30) * _humps(rng, channels)
    flicker = _between(rng, 0.005, 0.12) * _noise(rng, channels, rng.uniform(0, 0.8))
    noise = _noise(rng, channels) * np.sqrt(1 + rng.uniform(0, 0.5) * level)
    return np.arange(channels) * 0.5, np.maximum(level * (1 + flicker) + noise, 0), peaks


SPECTRA: dict[str, Callable[[np.random.Generator], _Drawn]] = {
    "counts": _counts,
    "analogue": _analogue,
    "broad": _broad,
    "rectified": _rectified,
    "orbitrap": _orbitrap,
    "thresholded": _thresholded,
    "clean": _clean,
    "comb": _comb,
}
CHROMATOGRAMS: dict[str, Callable[[np.random.Generator], _Drawn]] = {
    "detector": _detector,
    "ion_current": _ion_current,
    "crowd": _crowd,
}
_STREAMS = (
    *("counts", "analogue", "broad", "rectified", "orbitrap", "thresholded", "clean"),
    *("detector", "ion_current", "crowd", "comb"),
)
"""Each condition's place here seeds it. A new one goes at the end, so that the others are drawn as before."""
