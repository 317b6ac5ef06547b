"""Two-dimensional maps: their stages, their features for the selector, and the columns of their picks."""

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.estimates.map_features import FEATURES, candidate_features
from peakjury.core.estimates.map_scales import net_rows, with_estimates
from peakjury.core.estimates.map_shapes import measure_tops
from peakjury.core.numerics.stats import FWHM_PER_SIGMA
from peakjury.core.signals.maps import Map, MapPeaks
from peakjury.detectors.maps.chains import MapChains
from peakjury.ensemble.kinds import EveryPeakSupport, peax
from peakjury.filters.maps.background import Background
from peakjury.filters.maps.mexican_hat import Blur, MexicanHat
from peakjury.filters.maps.sharpen import Sharpen
from peakjury.formats.maps.reading import check_map, read_map
from peakjury.grouping.maps.plateau import Plateau
from peakjury.grouping.maps.summit import Summit

_GAUSSIAN_VOLUME = 2 * np.pi / FWHM_PER_SIGMA**2
_EVEN_ODDS = 10.0
"""The matched-filter S/N at which a pick's confidence is one half: about the most that correlated noise reaches."""
_DESCRIBED = (
    "x_width", "y_width", "x_length", "y_length", "has_ridge", "zeros", "roughness",
    "q0.1", "q10", "q50", "q90", "q99", "q99.9", "highest",
)  # fmt: skip


def _prepare(signal: Map) -> Map:
    return with_estimates(check_map(signal))


def _describe(signal: Map) -> np.ndarray:
    """Size, peak widths, the kind of noise and background, and how much of the map stands how high."""
    parts = list(signal.sections())
    values = net_rows(signal, *parts[len(parts) // 2][:2])
    stride = values.size // 2**17 | 1
    sample, beside = (values.ravel()[shift : values.size - 1 + shift : stride] / signal.noise for shift in (0, 1))
    return np.array(
        [
            *np.log(signal.width),
            *np.log(np.divide(signal.shape, signal.width)),
            signal.background is not None,
            np.mean(sample == 0),
            np.arcsinh(np.median(np.abs(sample - beside))),
            *np.arcsinh(np.quantile(sample, [0.001, 0.1, 0.5, 0.9, 0.99, 0.999, 1])),
        ],
        dtype=np.float64,
    )


def _measure(signal: Map, peaks: MapPeaks) -> pd.DataFrame:
    """Fill in what the stages left unmeasured from the unfiltered map, and turn cells into the units of the axes."""
    shapes = np.zeros((3, len(peaks)))
    cells = peaks.cells(signal.shape)
    for start, stop, first, last in signal.sections(margin=int(12 * signal.width[0])):
        here = (cells[:, 0] >= first) & (cells[:, 0] < last)
        if here.any():
            values = net_rows(signal, start, stop)
            shapes[:, here] = measure_tops(values, cells[here] - (start, 0), signal.width)
    # A Gaussian filter of the peak's own shape gathers the square root of half its volume in cells.
    ratio = shapes[0] / signal.noise * np.sqrt(_GAUSSIAN_VOLUME * shapes[1] * shapes[2] / 2) / _EVEN_ODDS
    modelled = (peaks.height, peaks.row_width, peaks.column_width)
    height, rows, columns = (own if given is None else given for own, given in zip(shapes, modelled, strict=True))
    volume = _GAUSSIAN_VOLUME * height * rows * columns if peaks.volume is None else peaks.volume
    x, y = signal.position(peaks.row, peaks.column)
    x_step, y_step = _steps(signal, x, y)
    return pd.DataFrame(
        {
            "apex_x": x,
            "apex_y": y,
            "fwhm_x": rows * x_step,
            "fwhm_y": columns * y_step,
            "height": height,
            "volume": volume * x_step * y_step,
            "confidence": ratio / (1 + ratio),
        }
    )


def _add(signal: Map, picks: pd.DataFrame, peaks: pd.DataFrame) -> pd.DataFrame:
    """Measure annotated peaks where they were marked."""
    inside = peaks["apex_x"].between(*signal.x[[0, -1]]) & peaks["apex_y"].between(*signal.y[[0, -1]])
    for x, y in peaks.loc[~inside, ["apex_x", "apex_y"]].to_numpy()[:1]:
        raise InputError(
            f"{signal.run}: the annotated peak at {x:g}, {y:g} lies outside the map, where x runs from {signal.x[0]:g} "
            f"to {signal.x[-1]:g} and y from {signal.y[0]:g} to {signal.y[-1]:g}. Check the units."
        )
    row, column = signal.index(peaks["apex_x"].to_numpy(), peaks["apex_y"].to_numpy())
    return pd.concat([picks, _measure(signal, MapPeaks(row, column, np.ones(len(row))))], ignore_index=True)


def _tolerance(signal: Map, positions: np.ndarray) -> np.ndarray:
    """Three quarters of a typical width along x, where widths vary most, and half of one along y."""
    x_step, y_step = _steps(signal, positions[:, 0], positions[:, 1])
    return np.column_stack([max(0.75 * signal.width[0], 1.5) * x_step, max(0.5 * signal.width[1], 1.5) * y_step])


def _steps(signal: Map, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the size of a cell at each position, averaged over the jitter of an instrument's clock."""

    def step(axis: np.ndarray, position: np.ndarray) -> np.ndarray:
        index = np.searchsorted(axis, position)
        low, high = np.maximum(index - 5, 0), np.minimum(index + 5, len(axis) - 1)
        return (axis[high] - axis[low]) / (high - low)

    return step(signal.x, x), step(signal.y, y)


SUPPORT = EveryPeakSupport(
    stages=(Background, Blur, MexicanHat, Sharpen, MapChains, Summit, Plateau, *peax.STAGES),
    default_pipeline="background | wtm | summit",
    coordinates=("apex_x", "apex_y"),
    read=lambda path: [read_map(path)],
    name=lambda signal: signal.run,
    prepare=_prepare,
    describe=_describe,
    described=_DESCRIBED,
    measure=_measure,
    tolerance=_tolerance,
    features=candidate_features,
    feature_names=FEATURES,
    add=_add,
    tabulate=lambda _, signal, picks, __: picks.assign(run=signal.run)[["run", *picks]],
)
