"""The model's second opinion of locked picks. It gives their confidence and asks for review, and changes no area."""

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.core.limits import AREA_TOLERANCE, CLEAR_SN, QUANTIFIABLE_SN
from peakjury.ensemble.metamodel.review import BY_FLAG

JUDGED = ["confidence", "area_confidence", "detected", "review"]
NOT_COVERED = "The run has no data at the locked retention time"
MISSING_TRACE = "A transition of the locked method is missing in this run"
OUTSIDE_WINDOW = "The peak may have moved out of the locked window"
OTHER_PEAK = "Another peak than the one in the locked window may be the right one"
OTHER_AREA = "The locked boundaries may not suit this peak: the model finds another area"
_OWN_FLAGS = ("truncated", "saturated", "fit_failed")


def is_same_peak(picks: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Say, row by row, whether each of two picks holds the other's apex."""

    def holds(outer: pd.DataFrame, inner: pd.DataFrame) -> np.ndarray:
        apex = inner["apex_s"].to_numpy()
        return (outer["start_s"].to_numpy() <= apex) & (apex <= outer["end_s"].to_numpy())

    return holds(picks, others) & holds(others, picks)


def judge(picks: pd.DataFrame, opinion: pd.DataFrame, rules: Columns, keys: Columns) -> pd.DataFrame:
    """Return ``JUDGED`` for the locked pick of each group, given the model's first pick of those that have one."""
    opinion = opinion.reindex(picks.index)
    flags = picks["flags"]
    decided = flags.str.contains("manual")
    by_hand = picks["pipeline"] == "manual"
    found = ~flags.str.contains("inferred") & picks["apex_s"].notna()
    same = is_same_peak(picks, opinion)
    seen = opinion["detected"] == 1
    reason = opinion["review"].fillna("")
    confidence = opinion["confidence"].fillna(0)
    detected = np.where(same, seen, found & (picks["snr"] >= CLEAR_SN) & seen) | (found & decided)
    agrees = (picks["net_area"] - opinion["net_area"]).abs() <= AREA_TOLERANCE * opinion["net_area"].abs()
    strong = np.fmax(picks["snr"], opinion["snr"]) >= QUANTIFIABLE_SN
    reasons = {
        NOT_COVERED: (rules["centre_s"] < keys["first_s"]) | (rules["centre_s"] > keys["last_s"]),
        MISSING_TRACE: keys["recorded_count"] < rules["traces"],
        OUTSIDE_WINDOW: ~same & seen & ~found & (opinion["snr"] >= CLEAR_SN),
        OTHER_PEAK: ~same & seen & found & ~decided,
        **{BY_FLAG[name]: detected & flags.str.contains(name) for name in _OWN_FLAGS},
        OTHER_AREA: same & seen & strong & ~agrees,
    }
    review = np.select(list(reasons.values()), list(reasons), reason.where(~decided, "").to_numpy(str))
    area_confidence = opinion["area_confidence"].fillna(0)
    judged = {
        "confidence": np.where(decided, 1.0, np.where(same, confidence, _against(confidence))),
        "area_confidence": np.where(by_hand, 1.0, np.where(same & agrees, area_confidence, _against(area_confidence))),
        "detected": detected.astype(np.int64),
        "review": np.where(by_hand, "", review),
    }
    return pd.DataFrame(judged, picks.index)


def _against(probability: pd.Series) -> pd.Series:
    """Return the most that is left for another answer than the model's, which is its likeliest."""
    return np.minimum(probability, 1 - probability).round(7)
