"""A spectrum on the axis along which all its peaks are equally wide.

Peaks widen with mass, so wavelet scales and filter windows must grow with it (Manchester 2013, 2.3.2). Stretching the
axis instead does that once, for every stage, and makes the cost of a stage independent of the sampling rate.
"""

from dataclasses import dataclass, field

import numpy as np

from peakjury.core.columns import Columns
from peakjury.core.errors import InputError
from peakjury.core.estimates.spectrum_channels import fill_channels
from peakjury.core.estimates.spectrum_variance import count_size, point_variance
from peakjury.core.estimates.spectrum_widths import peak_widths
from peakjury.core.kind import Kind
from peakjury.core.signals.spectrum import Spectrum
from peakjury.core.signals.traces import Traces

WIDTH = 8.0
"""Points across a typical peak of a profile, at half height."""
_FEWEST_CHANNELS = 2.5
"""Narrower peaks are stretched no further, or the corners between their channels would pass for peaks."""


def _nothing() -> np.ndarray:
    return np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class Profile(Traces):
    """One spectrum as a batch of one trace, which also knows its noise at each point and its own channels."""

    variance: np.ndarray = field(default_factory=_nothing)
    """Per point, before any filter, in the units of ``values`` squared."""
    growth: float = 1.0
    """The factor by which noise grows from a wavelet scale of half a width to one of a whole; 1 for white noise."""
    source: Spectrum | None = None
    """The spectrum with every channel filled in."""
    measured: np.ndarray = field(default_factory=_nothing)
    """The positions that the file itself holds."""
    counted: bool = False
    """Whether the intensities are counts of ions, whose noise is known and need not be estimated."""
    dips: np.ndarray = field(default_factory=_nothing)
    """The points of ``values`` at which a negative dip was filled."""
    centroided: bool = False
    drop_lines: bool = False
    """Whether the baseline runs straight under whole clusters of peaks, as it does in a chromatogram's peak table."""


def make_profile(spectrum: Spectrum) -> Profile:
    """Resample a spectrum so that a typical peak is ``WIDTH`` points wide everywhere, and model its noise."""
    _check(spectrum)
    source = fill_channels(spectrum)
    scale = float(np.abs(source.intensity).max()) or 1.0
    x, y = source.x, source.intensity / scale
    channel, count = np.arange(len(y), dtype=np.float64), count_size(y)
    width = np.maximum(peak_widths(x, y, count), _FEWEST_CHANNELS)
    total = np.concatenate([[0.0], np.cumsum(y)])

    place = _spread(WIDTH / width)
    step = np.interp(place, channel, width) / WIDTH
    # The mean over a window of at least one channel: binning where that is needed, else linear interpolation.
    low, high = (np.clip(place + 0.5 + way * np.maximum(step, 1.0), 0, len(y)) for way in (-0.5, 0.5))
    edge = np.arange(len(y) + 1.0)
    values = (np.interp(high, edge, total) - np.interp(low, edge, total)) / (high - low)

    # Bins of whole channels keep white noise white.
    edges = np.append(np.rint(place).astype(np.int64), len(y))
    edges = edges[np.diff(edges, prepend=-1) > 0]
    points = np.diff(edges)
    binned = np.add.reduceat(y, edges[:-1]) / points
    per_point, growth = point_variance(binned, points, width[edges[:-1]] / points, count)
    variance = np.interp(place, edges[:-1] + 0.5 * (points - 1), per_point) / step

    span = np.array([0, len(place)])
    return Profile(
        kind=Kind.SPECTRUM,
        keys=Columns({"run": np.array([spectrum.name], object)}),
        axis=np.interp(place, channel, x),
        axis_offsets=span,
        trace_offsets=np.array([0, 1]),
        values=values.astype(np.float32),
        value_offsets=span,
        scale=np.array([scale]),
        noise=np.sqrt(np.median(variance, keepdims=True), dtype=np.float32),
        width=np.array([WIDTH]),
        variance=variance.astype(np.float32),
        growth=growth,
        source=source,
        measured=np.asarray(spectrum.x, np.float64),
        counted=count > 0,
        centroided=spectrum.is_centroided,
    )


def _spread(density: np.ndarray) -> np.ndarray:
    """Return fractional channels, from the first to the last, at the given number of points per channel."""
    passed = np.cumsum(density) - density[0]
    return np.interp(np.linspace(0, passed[-1], int(np.ceil(passed[-1])) + 1), passed, np.arange(len(density)))


def _check(spectrum: Spectrum) -> None:
    x, y = np.asarray(spectrum.x), np.asarray(spectrum.intensity)
    if x.ndim != 1 or x.shape != y.shape or not len(x):
        raise InputError(f"Spectrum '{spectrum.name}': x and intensity must be one-dimensional, and equally long.")
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InputError(f"Spectrum '{spectrum.name}' holds a value that is not finite. Remove that point.")
    if np.any(x[1:] <= x[:-1]):
        raise InputError(f"Spectrum '{spectrum.name}': x must increase from each point to the next. Sort it.")
