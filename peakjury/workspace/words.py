"""The page's plain names and explanations of flags and limits."""

from typing import NamedTuple

from peakjury.ensemble.chromatograms.flags import FLAGS as PICK_FLAGS
from peakjury.quantitation.definitions import FLAGS
from peakjury.quantitation.flag_words import flag_words

_OF_PICKS = {
    "truncated": "The data end within the peak, or a boundary lies high on its side.",
    "saturated": "The top is flat, as it is when the detector is saturated.",
    "gap": "Some scans within the peak are missing or zero.",
    "few_points": "Fewer than five points lie across the peak.",
    "spike": "Only one point stands above the noise.",
    "no_baseline": "The peak is so broad that the window holds no baseline.",
    "negative": "The signal falls well below zero within the peak.",
    "mended": "The trace had points that were no valid measurements.",
    "inferred": "No peak was seen, so the signal is integrated at the expected retention time.",
    "deconvolved": "The area is that of a fitted peak, without its neighbour.",
    "fit_failed": "The peak overlaps another, and no fit could separate them.",
    "manual": "You set or accepted this peak, or said that there is none.",
    "disagrees": "The peak is at another time than in the runs that you applied to the others.",
    "outside_window": "The method's retention window holds no clear peak, but the trace has one elsewhere.",
    "unresolved": "Two analytes on the same trace were given the same peak.",
}
FACTS = (
    *("not_in_sheet", "excluded", "not_measured", "no_peak", "not_detected", "below_range", "above_range"),
    *("below_lod", "below_loq", *(flag for flag in PICK_FLAGS if flag not in ("truncated", "saturated", "unresolved"))),
)
"""The flags that describe a result. The others say that it failed a check."""


class Limit(NamedTuple):
    """How the page shows a limit."""

    name: str
    unit: str
    meaning: str


LIMIT_WORDS = {
    "accuracy": Limit("Accuracy", "%", "How far a standard or QC may be from its nominal concentration."),
    "accuracy_lloq": Limit("Accuracy at the LLOQ", "%", "The same for the lowest standard."),
    "cv": Limit("CV of QCs", "%", "How much the replicates of a QC level may scatter."),
    "cv_lloq": Limit("CV at the LLOQ", "%", "The same at the lowest level."),
    "standards_passing": Limit("Standards that pass", "%", "The share of the standards that must be accurate."),
    "levels": Limit("Calibration levels", "", "How many levels must pass."),
    "qcs_passing": Limit("QCs that pass", "%", "The share of the QCs that must be accurate."),
    "qcs_in_range": Limit("QC levels in the range", "", "How many a range must cover once it has lost an end."),
    "level_passing": Limit("Replicates that pass", "%", "The share of one level's standards or QCs that must pass."),
    "blank": Limit("Analyte in a blank", "%", "Its area, against that at the LLOQ."),
    "blank_internal_standard": Limit("Internal standard in a double blank", "%", "Its area, against its usual one."),
    "carry_over": Limit("Carry-over", "%", "The share of a sample's area that may come from the run before."),
    "ion_ratio": Limit("Ion ratio", "%", "How far it may be from that in the standards."),
    "retention_s": Limit("Retention time", "s", "How far an apex may be from that in the standards."),
    "internal_standard": Limit("Internal standard's area", "%", "How far it may be from its usual one."),
    "confidence": Limit("Least confidence", "", "From 0 to 1. A peak below it is put in the list, whatever else."),
}


def describe_flags() -> dict[str, dict[str, object]]:
    """Return each flag's ``name`` and ``meaning``, and whether it is a ``fact``."""
    meanings = {flag: text.removesuffix(" Every run gets this flag.") for flag, text in (FLAGS | _OF_PICKS).items()}
    return {flag: {"name": flag_words(flag), "meaning": text, "fact": flag in FACTS} for flag, text in meanings.items()}
