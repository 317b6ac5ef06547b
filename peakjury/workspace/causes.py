"""Why an analyst is asked to look at a pick: each cause with its sentence, and how urgent it is."""

from typing import NamedTuple

import numpy as np

from peakjury.core.limits import AREA_TOLERANCE, QUANTIFIABLE_SN, STRONG_SN
from peakjury.ensemble.locked import opinion
from peakjury.ensemble.metamodel import review
from peakjury.quantitation.design import Design
from peakjury.workspace import outliers
from peakjury.workspace.outliers import FAR_OFF, Columns, Peers, if_rare


class Cause(NamedTuple):
    """What the page adds to a reason for review."""

    advice: str
    urgency: float
    """From 0 to 10: how surely it means a wrong number."""


MISSING_STANDARD = "The internal standard is missing, so its analytes have no result in this run"
ODD_STANDARD = "The internal standard's area is far from its usual one"
UNSOUND_STANDARD = "The internal standard is not detected, cut short or saturated"
FAILING_CURVE = "The calibration curve fails, so this may be the wrong peak"
CONSTANT = "The calibration curve fails, since the area is much the same in all standards"
OFF_REPLICATES = "The result is far from those of the QC's other injections"
OFF_NOMINAL = "The concentration is far from the nominal one"
ION_RATIO = "The ion ratio is outside the limits"
OTHER_WIDTH = "The peak is wider than in the other runs"
OTHER_TIME = "The peak is earlier or later than in the other runs"
VANISHED = "There is next to no peak here, but a strong one in the other runs"
UNDETECTED = "Not detected in spite of a strong signal, while most other samples have the peak"
ISOMER_VANISHED = "An isomer on this trace has lost its peak, so this may be that isomer"
IN_BLANK = "The blank holds too much of the analyte"
OTHER_STORED_PEAK = "The Skyline document has another peak"
OTHER_STORED_AREA = "The Skyline document has another area"
ONLY_STORED = "Not detected, but the Skyline document has a peak"
NONE_STORED = "The Skyline document has no peak here"

_COMPARE = "Compare its time and shape with a standard."
_BOUNDARIES = "Drag a boundary if it is wrong."
_EITHER = "Accept what is shown, or keep Skyline's."
_OTHER_PEAK = "If another peak is right, choose it and apply it to the other runs."
_RERUN = "The area is too small, and no boundary can correct that."
CAUSES = {
    MISSING_STANDARD: Cause("If it was not added, exclude the run. If its peak is there, choose it.", 10),
    ODD_STANDARD: Cause("Check its peak. If that is right, look for a fault in the preparation or injection.", 9),
    UNSOUND_STANDARD: Cause("Every result of the run is divided by this area.", 9),
    OTHER_STORED_PEAK: Cause(_EITHER, 10),
    ONLY_STORED: Cause(_EITHER, 4),
    NONE_STORED: Cause(_EITHER, 6),
    OTHER_STORED_AREA: Cause(_EITHER, 6),
    FAILING_CURVE: Cause(_OTHER_PEAK, 8),
    CONSTANT: Cause(f"{_OTHER_PEAK} If this is an internal standard that no analyte uses, accept it.", 8),
    OFF_NOMINAL: Cause("If the peak is right, accept it. You can also exclude the run, with a reason.", 4),
    OFF_REPLICATES: Cause("Compare its peak, and its internal standard's, with theirs.", 7),
    ION_RATIO: Cause("Another compound may add to one of the transitions.", 8),
    OTHER_WIDTH: Cause("It may be merged with a neighbour, or be another compound.", 8),
    OTHER_TIME: Cause("It may be an isomer or another compound.", 7),
    VANISHED: Cause("The peak may have moved out of its retention window.", 4),
    UNDETECTED: Cause("The peak may be cut off, or merged with a neighbour. If it is there, draw it.", 5),
    ISOMER_VANISHED: Cause("The peaks may have shifted. Zoom out, and compare with a standard.", 8),
    IN_BLANK: Cause("Check whether this is the analyte's peak: contamination or carry-over.", 3),
    review.ENDS_EARLY: Cause("If the injection failed, exclude the run.", 9),
    review.BY_FLAG["truncated"]: Cause("If the data end within the peak, its area is too small.", 9),
    review.BY_FLAG["saturated"]: Cause(f"{_RERUN} Dilute the sample, or exclude the standard.", 9),
    review.BY_FLAG["unresolved"]: Cause("Choose each isomer's own peak.", 8),
    review.BY_FLAG["outside_window"]: Cause("If one of them is the analyte, choose it.", 3),
    review.BY_FLAG["fit_failed"]: Cause(_BOUNDARIES, 6),
    review.INTERFERENCE: Cause("If it is the quantifier, narrow the peak or quantify with another transition.", 8),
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

_USUAL_SCATTER = 0.4
"""What a failed ion ratio counts for, if it does not stand out from those of the analyte's other runs."""
_WEAK_URGENCY = 0.4
"""What a doubt counts for in a standard, and where the peak is not quantifiable or is below the calibrated range."""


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
    low = _flagged(flags, "below_range", "below_lod") & ~_flagged(flags, "saturated", "truncated", "ends_early")
    weak = low | ~(picks["snr"] >= QUANTIFIABLE_SN)
    bias = np.abs(results["accuracy"] / 100 - 1)
    in_range = ~weak & ~_flagged(flags, "above_range", "no_range")
    overloaded = design.counts_as("standard") & _flagged(flags, "above_range", "saturated")
    peers = Peers(picks, design, strong & ~weak & ~overloaded, doubted=~(bias <= AREA_TOLERANCE))
    failing = _highest_standard(picks, design) & misfit
    constant = misfit and outliers.is_constant(picks, design)
    vanished = counts & outliers.vanished(picks, design, strong)
    found = {
        FAILING_CURVE: failing & (not constant),
        CONSTANT: failing & constant,
        ION_RATIO: _off_ion_ratio(picks, results, peers),
        OTHER_WIDTH: peers.wider(picks["width_s"], picks["end_s"] - picks["start_s"]),
        OTHER_TIME: peers.shifted(results["shift_s"]),
        OFF_REPLICATES: outliers.off_replicates(results["response"], design, strong),
        VANISHED: vanished,
        UNDETECTED: outliers.undetected(picks, design, strong) & ~vanished,
        OFF_NOMINAL: if_rare(counts & (bias > FAR_OFF) & in_range & (not misfit)),
        IN_BLANK: _worst_blank(picks, flags, design),
    }
    reasons, urgency = most_urgent(np.where(counts, results["review"], ""), found)
    # A standard that is accurate, or that the curve has left out, harms no sample's result.
    harmless = weak | design.counts_as("standard")
    return reasons, urgency * np.where(harmless & ~vanished & ~failing, _WEAK_URGENCY, 1)


def reasons_of_standard(picks: Columns, flags: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Return the same for an internal standard, from the ``flags`` and the design of an analyte that it serves."""
    counts = design.counts_as("standard", "qc", "unknown", "blank")
    doubtful = counts & _flagged(flags, "internal_standard_doubtful")
    peers = Peers(picks, design, counts & (picks["snr"] >= STRONG_SN), doubted=counts)
    found = {
        MISSING_STANDARD: counts & _flagged(flags, "internal_standard_missing"),
        ODD_STANDARD: if_rare(counts & _flagged(flags, "internal_standard_area")),
        UNSOUND_STANDARD: doubtful & (picks["review"] == ""),
        OTHER_WIDTH: peers.wider(picks["width_s"]),  # its boundaries may be its partner's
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


def _flagged(flags: np.ndarray, *names: str) -> np.ndarray:
    raised = {each for each in set(flags) if any(name in each for name in names)}
    return np.array([each in raised for each in flags], bool)


def _off_ion_ratio(picks: Columns, results: Columns, peers: Peers) -> np.ndarray:
    """Where many runs fail the check, the strongest of them shows why."""
    failed = _flagged(results["flags"], "ion_ratio")
    shown = if_rare(failed) | _only_largest(picks["snr"], failed)
    return np.maximum(failed * peers.of_other_ion_ratio(results["ion_ratio"]), shown * _USUAL_SCATTER)


def _worst_blank(picks: Columns, flags: np.ndarray, design: Design) -> np.ndarray:
    """Mark the failing blank with the largest peak. One shows whether that peak is the analyte's."""
    failing = design.counts_as("blank", "double_blank") & (picks["detected"] == 1)
    return _only_largest(picks["net_area"], failing & _flagged(flags, "blank_signal", "carry_over"))


def _only_largest(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    return among & (np.arange(len(among)) == np.argmax(np.where(among, values, -np.inf)))


def _highest_standard(picks: Columns, design: Design) -> np.ndarray:
    """Mark the run that best shows which peak is the analyte's. A sample's largest peak may be an interference."""
    usable = design.counts_as("standard") & (design.nominal > 0) & ~_flagged(picks["flags"], "saturated")
    return _only_largest(design.nominal / design.dilution, usable)
