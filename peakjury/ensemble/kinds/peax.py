"""The stages of PEAX (Kopczynski 2017, ch. 3), for the registry of maps."""

from peakjury.core.stages import Stage
from peakjury.detectors.map_candidates import CrossFinding, LocalMaxima, Watershed
from peakjury.filters.map_baseline import EmBaseline
from peakjury.filters.map_denoise import EmDenoise
from peakjury.filters.map_smoothing import MapLowpass, MapSavgol
from peakjury.grouping.map_merging import MergeByClustering, MergeByIntensity
from peakjury.grouping.map_modelling import PeakModel

STAGES: tuple[type[Stage], ...] = (
    EmBaseline,
    EmDenoise,
    MapLowpass,
    MapSavgol,
    LocalMaxima,
    CrossFinding,
    Watershed,
    MergeByIntensity,
    MergeByClustering,
    PeakModel,
)
