"""Doubts of the picker that the batch itself settles. The picker sees the traces, but not the sample sheet."""

import numpy as np

from peakjury.core.limits import QUANTIFIABLE_SN
from peakjury.ensemble.metamodel.review import BOUNDARIES, BY_FLAG, OTHER_COMPOUND, OTHER_PEAK
from peakjury.quantitation.calibration import Calibration
from peakjury.quantitation.design import Design
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.responses import Responses
from peakjury.quantitation.settings import Limits

_LOW_CONFIDENCE = (OTHER_COMPOUND, OTHER_PEAK, BOUNDARIES)
"""The reasons for review that name no fault of the peak."""
_FEWEST_TO_CONFIRM = 3
"""Of the runs that agree on an internal standard, and of the levels of a curve."""


def confirmed_by_curve(peaks: Peaks, calibration: Calibration) -> np.ndarray:
    """Return the standards and QCs whose only doubt is a low confidence, and whose concentration is accurate."""
    has_curve = len(calibration.levels) >= _FEWEST_TO_CONFIRM
    return calibration.accurate & has_curve & np.isin(peaks.review, _LOW_CONFIDENCE)


def clean_internal_standard(standard: Peaks, responses: Responses, design: Design, limits: Limits) -> np.ndarray:
    """Return the runs in which the internal standard is quantifiable and at its usual time, and its doubt is harmless.

    It was added to every run in a known amount, so with its usual area a low confidence is no doubt. Nor is sharing
    its peak with an isomer, whatever the area, if the calibrators share it too.
    """
    share = responses.standard_area / responses.spike / responses.usual_standard_area
    seen = standard.detected & (np.fmax.reduce(standard.snr, axis=1) >= QUANTIFIABLE_SN)
    usual = seen & (np.abs(share - 1) <= limits.internal_standard / 100)
    if usual.sum() < _FEWEST_TO_CONFIRM:
        return np.zeros(len(usual), bool)
    seen &= np.abs(standard.apex_s - np.median(standard.apex_s[usual])) <= limits.retention_s
    harmless = usual & np.isin(standard.review, ["", *_LOW_CONFIDENCE])
    shared = standard.review == BY_FLAG["unresolved"]
    if (seen & shared & design.counts_as("standard")).sum() >= _FEWEST_TO_CONFIRM:
        harmless |= shared
    return seen & harmless & ~(standard.confidence < limits.confidence)
