"""Whether a pick is detected, how likely its area is to be right, and why a person should look at it.

Every list of doubtful picks, on a page or in a table, follows the ``review`` that is decided here.
"""

from dataclasses import dataclass

import numpy as np

from peakjury.core.limits import SURE
from peakjury.ensemble.chromatograms.flags import flag

_PRESENCE_ODDS = 3.0
"""The ranker learned from data of which nearly half are decoys and blanks. In a targeted assay, an analyte is this many
times likelier to be there."""
_PRESENT = 0.5
"""The confidence from which any peak is detected."""
_POSSIBLE = 0.3
"""That from which a clear one is."""
OFF_TAUGHT = "The peak is not where you put it in other runs"
OFF_MODEL = "The model was taught another retention time than the method's"
OFF_METHOD = "The peak is far from the method's retention time"
OFF_PARTNER = "Its labelled partner elutes at another time"
OFF_RUNS = "The peak is at another time than in the other runs"
CONFLICTS = ("", OFF_TAUGHT, OFF_MODEL, OFF_METHOD, OFF_PARTNER, OFF_RUNS)
"""How the sources of a retention time can contradict a pick, or each other."""
BY_FLAG = {
    "outside_window": "The clear peaks are outside the retention window",
    "unresolved": "Another analyte has the same peak",
    "truncated": "The peak is cut short",
    "saturated": "The top is flat, so the detector may be saturated",
    "fit_failed": "The peak overlaps another and could not be separated",
}
OTHER_PEAK = "Another peak may be the right one"
TALLER_PEAK = "The traces hold a much taller peak elsewhere"
OTHER_COMPOUND = "The peak may be noise or another compound"
SECOND_PEAK = "The boundaries take in a second peak"
BOUNDARIES = "The boundaries are uncertain"
STRONG_SIGNAL = "Not detected, but the traces hold a strong peak"
INTERFERENCE = "One transition holds another compound too"
ENDS_EARLY = "The run ends earlier than the others, so the peak may be missing or cut short"
REVIEWS = (
    *CONFLICTS,
    ENDS_EARLY,
    *BY_FLAG.values(),
    TALLER_PEAK,
    OTHER_PEAK,
    OTHER_COMPOUND,
    SECOND_PEAK,
    BOUNDARIES,
    STRONG_SIGNAL,
    INTERFERENCE,
)


def is_detected(confidence: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """Return whether each peak that was seen counts as its analyte."""
    return confidence >= np.where(clear, _POSSIBLE, _PRESENT)


def unjudged(count: int) -> dict[str, np.ndarray]:
    """Return what ``Evidence.columns`` does, for picks that are judged later."""
    numbers = dict.fromkeys(("confidence", "area_confidence", "detected"), np.zeros(count))
    return numbers | {"review": np.zeros(count, np.int8)}


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of some picks."""

    confidence: np.ndarray
    share: np.ndarray
    """The confidence that each would have if its group were known to hold the analyte."""
    predicted: np.ndarray
    """The meta-model's probability that its area is right, if the peak is."""
    clear: np.ndarray
    dominance: np.ndarray
    """The logarithm of its height over that of the tallest other candidate."""
    unexplained: np.ndarray
    """Whether its group holds a strong peak, much taller than any other, that is not known to be another compound."""
    conflict: np.ndarray
    """An index into ``CONFLICTS``."""
    by_hand: np.ndarray
    """Whether the analyst gave its boundaries, or said that there is no peak."""
    second_peak: np.ndarray
    """Whether its boundaries take in a second peak."""

    def area_confidence(self) -> np.ndarray:
        """Return the probability that each pick's area agrees with the one that an analyst would draw."""
        there = self.confidence / np.maximum(self.share, 1e-30)
        there = _PRESENCE_ODDS * there / (1 + (_PRESENCE_ODDS - 1) * there)
        return np.where(self.by_hand, 1.0, there * self.share * self.predicted)

    def columns(self, flags: np.ndarray) -> dict[str, np.ndarray]:
        """Return ``confidence``, ``area_confidence``, ``detected``, and ``review`` as an index into ``REVIEWS``.

        The first reason that applies is given.
        """

        def flagged(name: str) -> np.ndarray:
            return flags & flag(name) > 0

        area_confidence = self.area_confidence()
        detected = is_detected(self.confidence, self.clear) & ~flagged("inferred")
        doubtful = detected & (area_confidence < SURE)
        undecided = ~flagged("manual")
        unexplained = self.unexplained & undecided
        of_peak = doubtful & undecided & (self.confidence < self.predicted)
        judged = undecided & (detected | unexplained)
        reasons = {ENDS_EARLY: undecided & flagged("ends_early")}
        reasons |= {text: judged & (self.conflict == CONFLICTS.index(text)) for text in CONFLICTS[1:]}
        reasons |= {text: judged & flagged(name) for name, text in BY_FLAG.items()} | {
            TALLER_PEAK: detected & unexplained & (self.dominance < 0),
            OTHER_PEAK: of_peak & (self.confidence > self.share**2),
            OTHER_COMPOUND: of_peak,
            SECOND_PEAK: detected & self.second_peak,
            BOUNDARIES: doubtful,
            STRONG_SIGNAL: ~detected & unexplained,
        }
        review = np.select(list(reasons.values()), [*map(REVIEWS.index, reasons)]) * ~self.by_hand
        return {
            "confidence": self.confidence,
            "area_confidence": area_confidence,
            "detected": detected,
            "review": review.astype(np.int8),
        }
