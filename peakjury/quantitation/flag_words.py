"""Flags in a few plain words. The pages and the reports show these in place of the names that tables hold."""

FLAG_WORDS = {
    "not_in_sheet": "not in the sample sheet",
    "excluded": "excluded by the analyst",
    "unreadable": "file cannot be read",
    "ends_early": "run ends early",
    "interference": "interference in a transition",
    "doubtful": "peak needs review",
    "curve_of_other_batches": "curve from the standards of other batches",
    "no_range": "no calibration level passed",
    "below_range": "below the calibrated range",
    "above_range": "above the calibrated range",
    "below_lod": "below the LOD",
    "below_loq": "below the LOQ",
    "standard_accuracy": "standard outside the accuracy limits",
    "standards_passing": "too few standards passed",
    "levels": "too few calibration levels passed",
    "qc_accuracy": "QC outside the accuracy limits",
    "qcs_passing": "too few QCs passed",
    "qcs_in_range": "too few QC levels in the range",
    "dilution_qcs": "dilution QCs failed",
    "qc_bracketing": "not between QCs",
    "qc_cv": "QC replicates scatter too much",
    "blank_signal": "analyte in the blank",
    "carry_over": "carry-over",
    "internal_standard_in_blank": "internal standard in the double blank",
    "ion_ratio": "ion ratio outside the limits",
    "retention_time": "retention time outside the limits",
    "internal_standard_doubtful": "internal standard's peak needs review",
    "internal_standard_area": "internal standard's area outside the limits",
    "truncated": "peak cut short",
    "saturated": "peak has a flat top",
    "gap": "scans missing in the peak",
    "few_points": "few points across the peak",
    "spike": "peak is a spike",
    "no_baseline": "peak fills the window",
    "negative": "negative intensities",
    "mended": "faulty points were mended",
    "inferred": "peak position inferred",
    "deconvolved": "separated from a neighbour by a fit",
    "fit_failed": "peak could not be separated",
    "manual": "decided by the analyst",
    "disagrees": "peak is not where the annotations put it",
    "outside_window": "clear peaks lie outside the retention window",
    "unresolved": "another analyte has the same peak",
}
"""Other flags say it in their names."""


def flag_words(flags: str) -> str:
    """Return flags that are joined by semicolons in plain words."""
    return "; ".join(FLAG_WORDS.get(flag, flag.replace("_", " ")) for flag in flags.split(";"))
