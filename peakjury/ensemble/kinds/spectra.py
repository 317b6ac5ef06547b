"""Spectra: their stages, their features for the selector, and the columns of their picks."""

import numpy as np

from peakjury.core.estimates.spectrum_features import FEATURES, candidate_features, count_broad_peaks
from peakjury.core.estimates.spectrum_integration import add_peaks
from peakjury.core.estimates.spectrum_measures import baseline, measure_peaks
from peakjury.core.estimates.spectrum_profile import WIDTH, Profile, make_profile
from peakjury.detectors.traces.chains import Chains
from peakjury.detectors.traces.ridges import Ridges
from peakjury.detectors.traces.splitting import Split
from peakjury.ensemble.kinds import EveryPeakSupport
from peakjury.filters.traces.baseline import Baseline
from peakjury.filters.traces.fourier import LowPass
from peakjury.filters.traces.multiwavelet import Ghm
from peakjury.filters.traces.smoothing import Gauss, NoFilter, SavitzkyGolay
from peakjury.filters.traces.wavelets import Db2, Db2Db8, Db3, Db8, Haar, HaarDb2
from peakjury.formats.instruments.spectra import read_spectra

_WAVELETS = (Haar, Db2, Db3, Db8, Db2Db8, HaarDb2, Ghm)
_DESCRIBED = (
    "length", "channels_across", "zeros", "noise_range", "baseline_range", "raised",
    "q1", "q25", "q75", "q90", "q99", "highest", "broad_peaks",
)  # fmt: skip


def _describe(profile: Profile) -> np.ndarray:
    """Length, sampling, the kind of noise and baseline, and how much of the spectrum stands how high."""
    assert profile.source is not None
    level, noise = baseline(profile), np.sqrt(profile.variance)
    ratio = (profile.values - level) / noise
    return np.array(
        [
            np.log(len(ratio) / WIDTH),
            np.log(len(profile.source.x) / len(ratio) * WIDTH),
            np.mean(profile.source.intensity == 0),
            np.log(noise.max() / profile.noise[0]),
            np.arcsinh(np.ptp(level) / profile.noise[0]),
            np.mean(ratio > 3),
            *np.arcsinh(np.quantile(ratio, [0.01, 0.25, 0.75, 0.9, 0.99, 1])),
            np.log1p(count_broad_peaks(profile)),
        ],
        dtype=np.float64,
    )


def _tolerance(profile: Profile, positions: np.ndarray) -> np.ndarray:
    """Half the width that a peak has at each position."""
    spacing = np.gradient(profile.axis) if len(profile.axis) > 1 else np.ones(1)
    return 0.5 * WIDTH * np.interp(positions, profile.axis, spacing)


SUPPORT = EveryPeakSupport(
    stages=(NoFilter, Gauss, SavitzkyGolay, LowPass, Baseline, *_WAVELETS, Ridges, Chains, Split),
    default_pipeline="cwt",
    coordinates=("apex_x",),
    read=read_spectra,
    name=lambda spectrum: spectrum.name,
    prepare=make_profile,
    describe=_describe,
    described=_DESCRIBED,
    measure=measure_peaks,
    tolerance=_tolerance,
    features=candidate_features,
    feature_names=FEATURES,
    add=add_peaks,
    tabulate=lambda spectrum, _, picks, __: picks.assign(run=spectrum.name)[["run", *picks]],
)
