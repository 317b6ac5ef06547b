"""One analyte from peaks to results. Nothing here reads, writes or logs, so it can be redone after each decision."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from peakjury.quantitation import checks
from peakjury.quantitation.calibration import Calibration, calibrate, detection_limits, injected
from peakjury.quantitation.checks import Check
from peakjury.quantitation.confirmation import confirmed_by_curve
from peakjury.quantitation.design import Design
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.qcs import QcLevel, qc_drift, qc_levels
from peakjury.quantitation.responses import Responses, measure_responses
from peakjury.quantitation.settings import Settings

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class AnalyteOutcome:
    """One analyte's part of each table of a ``Quantitation``."""

    results: dict[str, np.ndarray]
    """Columns, with a value per run in the order of injection."""
    curve: Row
    standards: list[Row]
    qcs: list[Row]
    checks: list[Row]


def quantify_analyte(peaks: Peaks, standard: Peaks | None, design: Design, settings: Settings) -> AnalyteOutcome:
    """Return an analyte's results, curve and checks.

    Args:
        peaks: Its picks, from ``Peaks.from_picks`` with the runs of ``design``.
        standard: Those of its internal standard, or ``None`` if the data hold none.
        design: What the sample sheet says of it.
        settings: The default curve, and the limits.
    """
    settings = settings.by_analyte.get(design.analyte, settings)
    limits = settings.limits
    responses = measure_responses(peaks, standard, design, limits)
    calibration = calibrate(responses, design, settings)
    levels = qc_levels(responses, calibration, design)
    clean_blanks = design.counts_as("blank") & ~checks.follows_high_sample(responses, design)
    lod, loq, lod_from = detection_limits(calibration, responses.response[clean_blanks])
    retention, shift = checks.check_retention(peaks, standard, responses, design, limits)
    ion_check, ion_ratio = checks.check_ion_ratio(peaks, responses, design, limits)
    made = [
        *checks.check_curve(calibration, design, limits),
        *checks.check_qcs(levels, calibration, design, limits),
        *checks.check_blanks(responses, calibration, design, limits),
        ion_check,
        retention,
        *checks.check_internal_standard(responses, standard, design, limits),
    ]
    samples = ~np.isin(design.sample_type, ("blank", "double_blank"))
    confirmed = confirmed_by_curve(peaks, calibration) & ~(peaks.confidence < limits.confidence)
    review = np.where(samples & ~confirmed, peaks.reviews(responses.quantifiers, limits.confidence), "")
    flags = {
        "not_in_sheet": design.unlisted,
        "excluded": design.exclusion != "",
        "not_measured": np.isnan(responses.area),
        "no_peak": responses.area <= 0,
        "not_detected": samples & responses.found & ~peaks.detected,
        "doubtful": review != "",
        **_range_flags(responses, calibration, design, lod, loq),
        **{check.name: check.failed for check in made},
    }
    concentration = calibration.concentration * design.dilution
    results = {
        "run": design.runs,
        "analyte": np.full(len(design.runs), design.analyte, object),
        "sample_type": design.sample_type,
        "net_area": responses.area,
        "response": responses.response,
        "nominal": design.nominal,
        "concentration": concentration,
        "accuracy": 100 * concentration / design.nominal,
        "confidence": peaks.confidence,
        "flags": _joined(flags, peaks.flags),
        "unit": np.full(len(design.runs), design.unit, object),
        "dilution_factor": design.dilution,
        "internal_standard": np.full(len(design.runs), design.internal_standard, object),
        "internal_standard_area": responses.standard_area,
        "apex_s": peaks.apex_s,
        "shift_s": shift,
        "ion_ratio": ion_ratio,
        "level": design.level,
        "area_confidence": peaks.area_confidence,
        "detected": peaks.detected.astype(np.int64),
        "review": review,
        "robust_area": np.where(np.isnan(responses.area), np.nan, peaks.robust_area[:, responses.quantifiers].sum(1)),
        "protein": np.full(len(design.runs), peaks.protein, object),
    }
    curve = _curve_row(peaks, responses, calibration, design) | {
        "lod": lod,
        "loq": loq,
        "lod_from": lod_from,
        "qc_cv": np.fmax.reduce([level.cv for level in levels], initial=np.nan),
        "qc_drift": qc_drift(levels),
        "failed_checks": ";".join(check.name for check in made if check.failed.any()),
        "problem": responses.problem or calibration.problem or _without_levels(design),
    }
    return AnalyteOutcome(
        results,
        curve,
        _standard_rows(results, responses, calibration, design),
        [_qc_row(level, calibration, design) for level in levels],
        [_check_row(check, design) for check in made],
    )


def _range_flags(
    responses: Responses, calibration: Calibration, design: Design, lod: float, loq: float
) -> dict[str, np.ndarray]:
    """Flag what is extrapolated. A standard of the range is not, even if it reads a little beyond its level."""
    if calibration.curve is None:
        wanted = (design.sample_type == "standard").any() and not design.by_known_standard
        unspiked = design.by_known_standard & np.isnan(design.standard_amount) & (responses.response > 0)
        return {"no_curve": wanted | unspiked}
    x = injected(design)
    value = calibration.concentration.copy()
    unreached = np.isnan(value) & (responses.response > 0)
    value[unreached] = np.inf if calibration.curve.quadratic < 0 else -np.inf
    defining = calibration.accurate & (x >= calibration.lloq) & (x <= calibration.uloq)
    value[defining] = np.nan
    below = value < calibration.lloq
    return {
        "no_range": ~np.isnan(value) & (not len(calibration.levels)),
        "below_range": below,
        "above_range": value > calibration.uloq,
        "below_lod": value < lod,
        "below_loq": (value < loq) & ~below,
    }


def _joined(flags: dict[str, np.ndarray], of_picks: np.ndarray) -> np.ndarray:
    joined = np.full(len(of_picks), "", object)
    for name, raised in flags.items():
        if raised.any():
            joined[raised] += name + ";"
    return np.array([text.rstrip(";") for text in joined + of_picks], object)


def _without_levels(design: Design) -> str:
    standards = design.sample_type == "standard"
    if (
        standards.any()
        and not design.by_known_standard
        and not (design.counts_as("standard") & (design.nominal > 0)).any()
    ):
        return "none of its standards has a concentration and is included; fill them in"
    return ""


def _curve_row(peaks: Peaks, responses: Responses, calibration: Calibration, design: Design) -> Row:
    fitted = ("slope", "intercept", "quadratic", "r_squared")
    return {
        "analyte": design.analyte,
        "unit": design.unit,
        "internal_standard": design.internal_standard,
        "quantifier": " + ".join(np.array(peaks.traces, object)[responses.quantifiers]),
        "curve": calibration.kind,
        "weighting": calibration.weighting,
        **{name: getattr(calibration.curve, name, np.nan) for name in fitted},
        "standards": int(calibration.counted.sum()),
        "standards_used": int(calibration.used.sum()),
        "levels": len(calibration.levels),
        "lloq": calibration.lloq,
        "uloq": calibration.uloq,
    }


def _standard_rows(
    results: dict[str, np.ndarray], responses: Responses, calibration: Calibration, design: Design
) -> list[Row]:
    def reason(at: int) -> str:
        bias = results["accuracy"][at] - 100
        reasons = {
            "": calibration.used[at],
            f"excluded by the analyst: {design.exclusion[at]}": design.exclusion[at] != "",
            "no concentration in the sheet": np.isnan(design.nominal[at]),
            "not measured": np.isnan(responses.area[at]),
            "no peak": not responses.found[at],
            "internal standard missing": responses.standard_missing[at],
            "no curve": calibration.curve is None,
            "beyond the turn of the curve": np.isnan(bias),
        }
        return next((text for text, holds in reasons.items() if holds), f"{bias:+.1f}% off its level")

    shown = ("analyte", "run", "nominal", "dilution_factor", "response", "concentration", "accuracy")
    standards = np.flatnonzero(design.sample_type == "standard")
    return [
        {name: results[name][at] for name in shown} | {"used": bool(calibration.used[at]), "reason": reason(at)}
        for at in standards[np.argsort(design.nominal[standards], kind="stable")]
    ]


def _qc_row(level: QcLevel, calibration: Calibration, design: Design) -> Row:
    judged = calibration.gives_concentrations and level.nominal > 0
    return {
        "analyte": design.analyte,
        "level": level.name,
        "of": "concentration" if calibration.gives_concentrations else "response",
        "runs": len(level.members),
        "measured": level.measured,
        "nominal": level.nominal,
        "mean": level.mean,
        "accuracy": 100 * level.mean / level.nominal if judged else np.nan,
        "cv": level.cv,
        "accurate": calibration.accurate[level.members].sum() if judged else np.nan,
    }


def _check_row(check: Check, design: Design) -> Row:
    passed = "pass" if check.tested.any() else "not tested"
    return {
        "analyte": design.analyte,
        "check": check.name,
        "outcome": "fail" if check.failed.any() else passed,
        "value": check.value,
        "limit": check.limit,
        "tested": int(check.tested.sum()),
        "failed_runs": "" if check.of_batch else "; ".join(design.runs[check.failed]),
    }
