"""Peaks as ridge lines of the continuous wavelet transform."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from peakjury.core.numerics.stats import FWHM_PER_SIGMA
from peakjury.core.signals.peaks import Peaks
from peakjury.core.signals.traces import Traces
from peakjury.core.stages import TRACES, Detector
from peakjury.detectors.traces.scalespace import Lines, follow_lines, scales_of

_BROAD = 2.5
"""Times the typical width, and that of a rider, from which a peak can carry one."""
_BACK = 2.5
"""Deviations to each side of a broad peak's apex within which a narrow one rides on it."""


@dataclass(frozen=True)
class Ridges(Detector[Traces, Peaks]):
    """Ridge lines of the Mexican-hat transform; finds shoulders, and needs no smoothing or baseline.

    After Du et al. (2006) and Manchester (2013), 2.3: a ridge is judged at its best scale, and its centre and width
    come from zero crossings at the finest scale at which it is still clear. The score is its S/N.
    """

    name: ClassVar = "cwt"
    kinds: ClassVar = TRACES
    tunable: ClassVar = {"snr": (2.5, 10.0), "finest": (0.3, 1.0), "coarsest": (1.0, 4.0)}

    snr: float = 4.0
    """Noise deviations that a ridge must reach. Raising it drops weak peaks."""
    finest: float = 0.45
    """The finest scale, in deviations of a typical peak. Raising it merges shoulders with their neighbours."""
    coarsest: float = 2.5
    """The coarsest scale, likewise. Raising it finds weaker and broader peaks, and more humps of the baseline."""
    narrowest: float = 0.0
    """The least width, as a multiple of the typical one. Raising it drops spikes."""
    widest: float = 8.0
    """The greatest width, likewise."""
    height: float = 0.0
    """The least height, as a share of the tallest peak of the trace."""
    rider: float = 0.0
    """The S/N that a narrow ridge needs on the back of a broad peak. Raising it keeps noisy broad peaks whole."""
    on_hump: float = 0.0
    """The S/N from which a narrow peak is reported in place of the hump or cluster that it tops; 0 for never."""

    def __post_init__(self) -> None:
        self.require(self.snr > 0, "snr must be above 0")
        self.require(0.05 <= self.finest <= self.coarsest <= 32, "scales need 0.05 <= finest <= coarsest <= 32")
        self.require(0 <= self.narrowest < self.widest, "widths need 0 <= narrowest < widest")
        self.require(self.rider >= 0, "rider cannot be negative")
        self.require(self.on_hump >= 0, "on_hump cannot be negative")
        self.require(0 <= self.height <= 1, "height must be from 0 to 1")

    def detect(self, signals: Traces) -> Peaks:
        """Return the ridges that pass the filters on S/N, width and height."""
        count = 1 + round(2 * math.log2(self.coarsest / self.finest))
        scales = scales_of(signals, self.finest, self.coarsest, count)
        lines = follow_lines(
            signals, scales, np.full_like(scales, self.snr), in_basin=False, clear=float(self.on_hump or np.inf)
        )
        width = 0.5 * FWHM_PER_SIGMA * (lines.left + lines.right) / signals.per_trace(signals.width)[lines.trace]
        keep = (width >= self.narrowest) & (width <= self.widest)
        if self.rider:
            keep &= ~self._faint_riders(lines, width, keep)
        tallest = np.zeros(len(signals.noise))
        np.maximum.at(tallest, lines.trace[keep], lines.height[keep])
        return lines.peaks(keep & (lines.height >= self.height * tallest[lines.trace]), signals)

    def _faint_riders(self, lines: Lines, width: np.ndarray, keep: np.ndarray) -> np.ndarray:
        """Mark the lines under the S/N ``rider`` that stand on a much broader line which is above it."""
        faint = lines.strength < self.rider
        riders = np.zeros(len(width), bool)
        for broad in np.flatnonzero(keep & ~faint & (width > _BROAD)):
            own = slice(*np.searchsorted(lines.trace, lines.trace[broad] + np.arange(2)))
            offset = lines.apex[own] - lines.apex[broad]
            on_back = (offset > -_BACK * lines.left[broad]) & (offset < _BACK * lines.right[broad])
            riders[own] |= on_back & (_BROAD * width[own] < width[broad])
        return riders & faint
