"""One analyte's picks as arrays over the runs, and the choice of its quantifier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakjury.ensemble.chromatograms.questions import with_review
from peakjury.ensemble.metamodel.review import INTERFERENCE

ALL_TRACES = "sum"
"""As a sheet's ``quantifier``: the sum of all traces."""
_NUMBERS: tuple[str, ...] = (
    "apex_s",
    "net_area",
    "snr",
    "confidence",
    "area_confidence",
    "detected",
    "quantifier",
    "library_intensity",
)
_NUMBERS += ("robust_area",)


@dataclass(frozen=True, eq=False)
class Peaks:
    """One analyte's peak in each run. Numbers are NaN where the run does not hold the analyte, or the trace."""

    traces: tuple[str, ...]
    net_area: np.ndarray
    """[run, trace]; 0 where there is no peak."""
    robust_area: np.ndarray
    """[run, trace]: the net area, with an interfered trace replaced."""
    snr: np.ndarray
    """[run, trace]."""
    marked: np.ndarray
    """Per trace: 1 if the method calls it a quantifier, 0 if a qualifier, else NaN."""
    library: np.ndarray
    """Per trace: the library intensity, or NaN."""
    apex_s: np.ndarray
    """Per run, as are the rest; NaN where there is no peak."""
    confidence: np.ndarray
    area_confidence: np.ndarray
    detected: np.ndarray
    """True or false."""
    review: np.ndarray
    """Why a person should look at the pick, or an empty text."""
    flags: np.ndarray
    """The pick's own flags, joined by semicolons."""
    protein: str = ""

    @classmethod
    def from_picks(cls, picks: pd.DataFrame, runs: np.ndarray) -> "Peaks":
        """Arrange one analyte's first-ranked picks, a row per trace, by ``runs``.

        ``picks`` has ``run, trace, apex_s, net_area, snr, confidence, flags``, and may have ``area_confidence,
        detected, review`` and the method's ``quantifier, library_intensity``. A row without an apex has no peak,
        unless ``absent`` says why its trace was not measured.
        """
        return cls.from_columns(pick_columns(picks, runs), len(runs))

    @classmethod
    def from_columns(cls, columns: Mapping[str, np.ndarray], run_count: int) -> "Peaks":
        """Arrange one analyte's rows of ``pick_columns``."""
        # What holds for a run comes from its last row, which is to be a measured one if it has any.
        order = np.argsort(columns["measured"], kind="stable")
        columns = {name: column[order] for name, column in columns.items()}
        run = columns["run"]
        traces, trace = np.unique(columns["trace"], return_inverse=True)

        def spread(name: str, shape: tuple[int, ...], index: tuple[np.ndarray, ...]) -> np.ndarray:
            values = np.full(shape, np.nan)
            values[index] = columns[name]
            return values

        def words(name: str) -> np.ndarray:
            texts = np.full(run_count, "", object)
            texts[run] = columns[name]
            return texts

        grid = run_count, len(traces)
        apex_s = spread("apex_s", grid[:1], (run,))
        net_area = spread("net_area", grid, (run, trace))
        no_peak = np.isnan(apex_s[run]) & columns["measured"]
        net_area[run[no_peak], trace[no_peak]] = 0.0
        robust_area = spread("robust_area", grid, (run, trace))
        return cls(
            tuple(traces),
            net_area,
            np.where(np.isnan(robust_area), net_area, robust_area),
            spread("snr", grid, (run, trace)),
            spread("quantifier", grid[1:], (trace,)),
            spread("library_intensity", grid[1:], (trace,)),
            apex_s,
            spread("confidence", grid[:1], (run,)),
            spread("area_confidence", grid[:1], (run,)),
            spread("detected", grid[:1], (run,)) == 1,
            words("review"),
            words("flags"),
            max(columns["protein"], default=""),
        )

    def reviews(self, quantifiers: np.ndarray, least_confidence: float) -> np.ndarray:
        """Return each run's ``review``, with one added for a peak that is less confident than the user allows.

        An interference in a qualifier changes no result, and is left to the check of the ion ratio.
        """
        spared = ~(self.robust_area < self.net_area)[:, quantifiers].any(axis=1)
        review = np.where((self.review == INTERFERENCE) & spared, "", self.review)
        below = (review == "") & (self.confidence < least_confidence) & ~np.isnan(self.apex_s)
        return np.where(below, f"The confidence is below your limit of {least_confidence:g}", review)

    def quantifiers(self, named: str = "", partner: Sequence[str] = ()) -> np.ndarray:
        """Return which traces make up the area; none if ``named`` is not among them.

        The first of these decides: the trace ``named``; the method's marks; the traces of the ``partner`` whose
        internal standard this is; the library's most intense; the largest over all runs.
        """
        names = np.array(self.traces, object)
        if named:
            return names == named if named in self.traces else np.full(len(names), named.lower() == ALL_TRACES)
        if (self.marked == 1).any():
            return self.marked == 1
        if partner and set(partner) <= set(self.traces):
            return np.isin(names, partner)
        strength = self.library if (self.library > 0).any() else np.nansum(self.net_area, axis=0)
        free = np.isnan(self.marked) | (self.marked == 0).all()
        return np.arange(len(names)) == np.argmax(np.where(free, np.nan_to_num(strength), -np.inf))

    def area(self, quantifiers: np.ndarray) -> np.ndarray:
        """Return the net area of each run, summed over the ``quantifiers``."""
        return self.net_area[:, quantifiers].sum(axis=1) if quantifiers.any() else np.full(len(self.apex_s), np.nan)


def pick_columns(picks: pd.DataFrame, runs: np.ndarray) -> dict[str, np.ndarray]:
    """Return picks as plain arrays, which are far quicker to cut by analyte. ``run`` is the place among ``runs``."""
    picks = with_review(picks)
    numbers = picks.reindex(columns=list(_NUMBERS)).to_numpy(float, na_value=np.nan)
    return {
        "run": pd.Index(runs).get_indexer(picks["run"]),
        "trace": picks["trace"].to_numpy(object),
        "measured": (picks["absent"] == "").to_numpy() if "absent" in picks else np.ones(len(picks), bool),
        "flags": picks["flags"].to_numpy(object, na_value=""),
        "review": picks["review"].to_numpy(object, na_value=""),
        "protein": picks.reindex(columns=["protein"])["protein"].to_numpy(object, na_value=""),
        **dict(zip(_NUMBERS, numbers.T, strict=True)),
    }
