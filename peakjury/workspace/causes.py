"""Why an analyst is asked to look at a pick: each cause with its sentence, and how urgent it is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from peakjury.core.limits import QUANTIFIABLE_SN, STRONG_SN
from peakjury.ensemble.locked import opinion
from peakjury.ensemble.metamodel import review
from peakjury.quantitation.design import Design


class Cause(NamedTuple):
    """What the page adds to a reason for review."""

    advice: str
    urgency: float
    """From 0 to 10: how surely it means a wrong number."""


MISSING_STANDARD = "The internal standard is missing, so its analytes have no result in this run"
ODD_STANDARD = "The internal standard's area is far from its usual one"
UNSOUND_STANDARD = "The internal standard is not detected, cut short or saturated"
FAILING_CURVE = "The calibration curve fails, so this may be the wrong peak"
OFF_NOMINAL = "The concentration is far from the nominal one"
ION_RATIO = "The ion ratio is outside the limits"
OTHER_WIDTH = "The peak is wider than in the other runs"
OTHER_TIME = "The peak is earlier or later than in the other runs"
VANISHED = "There is next to no peak here, but a strong one in the other runs"
ISOMER_VANISHED = "An isomer on this trace has lost its peak, so this may be that isomer"
IN_BLANK = "The blank holds too much of the analyte"
OTHER_STORED_PEAK = "The Skyline document has another peak"
OTHER_STORED_AREA = "The Skyline document has another area"
ONLY_STORED = "Not detected, but the Skyline document has a peak"
NONE_STORED = "The Skyline document has no peak here"

_COMPARE = "Compare its time and shape with a standard."
_BOUNDARIES = "Drag a boundary if it is wrong."
_EITHER = "Accept what is shown, or keep Skyline's."
_RERUN = "The area is too small, and no boundary can correct that."
CAUSES = {
    MISSING_STANDARD: Cause("If it was not added, exclude the run. If its peak is there, choose it.", 10),
    ODD_STANDARD: Cause("Check its peak. If that is right, look for a fault in the preparation or injection.", 9),
    UNSOUND_STANDARD: Cause("Every result of the run is divided by this area.", 9),
    OTHER_STORED_PEAK: Cause(_EITHER, 10),
    ONLY_STORED: Cause(_EITHER, 4),
    NONE_STORED: Cause(_EITHER, 6),
    OTHER_STORED_AREA: Cause(_EITHER, 6),
    FAILING_CURVE: Cause("If another peak is right, choose it and apply it to the other runs.", 8),
    OFF_NOMINAL: Cause("If the peak is right, accept it. You can also exclude the run, with a reason.", 4),
    ION_RATIO: Cause("Another compound may add to one of the transitions.", 8),
    OTHER_WIDTH: Cause("It may be merged with a neighbour, or be another compound.", 8),
    OTHER_TIME: Cause("It may be an isomer or another compound.", 7),
    VANISHED: Cause("The peak may have moved out of its retention window.", 5),
    ISOMER_VANISHED: Cause("The peaks may have shifted. Zoom out, and compare with a standard.", 8),
    IN_BLANK: Cause("Check whether this is the analyte's peak: contamination or carry-over.", 3),
    review.ENDS_EARLY: Cause("If the injection failed, exclude the run.", 9),
    review.BY_FLAG["truncated"]: Cause("If the data end within the peak, its area is too small.", 9),
    review.BY_FLAG["saturated"]: Cause(f"{_RERUN} Dilute the sample, or exclude the standard.", 9),
    review.BY_FLAG["unresolved"]: Cause("Choose each isomer's own peak.", 8),
    review.BY_FLAG["outside_window"]: Cause("If one of them is the analyte, choose it.", 3),
    review.BY_FLAG["fit_failed"]: Cause(_BOUNDARIES, 6),
    review.SECOND_PEAK: Cause(_BOUNDARIES, 7),
    review.BOUNDARIES: Cause(_BOUNDARIES, 4),
    review.OTHER_PEAK: Cause(_COMPARE, 6),
    review.TALLER_PEAK: Cause(_COMPARE, 5),
    review.OTHER_COMPOUND: Cause(_COMPARE, 2.5),
    review.STRONG_SIGNAL: Cause("Accept keeps it as not detected. If it is the analyte, say so.", 3),
    opinion.OUTSIDE_WINDOW: Cause("If it is the analyte, choose it. If that is often so, edit the locked method.", 8),
    opinion.OTHER_PEAK: Cause(_COMPARE, 8),
    opinion.OTHER_AREA: Cause("Check the boundaries and the baseline.", 7),
    **dict.fromkeys((opinion.MISSING_TRACE, opinion.NOT_COVERED), Cause("Check the acquisition method.", 9)),
    **dict.fromkeys(review.CONFLICTS[1:], Cause(_COMPARE, 8)),
}
_UNFORESEEN = Cause(_COMPARE, 5)

_FEWEST_PEERS = 6
_MAD_TO_SD = 1.4826
_OUTLYING = 4.5
"""In robust standard deviations of the runs of the same kind."""
_MOST_DEVIATIONS = 10
"""That the least difference of width or time can count for, however alike the runs are."""
_OTHER_WIDTH = np.log(1.1)
_OTHER_TIME = 0.75
"""In widths at half height."""
_FAR_OFF_PERCENT = 30.0
_RARE_SHARE = 0.1
_MOST = 0.75
_VANISHED_SHARE = 0.1
"""Of the area that three in four samples exceed."""
_WEAK_URGENCY = 0.4
"""What a doubt counts for in a standard, and where the peak is not quantifiable or is below the calibrated range."""

Columns = Mapping[str, np.ndarray]


def cause_of(reason: str) -> Cause:
    """Return what goes with a reason."""
    return CAUSES.get(reason, _UNFORESEEN)


def reasons_of_analyte(picks: Columns, results: Columns, design: Design, misfit: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's reason to look, or an empty text, and its urgency. All have a value per run of ``design``.

    ``misfit`` says that the curve fails, and nobody has yet said which peak is the analyte's.
    """
    flags = results["flags"]
    counts = design.counts_as("standard", "qc", "unknown")
    strong = counts & (picks["snr"] >= STRONG_SN)
    weak = _flagged(flags, "below_range") | _flagged(flags, "below_lod") | ~(picks["snr"] >= QUANTIFIABLE_SN)
    far_off = np.abs(results["accuracy"] - 100) > _FAR_OFF_PERCENT
    in_range = ~weak & ~_flagged(flags, "above_range") & ~_flagged(flags, "no_range")
    found = {
        FAILING_CURVE: _highest_standard(picks, design) & misfit,
        ION_RATIO: _flagged(flags, "ion_ratio"),
        **_outliers(picks, results["shift_s"], design, strong & ~weak),
        VANISHED: counts & _vanished(picks, design, strong),
        OFF_NOMINAL: _if_rare(counts & far_off & in_range & (not misfit)),
        IN_BLANK: design.counts_as("blank", "double_blank") & (picks["detected"] == 1) & _in_blank(flags),
    }
    reasons, urgency = most_urgent(np.where(counts, results["review"], ""), found)
    # A standard that is accurate, or that the curve has left out, harms no sample's result.
    harmless = weak | design.counts_as("standard")
    return reasons, urgency * np.where(harmless & ~found[VANISHED] & ~found[FAILING_CURVE], _WEAK_URGENCY, 1)


def reasons_of_standard(picks: Columns, flags: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Return the same for an internal standard, from the ``flags`` and the design of an analyte that it serves."""
    counts = design.counts_as("standard", "qc", "unknown", "blank")
    doubtful = counts & _flagged(flags, "internal_standard_doubtful")
    found = {
        MISSING_STANDARD: counts & _flagged(flags, "internal_standard_missing"),
        ODD_STANDARD: _if_rare(counts & _flagged(flags, "internal_standard_area")),
        UNSOUND_STANDARD: doubtful & (picks["review"] == ""),
        OTHER_WIDTH: _outliers(picks, picks["apex_s"], design, counts & (picks["snr"] >= STRONG_SN))[OTHER_WIDTH],
    }
    return most_urgent(np.where(doubtful, picks["review"], ""), found)


def most_urgent(of_picker: np.ndarray, found: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's most urgent reason. ``found`` says how far each reason holds, from 0 to 1."""
    reasons = of_picker.astype(object)
    urgency = np.array([cause_of(reason).urgency if reason else 0.0 for reason in reasons])
    for reason, holds in found.items():
        own = holds * CAUSES[reason].urgency
        reasons[own > urgency] = reason
        urgency = np.maximum(own, urgency)
    return reasons, urgency


def _flagged(flags: np.ndarray, name: str) -> np.ndarray:
    return np.array([name in each for each in flags], bool)


def _if_rare(failed: np.ndarray) -> np.ndarray:
    """A check that many runs fail points to the assay, and not to a peak. It stays among the checks of the batch."""
    return failed & (failed.sum() <= max(1, _RARE_SHARE * len(failed)))


def _in_blank(flags: np.ndarray) -> np.ndarray:
    return _flagged(flags, "blank_signal") | _flagged(flags, "carry_over")


def _highest_standard(picks: Columns, design: Design) -> np.ndarray:
    """Mark the run that best shows which peak is the analyte's. A sample's largest peak may be an interference."""
    usable = design.counts_as("standard") & (design.nominal > 0) & ~_flagged(picks["flags"], "saturated")
    highest = np.argmax(np.where(usable, design.nominal / design.dilution, 0))
    return usable & (np.arange(len(usable)) == highest)


def _kinds_of_run(design: Design, usable: np.ndarray) -> list[np.ndarray]:
    """Return the runs that are compared with each other. A sample's matrix moves and widens its peaks."""
    kinds = [usable & (design.sample_type == "unknown"), usable & (design.sample_type != "unknown")]
    return [kind for kind in kinds if kind.sum() >= _FEWEST_PEERS]


def _outliers(picks: Columns, shift_s: np.ndarray, design: Design, usable: np.ndarray) -> dict[str, np.ndarray]:
    found = {reason: np.zeros(len(usable)) for reason in (OTHER_WIDTH, OTHER_TIME)}
    for kind in _kinds_of_run(design, usable & (picks["width_s"] > 0) & np.isfinite(shift_s)):
        width = picks["width_s"][kind]
        span = picks["end_s"][kind] - picks["start_s"][kind]
        wider = np.maximum(*(_deviations(np.log(each), _OTHER_WIDTH) for each in (width, span)))
        off = np.abs(_deviations(shift_s[kind], _OTHER_TIME * float(np.median(width))))
        for reason, deviations in ((OTHER_WIDTH, wider), (OTHER_TIME, off)):
            outlying = _if_rare(deviations > _OUTLYING)
            found[reason][kind] = outlying * (1 - _OUTLYING / np.maximum(deviations, _OUTLYING) / 2)
    return found


def _deviations(values: np.ndarray, least: float) -> np.ndarray:
    """Return how many robust standard deviations each value is above the median; 0 within ``least`` of it."""
    off = values - np.median(values)
    spread = max(_MAD_TO_SD * float(np.median(np.abs(off))), least / _MOST_DEVIATIONS)
    return np.where(np.abs(off) > least, off / spread, 0)


def _vanished(picks: Columns, design: Design, strong: np.ndarray) -> np.ndarray:
    """Mark the few samples and QCs with next to no peak, where three in four have a strong one."""
    samples = design.counts_as("unknown", "qc") & ~np.isnan(picks["net_area"])
    if samples.sum() < _FEWEST_PEERS or strong[samples].mean() < _MOST:
        return np.zeros(len(samples), bool)
    small = picks["net_area"] < _VANISHED_SHARE * np.quantile(picks["net_area"][samples], 1 - _MOST)
    return _if_rare(samples & small & (picks["detected"] != 1))
