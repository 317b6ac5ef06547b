"""The checks of one analyte in a batch. Each is named as the flag that its failure puts on a result."""

from dataclasses import dataclass, replace

import numpy as np

from peakjury.core.limits import QUANTIFIABLE_SN
from peakjury.quantitation.calibration import ROUNDING, Calibration, injected
from peakjury.quantitation.confirmation import clean_internal_standard
from peakjury.quantitation.design import Design
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.qcs import QcLevel
from peakjury.quantitation.responses import Responses, reference_median
from peakjury.quantitation.settings import Limits

FEWEST_FOR_CV = 3
"""The CV of two values is reported, but is too uncertain to fail a batch."""
HIGH_SHARE = 0.5
"""A sample is high from this share of the top standard's area, so that a high QC (75% or more in M10) is one."""
WEAKEST_QUALIFIER = 0.1
"""Of several qualifiers, those under this share of the strongest are not judged."""
SPOILING_FLAGS = ("truncated", "saturated")
"""Flags of a pick that make its area too small."""


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome of one check."""

    name: str
    tested: np.ndarray
    """Per run: whether it was looked at."""
    failed: np.ndarray
    """Per run: whether it gets the flag."""
    value: float
    """The worst value found, in the terms of ``limit``."""
    limit: str
    of_batch: bool = False
    """Whether it judges the analyte's batch as a whole, and so flags every run or none."""


def check_curve(calibration: Calibration, design: Design, limits: Limits) -> list[Check]:
    """Check each standard, the share of them that is accurate, and the number of levels that hold."""
    standards = calibration.standards
    passing = 100 * (calibration.accurate & standards)[calibration.counted].mean() if standards.any() else np.nan
    levels = len(calibration.levels) if standards.any() else np.nan
    limit = f"±{limits.accuracy:g}% (±{limits.accuracy_lloq:g}% at the LLOQ)"
    return [
        _accuracy("standard_accuracy", standards, calibration, design, limit),
        _of_batch(
            "standards_passing",
            standards,
            passing < limits.standards_passing - ROUNDING,
            passing,
            f"at least {limits.standards_passing:g}% of the standards",
        ),
        _of_batch("levels", standards, levels < limits.levels, levels, f"at least {limits.levels:g} levels"),
    ]


def check_qcs(levels: list[QcLevel], calibration: Calibration, design: Design, limits: Limits) -> list[Check]:
    """Check each QC, the share of them that passes, the CV of each level, and how they lie in the range and batch."""
    known = design.counts_as("qc") & (design.nominal > 0) & calibration.gives_concentrations
    # A diluted QC speaks for the dilution only (M10, 3.3.2), unless all are diluted as the samples are.
    least_dilution = design.dilution[known].min(initial=np.inf)
    deciding = known & (design.dilution == least_dilution)
    passed = calibration.accurate & calibration.covers(injected(design))
    passing = 100 * passed[deciding].mean() if deciding.any() else np.nan
    failed = passing < limits.qcs_passing - ROUNDING
    in_failed_level = np.zeros(len(known), bool)
    cv = np.full(len(known), np.nan)
    for level in levels:
        in_failed_level[level.members] = 100 * passed[level.members].mean() < limits.level_passing - ROUNDING
        if deciding[level.members].all():  # M10 lets a revised range leave out a level, which must still be accurate
            failed |= 100 * calibration.accurate[level.members].mean() < limits.level_passing - ROUNDING
        if level.measured >= FEWEST_FOR_CV:
            cv[level.members] = level.cv
    rule = f"at least {limits.qcs_passing:g}% of the QCs, and {limits.level_passing:g}% of each level"
    cv_limit = np.where(calibration.lowest, limits.cv_lloq, limits.cv)
    return [
        _accuracy("qc_accuracy", known, calibration, design, f"±{limits.accuracy:g}%"),
        _of_batch("qcs_passing", deciding, failed, passing, rule),
        _check_qcs_in_range(deciding, calibration, design, limits),
        _check_dilution_qcs(known & ~deciding, in_failed_level, design.dilution > least_dilution, design, limits),
        _check_bracketing(known, design),
        _within("qc_cv", cv, cv_limit, f"{limits.cv:g}% ({limits.cv_lloq:g}% at the LLOQ)"),
    ]


def _check_qcs_in_range(qcs: np.ndarray, calibration: Calibration, design: Design, limits: Limits) -> Check:
    """Check that a revised range covers enough QC levels. With the whole range, too few QC levels are not judged."""
    x = injected(design)
    covered = len(np.unique(x[qcs & calibration.covers(x)]))
    revised = not calibration.covers(x[(design.sample_type == "standard") & (x > 0)]).all()
    too_few = covered < limits.qcs_in_range
    tested = qcs & (calibration.curve is not None) & (revised or not too_few)
    rule = f"at least {limits.qcs_in_range:g} QC levels"
    return _of_batch("qcs_in_range", tested, tested.any() and too_few, covered if tested.any() else np.nan, rule)


def _check_dilution_qcs(
    qcs: np.ndarray, in_failed_level: np.ndarray, diluted: np.ndarray, design: Design, limits: Limits
) -> Check:
    """Judge each diluted sample by the dilution QCs of its own factor or, if there are none, by all of them."""
    samples = design.counts_as("unknown") & diluted & qcs.any()
    failed_factors = design.dilution[qcs & in_failed_level]
    has_own_qcs = np.isin(design.dilution, design.dilution[qcs])
    failed = np.where(has_own_qcs, np.isin(design.dilution, failed_factors), len(failed_factors) > 0)
    rule = f"at least {limits.level_passing:g}% of each level of dilution QCs"
    return Check("dilution_qcs", samples, samples & failed, np.nan, rule)


def _check_bracketing(qcs: np.ndarray, design: Design) -> Check:
    samples = design.counts_as("unknown") & ~design.unlisted & qcs.any()
    qcs_before = np.cumsum(qcs)
    outside = (qcs_before == 0) | (qcs_before == qcs.sum())
    return Check("qc_bracketing", samples, samples & outside, np.nan, "a QC before and a QC after each sample")


def follows_high_sample(responses: Responses, design: Design) -> np.ndarray:
    """Return the runs injected right after a high one. Without standards, the largest area is the measure."""
    area = np.nan_to_num(responses.area)
    top = area[design.counts_as("standard")].max(initial=0) or area.max()
    high = (area >= HIGH_SHARE * top) & (area > 0) & ~np.isin(design.sample_type, ("blank", "double_blank"))
    return np.concatenate([[False], high[:-1]]) & ~design.unlisted


def check_blanks(responses: Responses, calibration: Calibration, design: Design, limits: Limits) -> list[Check]:
    """Check the signal in blanks, and carry-over into blanks and into samples."""
    area = np.maximum(responses.area, 0)
    low_area, low_name = _low_area(responses, calibration, design)
    share = 100 * area / low_area
    blanks = design.counts_as("blank", "double_blank") & ~np.isnan(area)
    after_high = blanks & follows_high_sample(responses, design)
    # One that fails, but holds no more than another blank does, shows contamination and says nothing of carry-over.
    after_high &= ~((share > limits.blank) & (area <= area[blanks & ~after_high].max(initial=0)))
    after_high &= area < np.roll(area, 1)  # nor can a run leave more behind than it held
    limit = f"{limits.blank:g}% of {low_name}"
    carry_over = _within("carry_over", np.where(after_high, share, np.nan), limits.blank, limit)
    if after_high.any():
        carried = _carried(area, after_high, blanks & ~after_high)
        matters = (100 * carried / low_area > limits.blank) & (100 * carried > limits.carry_over * area)
        at_risk = matters & design.counts_as("standard", "qc", "unknown") & responses.found & ~design.unlisted
        carry_over = replace(carry_over, tested=carry_over.tested | at_risk, failed=carry_over.failed | at_risk)
    standard_share = 100 * np.maximum(responses.standard_area, 0) / responses.usual_standard_area
    return [
        _within("blank_signal", np.where(blanks & ~after_high, share, np.nan), limits.blank, limit),
        carry_over,
        _within(
            "internal_standard_in_blank",
            np.where(design.counts_as("double_blank"), standard_share, np.nan),
            limits.blank_internal_standard,
            f"{limits.blank_internal_standard:g}% of its usual area",
        ),
    ]


def check_internal_standard(
    responses: Responses, standard: Peaks | None, design: Design, limits: Limits
) -> list[Check]:
    """Check that the internal standard is there, that its pick is sound, and that its area is as usual."""
    spiked = (design.sample_type != "double_blank") & bool(design.internal_standard) & ~np.isnan(responses.area)
    present = spiked & ~responses.standard_missing
    doubtful = np.zeros(len(spiked), bool)
    confidence = np.nan
    if standard is not None and present.any():
        spoiled = np.array([any(name in flags for name in SPOILING_FLAGS) for flags in standard.flags])
        # Every result is divided by this area, so it is not enough that an undetected peak needs no review.
        unsure = (standard.reviews(responses.standard_quantifiers, limits.confidence) != "") | ~standard.detected
        doubtful = present & (spoiled | (unsure & ~clean_internal_standard(standard, responses, design, limits)))
        confidence = np.fmin.reduce(standard.confidence[present])
    rule = "no reason for review" + (f", and confidence {limits.confidence:g} or more" if limits.confidence else "")
    deviation = 100 * (responses.standard_area / responses.spike / responses.usual_standard_area - 1)
    return [
        Check(
            "internal_standard_missing",
            spiked,
            responses.standard_missing,
            np.nan,
            f"over {limits.blank_internal_standard:g}% of its usual area",
        ),
        Check("internal_standard_doubtful", present, doubtful, confidence, rule),
        _within(
            "internal_standard_area",
            np.where(present, deviation, np.nan),
            limits.internal_standard,
            f"±{limits.internal_standard:g}% of its usual area",
        ),
    ]


def check_retention(
    peaks: Peaks, standard: Peaks | None, responses: Responses, design: Design, limits: Limits
) -> tuple[Check, np.ndarray]:
    """Return the check of retention times, and each run's shift in seconds from the standards and QCs.

    Where the internal standard is there, times count from its apex, so that a shift of the whole run passes.
    """
    usable = responses.found & peaks.detected & ~(peaks.confidence < limits.confidence)
    unknowns = design.counts_as("unknown")
    shift = peaks.apex_s - reference_median(peaks.apex_s, design, usable, unknowns)
    if standard is not None:
        offset = np.where(np.isnan(responses.response), np.nan, peaks.apex_s - standard.apex_s)
        relative = offset - reference_median(offset, design, usable, unknowns)
        shift = np.where(np.isnan(relative), shift, relative)
    judged = responses.found & design.counts_as("standard", "qc", "unknown")
    limit = f"±{limits.retention_s:g} s"
    return _within("retention_time", np.where(judged, shift, np.nan), limits.retention_s, limit), shift


def check_ion_ratio(peaks: Peaks, responses: Responses, design: Design, limits: Limits) -> tuple[Check, np.ndarray]:
    """Return the check of the qualifiers' areas over the quantifier's, and that ratio for the strongest qualifier."""
    ratio = worst = np.full(len(design.runs), np.nan)
    if responses.quantifiers.any() and not responses.quantifiers.all():
        area = np.where(responses.found, responses.area, np.nan)
        ratios = peaks.net_area[:, ~responses.quantifiers].T / area
        snr = np.fmax.reduce(peaks.snr[:, responses.quantifiers], axis=1)
        unknowns = design.counts_as("unknown")
        # In a peak that is not quantifiable, noise alone moves an ion ratio by a third of its usual limit.
        usual = np.array([reference_median(each, design, ~(snr < QUANTIFIABLE_SN), unknowns) for each in ratios])
        usual = np.nan_to_num(usual)
        ratio = ratios[np.argmax(usual)]
        samples = design.counts_as("standard", "qc", "unknown")
        for qualifier in np.flatnonzero((usual > 0) & (usual >= WEAKEST_QUALIFIER * usual.max())):
            # The qualifier's own signal cannot say whether it should be quantifiable: its absence is looked for.
            quantifiable = ~(snr * min(usual[qualifier], 1) < QUANTIFIABLE_SN)
            deviation = np.where(samples & quantifiable, 100 * (ratios[qualifier] / usual[qualifier] - 1), np.nan)
            worst = np.where(np.isnan(worst) | (np.abs(deviation) > np.abs(worst)), deviation, worst)
    return _within("ion_ratio", worst, limits.ion_ratio, f"±{limits.ion_ratio:g}% of the standards' ratio"), ratio


def _carried(area: np.ndarray, after_high: np.ndarray, other_blanks: np.ndarray) -> np.ndarray:
    """Return the area that each run got from the one before, at the worst rate that a blank after a high run shows."""
    before = np.concatenate([[0], np.nan_to_num(area[:-1])])
    contamination = np.median(area[other_blanks]) if other_blanks.any() else 0.0
    return before * ((area[after_high] - contamination) / before[after_high]).max()


def _low_area(responses: Responses, calibration: Calibration, design: Design) -> tuple[float, str]:
    """Return the area that blanks are measured against, and its name."""
    x = injected(design)
    if (at_lloq := calibration.used & calibration.accurate & (x == calibration.lloq)).any():
        return responses.area[at_lloq].mean(), "the area at the LLOQ"
    if (standards := calibration.standards & responses.found).any():
        return responses.area[standards & (x == x[standards].min())].mean(), "the lowest standard's area"
    samples = design.counts_as("qc", "unknown") & responses.found
    return np.median(responses.area[samples]) if samples.any() else np.nan, "the samples' median area"


def _accuracy(name: str, runs: np.ndarray, calibration: Calibration, design: Design, limit: str) -> Check:
    tested = runs & calibration.gives_concentrations
    bias = np.where(tested, 100 * (calibration.concentration / injected(design) - 1), np.nan)
    return Check(name, tested, tested & ~calibration.accurate, _furthest(bias), limit)


def _within(name: str, values: np.ndarray, most: float | np.ndarray, limit: str) -> Check:
    """Fail the runs whose value is further from 0 than ``most``. Those with NaN are not tested."""
    return Check(name, ~np.isnan(values), np.abs(values) > most + ROUNDING, _furthest(values), limit)


def _of_batch(name: str, tested: np.ndarray, failed: bool, value: float, limit: str) -> Check:
    return Check(name, tested, np.full(len(tested), failed), value, limit, of_batch=True)


def _furthest(values: np.ndarray) -> float:
    return float(values[np.argmax(np.fmax(np.abs(values), -1))])
