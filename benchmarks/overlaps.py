"""Areas of simulated peaks that overlap one or two neighbours, beside pyOpenMS. Prints a table of docs/benchmarks.md.

The right area is that of a perpendicular drop at the valleys of the signal without noise.

    python benchmarks/overlaps.py
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import signal, stats

import peakjury
from peakjury.core.estimates.spectrum_integration import integrate
from peakjury.core.limits import AREA_TOLERANCE
from peakjury.core.numerics.stats import FWHM_PER_SIGMA

CLUSTERS = 1500
SEED = 100
FWHM_S = 6.0
HEIGHT = 10_000
BASELINE = 500
VALLEYS = {"under 25%": 0.25, "25 to 50%": 0.5, "over 50%": 1.0}
"""The higher valley beside the peak, as a share of its height."""


def log_uniform(rng: np.random.Generator, low: float, high: float, size: int | None = None) -> np.ndarray:
    """Draw numbers whose logarithms are spread evenly."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def cluster(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the times, the signal and the tops of two or three tailing peaks that each have a top of their own."""
    while True:
        count = rng.integers(2, 4)
        time = np.arange(0, 200, FWHM_S / log_uniform(rng, 5, 30))
        centres = 70 + FWHM_S * np.cumsum(rng.uniform(1.2, 2.6, count))
        tail = rng.uniform(0.05, 1)
        sigma = FWHM_S / FWHM_PER_SIGMA / np.hypot(1, 0.7 * tail)
        clean = stats.exponnorm.pdf(time[:, None], tail, centres, sigma) @ log_uniform(rng, 0.2, 1, count)
        tops, _ = signal.find_peaks(clean, 0.01 * clean.max())
        if len(tops) == count:
            return time, HEIGHT * clean / clean.max(), tops


def simulate(count: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return traces, each with the time of one of its peaks as the expected one, and what is true of that peak."""
    rng = np.random.default_rng(seed)
    traces, truth = [], []
    for number in range(count):
        time, clean, tops = cluster(rng)
        limits = [0, *(top + clean[top:later].argmin() for top, later in pairwise(tops)), len(time) - 1]
        wanted = rng.integers(len(tops))
        own = slice(limits[wanted], limits[wanted + 1] + 1)
        noisy = clean + rng.normal(BASELINE, HEIGHT / log_uniform(rng, 100, 3000), len(time))
        key = {"run": f"run{number}", "analyte": f"compound{number}"}
        traces.append(key | {"trace": "t", "time_s": time, "intensity": noisy, "expected_rt_s": time[tops[wanted]]})
        valley = clean[own][[0, -1]].max() / clean[tops[wanted]]
        truth.append(key | {"true_area": np.trapezoid(clean[own], time[own]), "valley": valley})
    return pd.DataFrame(traces), pd.DataFrame(truth)


def is_wrong(area: pd.Series, true_area: pd.Series) -> pd.Series:
    """Say which areas are off by more than the tolerance, or missing."""
    return ~((area / true_area - 1).abs() <= AREA_TOLERANCE)


def judged(traces: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Return the truth, with whether each of our picks is ``wrong``, ``marked``, and wrong but ``unmarked``."""
    picks = truth.merge(peakjury.pick(traces), "left")
    marked = (picks["review"] != "") | (picks["detected"] != 1)
    wrong = is_wrong(picks["net_area"], picks["true_area"])
    return truth.assign(wrong=wrong, marked=marked, unmarked=wrong & ~marked)


def areas_of_peer(traces: pd.DataFrame, peaks: pd.DataFrame) -> pd.Series:
    """Return, for each trace, the area above the true baseline of the peer's peak nearest to the expected time."""
    peaks = peaks.merge(traces)
    off = (peaks["apex_s"] - peaks["expected_rt_s"]).abs()
    areas = {
        peak.run: integrate(peak.time_s, peak.intensity - BASELINE, peak.start_s, peak.end_s)
        for peak in peaks.loc[off.groupby(peaks["run"]).idxmin()].itertuples()
    }
    return traces["run"].map(areas)


def main() -> None:
    """Print the table. The peer gets its best smoothing."""
    from peer import SMOOTHINGS, peer_picks
    from sets import print_markdown

    traces, truth = simulate(CLUSTERS, SEED)
    found = judged(traces, truth)
    tried = [areas_of_peer(traces, peer_picks(traces, smoothing)[0]) for smoothing in SMOOTHINGS]
    found["pyOpenMS wrong"] = min((is_wrong(areas, truth["true_area"]) for areas in tried), key=np.mean)
    parts = dict(list(found.groupby(pd.cut(found["valley"], [0, *VALLEYS.values()], labels=VALLEYS), observed=True)))
    shares = ["wrong", "marked", "unmarked", "pyOpenMS wrong"]
    rows = {name: {"peaks": len(part), **part[shares].mean()} for name, part in (parts | {"all": found}).items()}
    print_markdown("Peaks that overlap, by the height of the valley", rows)


if __name__ == "__main__":
    main()
