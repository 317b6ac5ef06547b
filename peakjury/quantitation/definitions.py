"""What the figures and flags mean, in the words that the workbook and the report give their reader."""

from dataclasses import asdict

from peakjury.core.limits import AREA_TOLERANCE
from peakjury.quantitation.batch import Quantitation
from peakjury.quantitation.provenance import DATA_FILE

NOTICE = (
    "peakjury is not a validated regulatory system. Its checks follow ICH M10 where that gives a limit, "
    "but passing them does not validate a method or release a batch."
)
FIGURES = {
    "net_area": "The quantifier's area above its baseline, in intensity x seconds.",
    "response": "The net area, over the internal standard's where there is one. For a curve, it is corrected where "
    "the sheet gives a run more or less internal standard than the standards.",
    "concentration": "Read from the curve and multiplied by the dilution factor. Where the curve is known_standard, "
    "it is the response times the internal standard's concentration and the dilution factor.",
    "accuracy": "100 x concentration / nominal.",
    "confidence": "How likely the pick is the right peak, from 0 to 1.",
    "area_confidence": f"How likely the area is within {AREA_TOLERANCE:.0%} of an analyst's, from 0 to 1.",
    "detected": "1 if the analyte's peak is there, and 0 if it is not detected. The area may then be only noise.",
    "review": "Why a person should look at the peak. It is empty if no one needs to, and in blanks.",
    "shift_s": "The apex less that of the standards and QCs, counted from the internal standard's where there is one.",
    "ion_ratio": "The net area of the strongest qualifier over the quantifier's.",
    "curve": "response = intercept + slope x + quadratic x², by weighted least squares, without the blanks. x is the "
    "concentration as injected. Standards off their level are dropped one at a time, and the curve is fitted again.",
    "r_squared": "The weighted coefficient of determination. It is not checked: accuracy is.",
    "lloq, uloq": "The range that holds, as injected: the longest stretch of levels at which enough standards are "
    "accurate, without two failed levels in a row.",
    "lod, loq": "3.3 and 10 standard deviations over the slope at the LLOQ, as injected. They are estimates; only the "
    "range is shown by standards.",
    "lod_from": "Whose standard deviation is the larger, and so is used: that of three or more blanks, or the curve's "
    "residual one at its lowest level.",
    "qc_cv": "100 x sample standard deviation / mean of a QC level; in the table of curves, that of the worst level.",
    "qc_drift": "The change in percent from the first replicated QC to the last, along a line through all of them.",
}
FLAGS = {
    "not_in_sheet": "The sample sheet lacks the run, so it counts as an unknown.",
    "excluded": "The sheet leaves the run out of the curve and of the statistics.",
    "not_measured": "The run does not hold the quantifier's trace.",
    "unreadable": "The run's file cannot be read, and was left out.",
    "ends_early": "The run's traces stop well before those of the other runs.",
    "interference": "One transition holds another compound too. If it is the quantifier, see robust_area.",
    "curve_of_other_batches": "The batch has no standards, and is read from a curve through those of the others.",
    "no_peak": "No peak rises above the baseline, or the analyst said that there is none.",
    "not_detected": "The analyte is not detected. The area is that of noise, or of another compound.",
    "doubtful": "A person should look at the peak. The column review says why.",
    "no_curve": "The analyte has standards but no curve, and the table of curves says why; or the run lacks the "
    "internal standard's concentration, which serves in place of a curve.",
    "no_range": "No calibration level passed.",
    "below_range": "Extrapolated below the LLOQ.",
    "above_range": "Extrapolated above the ULOQ, or beyond the turn of a quadratic curve.",
    "below_lod": "Below the LOD.",
    "below_loq": "Not below the range, but below the LOQ.",
    "standard_accuracy": "A standard is outside the accuracy limits, or has no response.",
    "standards_passing": "Too small a share of the analyte's standards is accurate. An excluded standard counts as not "
    "accurate, unless its reason begins with 'failed injection'. Every run gets this flag.",
    "levels": "Too few of the analyte's calibration levels passed. Every run gets this flag.",
    "qc_accuracy": "A QC is outside the accuracy limits, or has no response.",
    "qcs_passing": "Too few of the analyte's QCs are accurate and within the range, in all or at one level. Every run "
    "gets this flag.",
    "qcs_in_range": "The range has lost its lowest or highest level, and covers too few QC levels. Every run gets "
    "this flag.",
    "dilution_qcs": "The sample is diluted, and the dilution QCs failed.",
    "qc_bracketing": "No QC was injected before the sample, or none after it.",
    "qc_cv": "Three or more replicates of a QC scatter too much.",
    "blank_signal": "A blank holds too much of the analyte.",
    "carry_over": "A blank after a high sample holds too much; or, at that rate, so would this sample.",
    "internal_standard_in_blank": "A double blank holds too much of the internal standard.",
    "ion_ratio": "A qualifier's area over the quantifier's differs from that in the standards and QCs.",
    "retention_time": "The apex is too far from where the standards, the QCs and the internal standard put it.",
    "internal_standard_missing": "The internal standard has no peak, or next to none. There is no response.",
    "internal_standard_doubtful": "The internal standard's pick is doubtful, not detected, truncated or saturated.",
    "internal_standard_area": "The internal standard's area is far from its median in the standards and QCs.",
}


def settings_used(found: Quantitation) -> dict[str, str]:
    """Return the inputs, versions, settings and limits of a batch, by name."""
    settings = found.settings
    data_files = {name: file for name, file in found.inputs.items() if name.startswith(DATA_FILE)}
    return {
        **{name: value for name, value in found.inputs.items() if name not in data_files},
        "default curve": "as locked" if settings.by_analyte else settings.curve,
        "default weighting": "as locked" if settings.by_analyte else settings.weighting,
        "standards off their level": "dropped" if settings.reject else "kept",
        **{f"limit {name}": f"{value:g}" for name, value in asdict(settings.limits).items()},
        **data_files,
    }
