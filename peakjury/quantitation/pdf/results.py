"""The report's sections on numbers: each curve with its standards, QCs and checks, and each sample's results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from peakjury.quantitation.batch import Quantitation, curve_names
from peakjury.quantitation.flag_words import flag_words
from peakjury.quantitation.pdf.pages import Pages
from peakjury.quantitation.pdf.plots import CURVE_HEIGHT, draw_curve
from peakjury.quantitation.pdf.signals import MINUTE
from peakjury.quantitation.pdf.text import decimals, number
from peakjury.quantitation.per_batch import OTHER_BATCHES

_STANDARDS = {"Standard": 3, "Nominal": 1, "Response": 1, "Calculated": 1, "Accuracy (%)": 1.2, "In the curve": 2.5}
_QCS = {"QC level": 3, "Measured": 1, "Nominal": 1, "Mean": 2.2, "Accuracy (%)": 1.2, "CV (%)": 1.3}
_CHECKS = {"Check": 2.2, "Outcome": 0.9, "Value": 1, "Limit": 3.3, "Runs that failed": 3.5}
_RESULTS = {
    "Analyte": 7,
    "RT (min)": 3.4,
    "Net area": 5.3,
    "Internal std. area": 5.3,
    "Response": 5.3,
    "Concentration": 7.8,
    "Accuracy (%)": 4.2,
    "Flags": 15,
}
_COEFFICIENT_DIGITS = 6


def add_curves(pages: Pages, found: Quantitation) -> None:
    """Add each analyte's curve, standards, QCs and checks; with a curve for each batch, one batch after another."""
    pages.section("Curves and checks")
    pages.paragraph("Filled points are the standards in the curve. Open points were left out.")
    curves = found.curves.assign(name=curve_names(found.curves))
    if "batch" in curves:
        curves = curves.iloc[np.argsort(pd.factorize(curves["batch"])[0], kind="stable")]
    tables = [(table, curve_names(table)) for table in (found.standards, found.qcs, found.checks)]
    for curve in curves.itertuples():
        standards, qcs, checks = (table[names == curve.name] for table, names in tables)
        pages.heading(f"Curve of {curve.name}", room=CURVE_HEIGHT + 40)
        if getattr(curve, "standards_from", "") == OTHER_BATCHES:
            pages.paragraph("This batch has no standards, so its curve is fitted to those of all other batches.", 7)
        pages.paragraph(_curve_words(curve), 7)
        if np.isfinite(curve.slope):
            draw_curve(pages, curve, standards)
        if len(standards):
            pages.table(_STANDARDS, map(_standard_row, standards.itertuples()))
        if len(qcs):
            pages.table(_QCS, map(_qc_row, qcs.itertuples()))
        untested = checks["outcome"] == "not tested"
        pages.table(_CHECKS, map(_check_row, checks[~untested].itertuples()))
        if untested.any():
            pages.paragraph(f"Not tested: {', '.join(checks['check'][untested])}.", 6.5)


def add_samples(pages: Pages, found: Quantitation) -> None:
    """Add each run's results, in the order of injection."""
    pages.section("Results by sample")
    pages.paragraph(
        "Concentrations include the dilution factor. Outside the calibrated range, the limit of the range is given, "
        "and the extrapolated number follows in brackets. RT is the retention time."
    )
    results = found.results.merge(found.curves.filter(["analyte", "batch", "lloq", "uloq"]), "left")
    for run, rows in results.groupby("run", sort=False):
        types = ", ".join(rows["sample_type"].unique()).replace("_", " ")
        dilutions = ", ".join(f"{factor:g}" for factor in rows["dilution_factor"].unique())
        batch = f"batch {rows['batch'].iloc[0]}, " if "batch" in rows else ""
        pages.heading(f"{run} ({batch}{types}, dilution factor {dilutions})", room=55)
        pages.table(_RESULTS, map(_result_row, rows.itertuples()))


def outcome_rows(checks: pd.DataFrame) -> Iterator[list[str]]:
    """Yield each check with the number of curves that passed, were not tested and failed, and the latter's names."""
    for check, rows in checks.groupby("check", sort=False):
        counts = [str((rows["outcome"] == outcome).sum()) for outcome in ("pass", "not tested", "fail")]
        yield [check, *counts, ", ".join(curve_names(rows)[rows["outcome"] == "fail"])]


def _curve_words(curve: Any) -> str:
    if not np.isfinite(curve.slope):
        return f"No curve was fitted{': ' * bool(curve.problem)}{curve.problem}."
    terms = ("intercept", "slope", "quadratic") if curve.quadratic else ("intercept", "slope")
    coefficients = ", ".join(f"{term} {number(getattr(curve, term), _COEFFICIENT_DIGITS)}" for term in terms)
    limits = ", ".join(
        f"{name.upper()} {number(getattr(curve, name)) or 'none'}" for name in ("lloq", "uloq", "lod", "loq")
    )
    return (
        f"Curve: {curve.curve.replace('_', ' ')}, weighting {curve.weighting}, {coefficients}, "
        f"r² {decimals(curve.r_squared, 4) or 'none'}.\n"
        f"{curve.standards_used} of {curve.standards} standards used. {limits}. Unit: {curve.unit or 'not stated'}."
    )


def _standard_row(row: Any) -> list[str]:
    numbers = map(number, (row.nominal, row.response, row.concentration))
    return [row.run, *numbers, decimals(row.accuracy, 1), "yes" if row.used else f"no: {row.reason}"]


def _qc_row(row: Any) -> list[str]:
    mean = f"{number(row.mean)} ({row.of})"
    percentages = decimals(row.accuracy, 1), decimals(row.cv, 1)
    return [row.level, f"{row.measured} of {row.runs}", number(row.nominal), mean, *percentages]


def _check_row(row: Any) -> list[str]:
    outcome = "FAIL" if row.outcome == "fail" else row.outcome
    return [row.check, outcome, number(row.value), row.limit, row.failed_runs]


def _result_row(row: Any) -> list[str]:
    numbers = map(number, (row.net_area, row.internal_standard_area, row.response))
    flags = flag_words(row.flags) + (f". Review: {row.review}" if row.review else "")
    apex = decimals(row.apex_s / MINUTE, 3)
    return [row.analyte, apex, *numbers, _concentration(row), decimals(row.accuracy, 1), flags]


def _concentration(row: Any) -> str:
    flags = row.flags.split(";")
    value = number(row.concentration)
    for flag, sign, limit in (("below_range", "<", row.lloq), ("above_range", ">", row.uloq)):
        if flag in flags:
            return f"{sign} {limit * row.dilution_factor:g} {row.unit}".strip() + (value and f" ({value})")
    return value and f"{value} {row.unit}"
