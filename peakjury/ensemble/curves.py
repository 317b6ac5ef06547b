"""The traces that deconvolution takes, from whatever a user holds."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath
from peakjury.core.traces import Spectrum
from peakjury.detectors.spectra.channels import fill_channels
from peakjury.formats.spectra import in_order, read_spectra

Curves = StrPath | Spectrum | Sequence[StrPath | Spectrum] | pd.DataFrame | tuple[Any, Any]


def load_curves(data: Curves, between: tuple[float, float] | None = None) -> list[Spectrum]:
    """Return named traces with x increasing, cut to ``between``, and with left-out empty channels put back."""
    if between is not None and not between[0] < between[1]:
        raise InputError(f"The range from {between[0]:g} to {between[1]:g} is empty. Give its lower end first.")
    curves = []
    for curve in _read(data):
        filled = fill_channels(curve) if len(curve.x) >= 4 and curve.intensity.min() > 0 else curve
        # Only zeros are worth adding: interpolated points would pass for measurements in the fit.
        x, y = (filled.x, filled.intensity) if filled.intensity.min() == 0 else (curve.x, curve.intensity)
        kept = slice(None) if between is None else (x >= between[0]) & (x <= between[1])
        if len(x[kept]) == 0:
            raise InputError(f"'{curve.name}' runs from {x[0]:g} to {x[-1]:g}. Give a range that holds some of it.")
        curves.append(Spectrum(curve.name, x[kept], y[kept]))
    return curves


def _read(data: Curves) -> list[Spectrum]:
    if isinstance(data, pd.DataFrame):
        return [_checked(str(c), data.iloc[:, 0], data[c]) for c in data.columns[1:]]
    items = [data] if isinstance(data, str | os.PathLike | Spectrum) else list(data)
    curves = []
    for item in items:
        if isinstance(item, Spectrum):
            curves.append(_checked(item.name, item.x, item.intensity))
        elif isinstance(item, str | os.PathLike):
            curves += read_spectra(Path(item))
        else:
            return [_checked("trace", *items)]
    return curves


def _checked(name: str, x: Any, y: Any) -> Spectrum:
    try:
        x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"'{name}' holds something other than numbers. Give an axis and its intensities.") from None
    if x.ndim != 1 or x.shape != y.shape or len(x) == 0:
        raise InputError(f"'{name}' has x of shape {x.shape} and y of shape {y.shape}. Give two equally long rows.")
    if not (finite := np.isfinite(x) & np.isfinite(y)).all():
        raise InputError(f"'{name}', point {finite.argmin() + 1}: a value is missing or infinite. Remove that point.")
    return in_order(name, x, y)
