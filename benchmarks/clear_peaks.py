"""Clear maxima without a pick, and picks on noise, in real spectra and maps. Prints figures of docs/spectra.md.

Both are told from the raw intensities. A pick is on noise if it rises less than three deviations of the noise above its
surroundings. A maximum is clear if it rises ten; in ToF-SIMS, if it has 200 counts and is five times both its valleys.

    python benchmarks/clear_peaks.py DATA_FOLDER [ORBITRAP.mzML]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.signal import find_peaks, peak_widths

import peakjury
from peakjury.cli.printing import print_table
from peakjury.core.kind import Kind
from peakjury.ensemble.kinds import every_peak

LEAST_COUNTS = 200
OVER_VALLEYS = 5
CLEAR = 10
ON_NOISE = 3
AROUND = 8
"""The fewest channels to each side in which a pick's valleys are sought."""
NOISE_CHANNELS = 501
MAD_TO_SD = 1.4826


def counting_noise(y):
    """Return the deviation of the noise at each channel, and the clear maxima."""
    tops = find_peaks(y)[0]
    valleys = np.minimum.reduceat(y, np.append(0, tops))
    higher = np.maximum(valleys[:-1], valleys[1:])
    return np.sqrt(np.maximum(y, 1)), tops[(y[tops] >= LEAST_COUNTS) & (y[tops] >= OVER_VALLEYS * higher)]


def analogue_noise(y):
    """Likewise. The noise is the scatter from point to point, but a clear maximum also stands out from the wiggles."""

    def scatter(about):
        return MAD_TO_SD * ndimage.median_filter(np.abs(y - about), NOISE_CHANNELS)

    width = np.median(peak_widths(y, find_peaks(y, prominence=np.ptp(y) / CLEAR)[0])[0])
    wiggles = scatter(ndimage.median_filter(y, int(AROUND * width) | 1))
    clear = find_peaks(y, prominence=CLEAR * wiggles, wlen=AROUND * width)[0]
    return scatter(ndimage.uniform_filter1d(y, 5)) / np.sqrt(4 / 5), clear


def thresholded_noise(y):
    """Likewise, where only what is far above the noise is kept. The faintest tops count as six deviations."""
    noise = np.full(len(y), np.quantile(y[find_peaks(y)[0]], 0.1) / 6)
    return noise, find_peaks(y, prominence=CLEAR * noise)[0]


def count_in_spectrum(spectrum, noise_of, pipeline=None):
    """Count the clear maxima, those with a pick, the picks, and those on noise."""
    x, y = spectrum.x, np.asarray(spectrum.intensity, float)
    noise, clear = noise_of(y)
    picks = peakjury.pick(spectrum, pipeline=pipeline)
    channel = np.interp(picks["apex_x"], x, np.arange(len(x)))
    half = np.maximum((np.interp(picks["apex_x"] + picks["fwhm"] / 2, x, np.arange(len(x))) - channel), 1.5)
    if noise_of is counting_noise:  # its peaks are one to three channels wide, whatever a pick says
        half = np.full(len(channel), 1.5)
    on_noise = 0
    for at, near in zip(np.rint(channel).astype(int), half.astype(int), strict=True):
        first = max(at - near, 0)
        top = first + y[first : at + near + 1].argmax()
        reach = max(AROUND, 4 * near)
        valley = max(y[max(at - reach, 0) : at + 1].min(), y[at : at + reach + 1].min())
        on_noise += int(y[top] - valley < ON_NOISE * noise[top])
    picked = (np.abs(channel[:, None] - clear) <= half[:, None]).any(axis=0)
    return Counter({"clear": len(clear), "picked": int(picked.sum()), "picks": len(picks), "on noise": on_noise})


def count_in_map(signal, pipeline=None):
    """Likewise for an ion-mobility map, smoothed to half its peaks' widths, beyond the reactant ion peak."""
    picks = peakjury.pick([signal], pipeline=pipeline)
    y = signal.y[np.median(signal.intensity, axis=0).argmax()]
    picks = picks[picks["apex_y"] > 1.1 * y]
    width = np.array(every_peak(Kind.MAP).prepare(signal).width)
    values = signal.intensity - np.median(signal.intensity, axis=0)
    smooth = ndimage.gaussian_filter(values, width / 5)
    noise = MAD_TO_SD * np.median(np.abs(values - smooth))
    window = (2 * width).astype(int) | 1
    rise = np.minimum(*(smooth - ndimage.grey_opening(smooth, size) for size in np.diag(2 * window) + 1))
    tops = (smooth == ndimage.maximum_filter(smooth, window)) & (signal.y > 1.1 * y)
    clear = np.argwhere(tops & (rise > CLEAR * noise))
    axes = {"apex_x": signal.x, "apex_y": signal.y}
    cells = np.column_stack([np.interp(picks[name], axis, np.arange(len(axis))) for name, axis in axes.items()])
    picked = (np.abs(cells[:, None] - clear) <= width).all(axis=2).any(axis=0)
    recorded = ndimage.gaussian_filter(signal.intensity.astype(float), width / 5)
    above = recorded - ndimage.minimum_filter(recorded, window)
    faint = above[tuple(np.rint(cells).astype(int).T)] < ON_NOISE * noise
    return Counter(
        {"clear": len(clear), "picked": int(picked.sum()), "picks": len(picks), "on noise": int(faint.sum())}
    )


def count_in_spectra(files, noise_of, pipeline=None, every=1):
    """Add up the counts of some files' spectra."""
    spectra = [each for file in files for each in peakjury.read_spectra(file) if each.intensity.any()]
    return sum((count_in_spectrum(each, noise_of, pipeline) for each in spectra[::every]), Counter())


def count_in_maps(files, pipeline=None):
    """Add up the counts of some files' maps."""
    return sum((count_in_map(peakjury.read_map(file), pipeline) for file in files), Counter())


def main(data, orbitrap=None):
    """Print the counts of the bundled model and of the plain pipeline."""
    data = Path(data)
    spectra = {
        "ToF-SIMS, alloys": (sorted((data / "spectra/alloys_sims/raw").iterdir()), counting_noise, 1),
        "MALDI, serum": ([data / "spectra/serum_maldi/spectra.csv.gz"], analogue_noise, 1),
        "MALDI, bacteria": ([data / "spectra/bacteria_maldi/spectra.csv.gz"], analogue_noise, 10),
        **({"Orbitrap": ([orbitrap], thresholded_noise, 1)} if orbitrap else {}),
    }
    maps = {
        "MCC/IMS": sorted((data / "ion_mobility/candy/raw").iterdir())[::4],
        "GC-IMS": [data / "ion_mobility/gcims/small.mea.gz"],
    }
    found = {}
    for name, (files, noise_of, every) in spectra.items():
        for spec in (None, "cwt"):
            found[name, spec or "bundled model"] = count_in_spectra(files, noise_of, spec, every)
    for name, files in maps.items():
        for spec in (None, every_peak(Kind.MAP).default_pipeline):
            found[name, spec or "bundled model"] = count_in_maps(files, spec)
    table = pd.DataFrame(found.values(), pd.MultiIndex.from_tuples(found, names=["data", "picker"])).fillna(0)
    table["picked, %"] = 100 * table.pop("picked") / table["clear"]
    table["on noise, %"] = 100 * table.pop("on noise") / table["picks"]
    print_table(table.reset_index(), "Clear maxima, and picks on noise")


if __name__ == "__main__":
    main(*sys.argv[1:])
