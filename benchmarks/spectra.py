"""Accuracy and speed of picking in spectra, beside ``scipy.signal.find_peaks_cwt``.

Run ``python benchmarks/spectra.py [accuracy] [speed] [replicates]``; the last needs ``PEAKJURY_DATA``.
"""

import itertools
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks_cwt

from peakjury.core.kind import Kind
from peakjury.core.signals.spectrum import Spectrum
from peakjury.ensemble.kinds.spectra import SUPPORT
from peakjury.ensemble.model import bundled_model
from peakjury.ensemble.peak_lists.picking import pick_measurement
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.simulate.spectra import simulate_spectra

SEED = 2013
CASES = {
    "counts": {},
    "tailing peaks": {"tail": 1.5},
    "S/N 5 to 25": {"heights": (10, 50), "noise": 2.0},
    "2 to 4 points a peak": {"width": (2, 4), "channels": 6000},
    "30 to 200 points a peak": {"width": (30, 200), "channels": 100_000, "heights": (5, 500), "background": 2},
}
MODEL = "bundled model"
PIPELINES = (MODEL, "cwt", "wtm", "cwt | split")


def picks(spectrum: Spectrum, spec: str = "cwt") -> pd.DataFrame:
    """Go from one raw spectrum to its table of picks."""
    if spec == MODEL:
        return pick_measurement(spectrum, bundled_model(Kind.SPECTRUM))
    profile = SUPPORT.prepare(spectrum)
    return SUPPORT.measure(profile, Pipeline.parse(spec, Kind.SPECTRUM).run(profile))


def pairs(found: np.ndarray, truth: pd.DataFrame) -> dict[int, int]:
    """Pair picks with true peaks within half a width, one to one and nearest first."""
    distance = np.abs(np.asarray(found)[:, None] - truth["apex_x"].to_numpy()) / truth["fwhm"].to_numpy()
    paired: dict[int, int] = {}
    for pick, peak in sorted(np.argwhere(distance <= 0.5).tolist(), key=lambda pair: distance[*pair]):
        if pick not in paired and peak not in paired.values():
            paired[pick] = peak
    return paired


def f_score(spectra: list[Spectrum], truth: pd.DataFrame, picker: Callable[[Spectrum], np.ndarray]) -> float:
    """Return F over all the spectra."""
    found = [picker(spectrum) for spectrum in spectra]
    right = sum(len(pairs(at, truth[truth["run"] == one.name])) for at, one in zip(found, spectra, strict=True))
    return 2 * right / (sum(map(len, found)) + len(truth))


def _ours(spectrum: Spectrum, spec: str) -> np.ndarray:
    return picks(spectrum, spec)["apex_x"].to_numpy()


def _peer(spectrum: Spectrum, **setting: object) -> np.ndarray:
    return spectrum.x[find_peaks_cwt(spectrum.intensity, **setting).astype(int)]


def _best_setting(spectra: list[Spectrum], truth: pd.DataFrame, width: tuple[float, float]) -> dict:
    """Search each of the peer's parameters in turn, on the spectra that it is then scored on."""
    sigma = np.sqrt(np.prod(width)) / 2.355
    scales = itertools.product((0.2, 0.35, 0.6, 1.0), (0.7, 1.2, 2.0, 4.0))
    choices = {
        "min_snr": [1, 1.5, 2, 3, 5, 8],
        "widths": [sigma * np.geomspace(low, high, 8) for low, high in scales if low < high],
        "noise_perc": [2, 5, 10, 20, 30],
        "min_length": [2, 4, 6, 8],
        "window_size": [None, int(50 * sigma), int(200 * sigma)],
    }
    best = {"widths": sigma * np.geomspace(0.6, 2.0, 8)}
    for name in [*choices, "min_snr"]:
        tried = [best | {name: value} for value in choices[name]]
        best = max(tried, key=lambda setting: f_score(spectra, truth, partial(_peer, **setting)))
    return best


def accuracy() -> None:
    """Print F for 20 spectra of each kind. The peer is tuned on, and scored on, the first two."""
    rows = {}
    for name, case in CASES.items():
        spectra, truth = simulate_spectra(20, SEED, **case)
        rows[name] = {spec: f_score(spectra, truth, partial(_ours, spec=spec)) for spec in PIPELINES}
        if name in ("counts", "S/N 5 to 25"):
            few, theirs = spectra[:2], truth[truth["run"].isin([one.name for one in spectra[:2]])]
            rows[name]["find_peaks_cwt"] = f_score(few, theirs, partial(_peer, **_best_setting(few, theirs, (8, 24))))
    print(pd.DataFrame(rows).T.round(3).to_string(na_rep=""))


def speed() -> None:
    """Print CPU time by length: from the raw spectrum to the table of picks, and the peer with as many scales."""
    from timing import seconds

    rows = []
    for channels in (10_000, 40_000, 160_000, 640_000, 2_560_000):
        spectrum = simulate_spectra(1, SEED, channels=channels)[0][0]
        ours = seconds(partial(picks, spectrum), 5)
        peer = seconds(partial(_peer, spectrum, widths=np.geomspace(2.5, 15, 6)), 2) if channels < 200_000 else np.nan
        alone = seconds(partial(Pipeline.parse("cwt", Kind.SPECTRUM).run, SUPPORT.prepare(spectrum)), 5)
        model = seconds(partial(picks, spectrum, MODEL), 3)
        rows.append((channels, 1e3 * model, 1e3 * ours, 1e9 * ours / channels, 1e3 * peer, peer / ours, peer / alone))
    table = pd.DataFrame(
        rows, columns=["points", "model ms", "cwt ms", "ns a point", "find_peaks_cwt ms", "ratio", "ratio, stage alone"]
    )
    print(table.round(1).to_string(index=False, na_rep=""))


def replicates() -> None:
    """Print how many picks of each serum spectrum recur, within half a width, in its technical replicate."""
    spectra = SUPPORT.read(Path(os.environ["PEAKJURY_DATA"], "spectra/serum_maldi/spectra.csv.gz"))
    for spec in (MODEL, "cwt"):
        found = [picks(one, spec) for one in spectra]
        twins = list(zip(found[::2], found[1::2], strict=True))
        shared = 2 * sum(len(pairs(first["apex_x"], second)) for first, second in twins) / sum(map(len, found))
        print(f"{spec}: {min(map(len, found))} to {max(map(len, found))} picks a spectrum; {shared:.3f} recur")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["accuracy", "speed"]:
        {"accuracy": accuracy, "speed": speed, "replicates": replicates}[part]()
