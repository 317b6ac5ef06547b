"""The learned boundaries as a stage, so that every pipeline that a pick names can be run."""

from dataclasses import dataclass, replace

import numpy as np

from peakjury.core.peaks import Peaks
from peakjury.core.stages import CHROMATOGRAMS, Boundary
from peakjury.core.traces import Traces
from peakjury.ensemble.edges import find_places
from peakjury.ensemble.model import load_model


@dataclass(frozen=True)
class Learned(Boundary[Traces, Peaks]):
    """Boundaries drawn by the model's own network; in a pipeline run alone, by that of the bundled model."""

    name = "learned"
    kinds = CHROMATOGRAMS

    def refine(self, peaks: Peaks, signals: Traces) -> Peaks:
        judges = load_model().judges
        assert judges
        start, end = find_places(signals.unfiltered, peaks.at, peaks.apex).quantiles(judges.edges)[:, :, 2].T
        start, end = np.minimum(start, peaks.apex, dtype=np.float32), np.maximum(end, peaks.apex, dtype=np.float32)
        return replace(peaks, start=start, end=end)
