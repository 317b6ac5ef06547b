"""Groups of co-eluting traces, in which one peak is wanted."""

from peakjury.detectors.traces import chains, consensus, derivative, ridges, template
from peakjury.ensemble.boundaries.stage import LearnedBoundary
from peakjury.ensemble.chromatograms.ways import WAYS
from peakjury.ensemble.kinds import Support
from peakjury.filters.traces import baseline, combine, fourier, multiwavelet, preparation, smoothing, wavelets, zoom
from peakjury.grouping.traces import boundaries, overlap

SUPPORT = Support(
    stages=(
        zoom.Zoom,
        preparation.Scale,
        preparation.Despike,
        preparation.Detrend,
        smoothing.NoFilter,
        smoothing.Gauss,
        smoothing.SavitzkyGolay,
        fourier.LowPass,
        wavelets.Haar,
        wavelets.Db2,
        wavelets.Db3,
        wavelets.Db8,
        wavelets.Db2Db8,
        wavelets.HaarDb2,
        multiwavelet.Ghm,
        baseline.Baseline,
        combine.GeometricMean,
        derivative.Derivative,
        derivative.MultiDetection,
        template.Template,
        consensus.Consensus,
        consensus.Tallest,
        ridges.Ridges,
        chains.Chains,
        overlap.Overlap,
        overlap.Sweep,
        overlap.Simultaneous,
        boundaries.HeightFraction,
        boundaries.Valley,
        boundaries.Inflection,
        boundaries.FittedShape,
        LearnedBoundary,
        *WAYS,
    ),
    default_pipeline="gauss | consensus | height",
)
