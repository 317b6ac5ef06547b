"""Deconvolution of one trace: seeds, regions, a search in each, and a last fit to the raw points."""

from dataclasses import replace

import numpy as np

from peakjury.fitting.components import Fit, FittedRegion, baseline_of, describe, unfitted
from peakjury.fitting.model import BASELINES, WIDTH, Model, Solution, Window
from peakjury.fitting.regions import MOST_SEEDS, Region, split
from peakjury.fitting.seeds import curvature_seeds, resample, rounding_noise
from peakjury.fitting.selection import Search
from peakjury.fitting.settings import Settings
from peakjury.fitting.shapes import FWHM_PER_SIGMA, SHAPES

_SEARCH_POINTS = 12  # per half-height width


def fit_trace(x: np.ndarray, y: np.ndarray, seeds: np.ndarray | None = None, settings: Settings | None = None) -> Fit:
    """Split a trace into peaks and a baseline.

    ``x`` increases strictly and ``y`` is finite; their units do not matter. ``seeds[peak, 2]`` holds first guesses at
    position and half-height width, in the unit of ``x``; by default they come from the trace's curvature.
    """
    x, y, settings = np.asarray(x, np.float64), np.asarray(y, np.float64), settings or Settings()
    if len(x) < 3 or y.min() == y.max():
        return Fit(x, y)
    seeds = curvature_seeds(*resample(x, y)) if seeds is None else np.asarray(seeds, np.float64).reshape(-1, 2)
    seeds = seeds[(seeds[:, 0] >= x[0]) & (seeds[:, 0] <= x[-1]) & (seeds[:, 1] > 0)]
    seeds = seeds[np.argsort(seeds[:, 0])]
    if settings.fwhm is not None:
        seeds[:, 1] = np.maximum(seeds[:, 1], settings.fwhm)
    # An exponential describes a whole trace, and a short stretch of it could not settle its rate.
    whole = len(seeds) == 0 or (settings.baseline == "exponential" and len(seeds) <= 2 * MOST_SEEDS)
    regions = [Region(slice(0, len(x)), seeds)] if whole else split(x, y, seeds)
    least_noise = max(rounding_noise(y), 1e-6 * np.ptp(y))
    fitted = [_fit_region(x, y, region, settings, least_noise) for region in regions]
    return Fit(x, y, [region for region in fitted if region.components])


def _fit_region(x: np.ndarray, y: np.ndarray, region: Region, settings: Settings, least_noise: float) -> FittedRegion:
    x, y, (low, high) = x[region.points], y[region.points], region.owns
    keep_zero = settings.baseline in ("none", "exponential")
    solution = _solve(Window.of(x, y[None], least_noise, keep_zero), region.seeds, settings)
    if solution is None:
        baseline = np.full(len(x), 0.0 if settings.baseline == "none" else Window.floor(y))
        components = unfitted(x, y - baseline, region.seeds) if len(region.seeds) else []
        fitted = np.full(len(x), np.nan)
    else:
        window, components = solution.window, describe(solution)
        baseline, fitted = baseline_of(solution, window.x)[0], window.origin[1] + solution.fitted[0] * window.unit[1]
    start, end = np.searchsorted(x, region.owns)
    points = slice(region.points.start + int(start), region.points.start + int(end))
    owned = [component for component in components if low <= component.position < high]
    return FittedRegion(points, baseline[start:end], fitted[start:end], owned)


def _solve(window: Window, seeds: np.ndarray, settings: Settings) -> Solution | None:
    """Return the best model of a window, or None if there are too few points or the fit does not converge."""
    baseline = settings.baseline
    if baseline == "auto":
        baseline = "linear" if len(window.x) > 3 * len(seeds) + 8 else "constant"
    widths = "fixed" if settings.fwhm is not None else "shared" if settings.widths == "shared" else "free"
    if len(window.x) <= 3 * len(seeds) + BASELINES[baseline]:
        return None
    peaks = window.gaussians(seeds)
    if settings.fwhm is not None:
        peaks[..., WIDTH] = settings.fwhm / FWHM_PER_SIGMA / window.unit[0]
    model = Model.start(window, SHAPES["gaussian"], peaks, baseline, widths)
    if settings.search or "auto" in (settings.shape, settings.baseline, settings.widths):
        narrowest = peaks[0, :, WIDTH].min(initial=0.05) * FWHM_PER_SIGMA / window.step
        pooled = max(int(narrowest / _SEARCH_POINTS), len(window.x) // 4000)
        window = _weigh(model.fit(window))
        model = Search(window.pool(pooled), settings).best(model).model
    else:
        model = model.with_shape(SHAPES[settings.shape])
    solution = model.fit(window, 1e-14, 100)
    weighed = _weigh(solution)
    if weighed is not window:
        solution = solution.model.fit(weighed, 1e-14, 100)
    if not solution.converged and not solution.model.fit(weighed, 1e-5, 100).converged:
        return None
    return solution if solution.free < len(window.x) and np.isfinite(solution.squares) else None


def _weigh(solution: Solution) -> Window:
    """Weight the points if the noise clearly grows with the signal, as it does for counts.

    The variance is taken as linear in the fitted signal. Second differences of the residual measure it, because they
    are blind to a smooth misfit.
    """
    window, level = solution.window, solution.fitted[0] - solution.fitted[0].min()
    if len(level) < 30 or not level.max() > 0:
        return window
    rough = np.diff(window.y[0] - solution.fitted[0], 2) ** 2 / 6.0 + window.least_noise**2 / 4
    variances = 1.0 + np.array([0.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0])[:, None] * (level / level.max())
    inner = variances[:, 1:-1]
    deviance = len(rough) * np.log((rough / inner).mean(axis=1)) + np.log(inner).sum(axis=1)
    best = int(deviance.argmin())
    if deviance[0] - deviance[best] < 25.0:
        return window if window.weight.min() == 1.0 else replace(window, weight=np.ones(window.y.shape))
    return replace(window, weight=1.0 / variances[best : best + 1])
