"""Aligning retention times across runs, from confident peaks. The cost is linear in the number of runs."""

from dataclasses import dataclass

import numpy as np

from peakjury.core.ragged import offsets
from peakjury.core.widths import weighted_medians

LEAST_ANCHORS = 4
"""With fewer, a run's shift could not be told from a wrong peak, and the run is left as it is."""
_PER_KNOT, _MOST_KNOTS = 9, 24


@dataclass(frozen=True, eq=False)
class Drift:
    """How much later than a reference each run is, as a line through running medians."""

    knots: dict[int, tuple[np.ndarray, np.ndarray]]
    """By run: times, and the delay at each."""
    scatter: np.ndarray
    """By run: the deviation of the anchors about the line, in seconds; NaN where there are too few to tell."""

    def delay(self, run: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Return the delay at each time of each run."""
        delay = np.zeros(len(run))
        for code, rows in enumerate(_rows_by_run(run, len(self.scatter))):
            if code in self.knots:
                delay[rows] = np.interp(time[rows], *self.knots[code])
        return delay


def fit_drift(run: np.ndarray, time: np.ndarray, late: np.ndarray, runs: int) -> Drift:
    """Fit each run's delay to anchors that were seen at ``time``, ``late`` seconds after their reference."""
    knots, scatter, left = {}, np.full(runs, np.nan), np.abs(late)
    for code, rows in enumerate(_rows_by_run(run, runs)):
        if len(rows) < LEAST_ANCHORS:
            continue
        rows = rows[np.argsort(time[rows], kind="stable")]
        count = min(max(len(rows) // _PER_KNOT, 1), _MOST_KNOTS)
        parts = np.array_split(rows, count + 1)
        windows = [np.concatenate(parts[k : k + 2]) for k in range(count)]
        knots[code] = np.array([np.median(time[w]) for w in windows]), np.array([np.median(late[w]) for w in windows])
        left[rows] = np.abs(late[rows] - np.interp(time[rows], *knots[code]))
        if len(rows) >= 3 * LEAST_ANCHORS:
            scatter[code] = _deviation(left[rows])
    overall = _deviation(left) if len(left) >= LEAST_ANCHORS else np.nan
    return Drift(knots, np.where(np.isnan(scatter), overall, np.maximum(scatter, 0.5 * overall)))


def align_runs(run: np.ndarray, analyte: np.ndarray, time: np.ndarray, runs: int) -> Drift:
    """Fit each run's delay against the mean of all runs, from one anchor per run and analyte."""
    shared = np.bincount(analyte)[analyte] > 1 if len(analyte) else np.zeros(0, bool)
    run, analyte, time = run[shared], analyte[shared], time[shared]
    aligned, equal = time, np.ones(len(time))
    for _ in range(3):
        # The mean of the two middle values, so that neither of two runs becomes the reference.
        middle = (
            (weighted_medians(analyte, aligned, equal) - weighted_medians(analyte, -aligned, equal)) / 2
            if len(time)
            else time
        )
        drift = fit_drift(run, time, time - middle[analyte], runs)
        aligned = time - drift.delay(run, time)
    return drift


def _deviation(distances: np.ndarray) -> float:
    """Estimate a deviation from the 70th percentile, since the anchors that set a median lie at 0."""
    return float(np.quantile(distances, 0.7)) / 1.04


def _rows_by_run(run: np.ndarray, runs: int) -> list[np.ndarray]:
    return np.split(np.argsort(run, kind="stable"), offsets(np.bincount(run, minlength=runs))[1:-1])
