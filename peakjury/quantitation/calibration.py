"""From an analyte's standards to its curve: which are used, the range that holds, and the limits of detection."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from peakjury.formats.tables.exclusions import is_failed_injection
from peakjury.quantitation.curves import Curve, fit_curve, fit_subsets, invert
from peakjury.quantitation.design import Design
from peakjury.quantitation.responses import Responses
from peakjury.quantitation.settings import POWERS, Limits, Settings

LOD_DEVIATIONS = 3.3
LOQ_DEVIATIONS = 10.0
"""The multiples of the standard deviation over the slope that ICH Q2 gives for the two limits."""
FEWEST_BLANKS = 3
"""A standard deviation of fewer says little."""
ROUNDING = 1e-9
"""A value exactly on its limit passes, whatever the last binary digit says."""
KNOWN_STANDARD = "known_standard"
"""The kind of calibration that has no curve: the area ratio times the internal standard's concentration."""
_GROSS_ERROR = 2.0
"""From this many limits off the curve of the others, a standard that seems accurate has drawn the curve to itself."""
_LOST = 1e6
"""The error, in limits, that stands for a response that a curve never reaches."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """Arrays have a value per run. Concentrations are as injected, and NaN where there is no way to read them."""

    kind: str
    weighting: str
    curve: Curve | None
    problem: str
    """Why there is no curve although there are standards, with the cure; else empty."""
    standards: np.ndarray
    """The standards that have a concentration, and that the analyst has not excluded."""
    counted: np.ndarray
    """The standards of which a share must be accurate: also those excluded, unless their injection failed."""
    used: np.ndarray
    """The standards in the fit."""
    concentration: np.ndarray
    lowest: np.ndarray
    """The standards and QCs at or below the sheet's lowest level, where some limits are wider."""
    accurate: np.ndarray
    """Whether a standard or QC is within its limit."""
    levels: np.ndarray
    """The levels of the range that hold, rising."""

    @property
    def gives_concentrations(self) -> bool:
        """Whether there is a curve, or an internal standard of known concentration."""
        return self.curve is not None or self.kind == KNOWN_STANDARD

    def covers(self, x: np.ndarray) -> np.ndarray:
        """Return which concentrations are within the range. A known internal standard sets no range."""
        return ((x >= self.lloq) & (x <= self.uloq)) | (self.kind == KNOWN_STANDARD)

    @property
    def lloq(self) -> float:
        """The lower end of the range that holds."""
        return float(self.levels[0]) if len(self.levels) else np.nan

    @property
    def uloq(self) -> float:
        """The upper end of the range that holds."""
        return float(self.levels[-1]) if len(self.levels) else np.nan


def injected(design: Design) -> np.ndarray:
    """Return the nominal concentrations after dilution, rounded so that 0.3 / 3 and 0.1 are one level."""
    x = design.nominal / design.dilution
    diluted = np.flatnonzero((design.dilution != 1) & ~np.isnan(x))
    x[diluted] = [float(f"{value:.12g}") for value in x[diluted]]
    return x


def calibrate(responses: Responses, design: Design, settings: Settings) -> Calibration:
    """Fit an analyte's standards, without those that are off their level, and read every run from the curve."""
    kind = design.curve or settings.curve
    weighting = design.weighting or settings.weighting
    limits = settings.limits
    x = injected(design)
    standards = design.counts_as("standard") & (x > 0)
    listed = (design.sample_type == "standard") & (x > 0)
    counted = standards.copy()
    for at in np.flatnonzero(listed & ~standards):
        counted[at] = not is_failed_injection(design.exclusion[at])
    # When the lowest standard is dropped, the next keeps the narrower limit (M10, 3.3.2).
    lowest = x <= x[listed].min(initial=np.inf)
    lowest &= standards.any()
    tolerance = np.where(lowest & listed, limits.accuracy_lloq, limits.accuracy) / 100 + ROUNDING
    used = standards & (responses.response > 0)
    curve = None
    problem = _too_few_levels(x, standards, used, kind)
    if used.any() and not problem:
        if settings.reject:
            used[used] = _accepted(x[used], responses.response[used], tolerance[used], kind, weighting)
        curve = fit_curve(x[used], responses.response[used], kind, weighting)
        rise = min(curve.slope_at(x[used].min()), curve.slope_at(x[used].max())) * x[used].max()
        if not rise > ROUNDING * responses.response[used].max():
            curve = None
            problem = "its response does not rise with the concentration; check the standards' peaks and levels"
    concentration = np.full(len(x), np.nan)
    if curve is None:
        used = np.zeros(len(x), bool)
    else:
        concentration[responses.found] = curve.concentration(responses.response[responses.found])
    if design.by_known_standard:
        kind = KNOWN_STANDARD
        weighting = ""
        concentration = np.where(responses.found, responses.response * design.standard_amount, np.nan)
    accurate = np.abs(concentration / x - 1) <= tolerance
    levels = _range(x[standards], (accurate & used)[standards], limits)
    return Calibration(
        kind, weighting, curve, problem, standards, counted, used, concentration, lowest, accurate, levels
    )


def detection_limits(calibration: Calibration, blank_responses: np.ndarray) -> tuple[float, float, str]:
    """Return the LOD, the LOQ, and whether their standard deviation is that of the ``blanks`` or the ``curve``.

    The larger is taken: blanks in which nothing is picked do not scatter, and a curve knows nothing of contamination.
    """
    curve = calibration.curve
    if curve is None or not len(calibration.levels):
        return np.nan, np.nan, ""
    blanks = blank_responses[~np.isnan(blank_responses)]
    deviations = {
        "curve": np.nan_to_num(curve.lowest_deviation),
        "blanks": blanks.std(ddof=1) if len(blanks) >= FEWEST_BLANKS else 0.0,
    }
    source = max(deviations, key=lambda name: deviations[name])
    if not deviations[source]:
        return np.nan, np.nan, ""
    deviation = float(deviations[source] / curve.slope_at(calibration.lloq))
    return LOD_DEVIATIONS * deviation, LOQ_DEVIATIONS * deviation, source


def _too_few_levels(x: np.ndarray, standards: np.ndarray, usable: np.ndarray, kind: str) -> str:
    needed = len(POWERS[kind])
    listed = len(np.unique(x[standards]))
    found = len(np.unique(x[usable]))
    if not listed or found >= needed:
        return ""
    if listed >= needed:
        return f"only {found} of its {listed} levels have a response; check the standards' peaks"
    if listed == 1:
        return "its standards are of one level only; add levels, or set its curve to through_zero"
    return f"its standards are of {listed} levels only; add levels, or set its curve to linear"


def _accepted(x: np.ndarray, response: np.ndarray, tolerance: np.ndarray, kind: str, weighting: str) -> np.ndarray:
    """Return the standards that stay: all are accurate, and each of the others is at fault if it is put back.

    One that failed only while another bent the curve is protected, and the dropping starts again.
    """
    errors = partial(_errors, x, response, tolerance, kind, weighting)
    level = np.unique(x, return_inverse=True)[1]
    protected = np.zeros(len(x), bool)
    while True:
        # Any curve passes through as many levels as it has coefficients, so one more must stay to test it.
        kept = _drop_one_by_one(errors, level, protected, fewest_levels=len(POWERS[kind]) + 1)
        if kept.all():
            return kept
        dropped = np.flatnonzero(~kept)
        put_back = kept | (np.arange(len(x)) == dropped[:, np.newaxis])
        failing = (errors(put_back) > 1) & put_back
        gross = errors(kept[np.newaxis])[0, dropped] > _GROSS_ERROR
        at_fault = failing[np.arange(len(dropped)), dropped] | (gross & failing.any(axis=1))
        if at_fault.all():
            return kept
        protected[dropped[~at_fault]] = True


def _drop_one_by_one(
    errors: Callable[[np.ndarray], np.ndarray], level: np.ndarray, protected: np.ndarray, fewest_levels: int
) -> np.ndarray:
    """Return the standards that stay when failing ones are dropped until the others are accurate; or all of them.

    Each time, the one goes without which the others fit best. That need not be the one furthest off: a wrong lowest
    standard draws a weighted curve to itself, and so hides its error and makes its neighbour look worse.
    """
    kept = np.ones(len(level), bool)
    now = errors(kept[np.newaxis])[0]
    while (now[kept] > 1).any():
        replicates = np.bincount(level, kept)
        spare = (replicates[level] > 1) | (np.count_nonzero(replicates) > fewest_levels)
        candidates = np.flatnonzero(kept & spare & ~protected)
        subsets = kept & (np.arange(len(kept)) != candidates[:, np.newaxis])
        without = errors(subsets)
        failing = (now[candidates] > 1) | (without[np.arange(len(candidates)), candidates] > _GROSS_ERROR)
        if not failing.any():
            return np.ones(len(kept), bool)  # no curve holds, so none is singled out
        best = np.argmin(np.where(failing, ((without * subsets) ** 2).sum(axis=1), np.inf))
        kept = subsets[best]
        now = without[best]
    return kept


def _errors(
    x: np.ndarray, response: np.ndarray, tolerance: np.ndarray, kind: str, weighting: str, subsets: np.ndarray
) -> np.ndarray:
    """Return [subset, standard]: each standard's error on each subset's curve, in units of its limit."""
    back = invert(fit_subsets(x, response, subsets, kind, weighting), response)
    return np.fmin(np.abs(back / x - 1) / tolerance, _LOST)


def _range(x: np.ndarray, passed: np.ndarray, limits: Limits) -> np.ndarray:
    """Return the most levels that hold without two failed ones in a row between them."""
    levels, level = np.unique(x, return_inverse=True)
    share = np.bincount(level, passed, len(levels)) / np.bincount(level, minlength=len(levels))
    holding = np.flatnonzero((share > 0) & (100 * share >= limits.level_passing - ROUNDING))
    stretches = np.split(holding, np.flatnonzero(np.diff(holding) > 2) + 1)
    return levels[max(reversed(stretches), key=len)]
