"""Clear maxima without a pick, and picks on noise, in real ion counts. Prints figures of docs/spectra.md.

python benchmarks/clear_peaks.py DATA_FOLDER
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

import peakjury

LEAST_COUNTS = 200
OVER_VALLEYS = 5
DEVIATIONS = 3
AROUND = 8
"""Channels to each side in which a pick's valleys are sought."""


def clear_maxima(counts: np.ndarray) -> np.ndarray:
    """Return the channels of the maxima that are high, and many times as high as both neighbouring valleys."""
    tops = find_peaks(counts)[0]
    valleys = np.minimum.reduceat(counts, np.append(0, tops))
    higher = np.maximum(valleys[:-1], valleys[1:])
    return tops[(counts[tops] >= LEAST_COUNTS) & (counts[tops] >= OVER_VALLEYS * higher)]


def count_picks(files: list[Path], pipeline: str | None = None) -> Counter:
    """Count the clear maxima, those with a pick within a channel and a half, the picks, and those on noise."""
    total = Counter()
    for spectrum in (each for file in files for each in peakjury.read_spectra(file)):
        counts = spectrum.intensity
        channel = np.interp(peakjury.pick(spectrum, pipeline=pipeline)["apex_x"], spectrum.x, np.arange(len(counts)))
        clear = clear_maxima(counts)
        near = counts[
            np.clip(np.rint(channel).astype(int)[:, None] + np.arange(-AROUND, AROUND + 1), 0, len(counts) - 1)
        ]
        top = near[:, AROUND - 1 : AROUND + 2].max(axis=1)
        rise = top - np.maximum(near[:, :AROUND].min(axis=1), near[:, AROUND + 1 :].min(axis=1))
        total["clear"] += len(clear)
        total["clear and picked"] += int((np.abs(channel[:, None] - clear).min(axis=0, initial=np.inf) <= 1.5).sum())
        total["picks"] += len(channel)
        total["on noise"] += int((rise < DEVIATIONS * np.sqrt(np.maximum(top, 1))).sum())
    return total


if __name__ == "__main__":
    spectra = sorted(Path(sys.argv[1], "spectra", "alloys_sims", "raw").iterdir())
    for spec in (None, "cwt"):
        print(spec or "bundled model", dict(count_picks(spectra, spec)))
