"""Two-dimensional signals and their peaks."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Map:
    """One measurement: ``intensity[len(x), len(y)]``, peaks positive, over two increasing axes."""

    run: str
    x: np.ndarray
    """Retention time in seconds, or m/z."""
    y: np.ndarray
    """Mobility."""
    intensity: np.ndarray


@dataclass(frozen=True, eq=False)
class MapPeaks:
    """The peaks of one map. Positions are fractional indices into its axes."""

    row: np.ndarray
    column: np.ndarray
    score: np.ndarray
    """Higher is more surely a peak."""
