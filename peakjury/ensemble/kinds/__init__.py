"""What the engine needs to know of each kind of signal. Each module here defines one ``SUPPORT``."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.kind import Kind
from peakjury.core.stages import Stage


@dataclass(frozen=True)
class Support:
    """The stages of a kind, and its grids."""

    stages: tuple[type[Stage], ...]
    """The registry: a stage listed here can be named in a spec or a grid."""
    default_pipeline: str


@dataclass(frozen=True)
class EveryPeakSupport(Support):
    """A kind in which every peak is wanted. The engine takes such signals one at a time."""

    coordinates: tuple[str, ...]
    """The columns that place a peak, in picks and in annotations."""
    read: Callable[[Path], Sequence[Any]]
    """The measurements in one file."""
    name: Callable[[Any], str]
    """A measurement's ``run``."""
    prepare: Callable[[Any], Any]
    """A measurement as the signal that stages take."""
    describe: Callable[[Any], np.ndarray]
    """A prepared signal's features for the selector: finite, of fixed length, free of units."""
    described: tuple[str, ...]
    """Their names. New ones go at the end, for a selector that names none takes the first so many."""
    measure: Callable[[Any, Any], pd.DataFrame]
    """``(prepared signal, peaks)`` to one row per peak: the picks' columns other than ``run`` and ``pipeline``."""
    tolerance: Callable[[Any, np.ndarray], np.ndarray]
    """``(prepared signal, positions[peak, coordinate])`` to how far off a pick may be, in the same shape."""
    features: Callable[[Any, pd.DataFrame], pd.DataFrame]
    """``(prepared signal, measured peaks)`` to the named features from which a confidence is learned."""
    feature_names: tuple[str, ...]
    add: Callable[[Any, pd.DataFrame, pd.DataFrame], pd.DataFrame]
    """``(prepared signal, picks, annotated peaks)`` to the picks, followed by those peaks, measured where they are."""
    tabulate: Callable[[Any, Any, pd.DataFrame, pd.DataFrame], pd.DataFrame]
    """``(measurement, prepared signal, picks, the picks before any decision)`` to the table that ``pick`` returns."""
    settle: Callable[[Any, pd.DataFrame], pd.DataFrame] = lambda _, picks: picks
    """``(prepared signal, picks)`` to the same rows, with what can be measured only once the false ones are gone."""
    redraw: Callable[[Any, pd.DataFrame, np.ndarray, pd.DataFrame], pd.DataFrame] = lambda _, picks, *__: picks
    """``(prepared signal, picks, which are removed, candidates that become picks)`` to the same picks, with the
    boundaries that they then have."""


_MODULES = {
    Kind.CHROMATOGRAM: "chromatograms",
    Kind.SPECTRUM: "spectra",
    Kind.MAP: "maps",
    Kind.PEAK_TABLE: "peak_tables",
}


def support(kind: Kind) -> Support:
    """Return a kind's support, importing its stages only now."""
    return importlib.import_module(f"{__name__}.{_MODULES[kind]}").SUPPORT


def every_peak(kind: Kind) -> EveryPeakSupport:
    """Return the support of a kind in which every peak is wanted."""
    found = support(kind)
    assert isinstance(found, EveryPeakSupport)
    return found
