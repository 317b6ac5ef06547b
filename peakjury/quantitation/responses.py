"""An analyte's response in each run: its quantifier's net area, over its internal standard's if it has one."""

from dataclasses import dataclass

import numpy as np

from peakjury.core.errors import some
from peakjury.quantitation.design import Design
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.settings import Limits


@dataclass(frozen=True, eq=False)
class Responses:
    """Arrays have a value per run. What concerns the internal standard is NaN or false if there is none."""

    quantifiers: np.ndarray
    """Per trace: whether it is part of ``area``."""
    area: np.ndarray
    """NaN where the run lacks the quantifier."""
    response: np.ndarray
    """0 where there is no peak; NaN where the quantifier or the internal standard is missing."""
    standard_quantifiers: np.ndarray
    standard_area: np.ndarray
    usual_standard_area: float
    """The median over the standards and QCs or, without any, over the runs that were spiked."""
    spike: np.ndarray
    """How much internal standard the sheet says was added, as a share of the usual amount; 1 unless it varies."""
    standard_missing: np.ndarray
    problem: str
    """Why no run has a response, with the cure; else empty."""

    @property
    def found(self) -> np.ndarray:
        """Whether each run has a peak above its baseline."""
        return self.area > 0


def measure_responses(peaks: Peaks, standard: Peaks | None, design: Design, limits: Limits) -> Responses:
    """Return the responses of an analyte. ``standard`` is ``None`` if it has no internal standard in the data."""
    quantifiers = peaks.quantifiers(design.quantifier)
    area = peaks.area(quantifiers)
    response = np.maximum(area, 0)
    standard_quantifiers = np.zeros(0, bool)
    standard_area = np.full(len(area), np.nan)
    missing = np.zeros(len(area), bool)
    usual = np.nan
    problem = ""
    spiked_runs = design.counts_as("blank", "unknown")
    amount = design.standard_amount
    spike = np.nan_to_num(amount / reference_median(amount, design, amount > 0, spiked_runs), nan=1.0)
    if standard is not None:
        names = [name for name, chosen in zip(peaks.traces, quantifiers, strict=True) if chosen]
        standard_quantifiers = standard.quantifiers(partner=names)
        standard_area = standard.area(standard_quantifiers)
        usual = reference_median(standard_area / spike, design, standard_area > 0, spiked_runs)
    elif design.internal_standard:
        problem = f"its internal standard {design.internal_standard!r} is not in the data; correct the name"
    if design.internal_standard:
        # What a double blank may hold is no internal standard, but noise that was picked for want of one.
        present = standard_area / spike > np.nan_to_num(usual) * limits.blank_internal_standard / 100
        spiked = design.sample_type != "double_blank"
        missing = spiked & ~present & ~np.isnan(area)
        response = response / np.where(spiked & present, standard_area, np.nan)
        if not design.by_known_standard:
            response = response * spike
    if np.isnan(area).all():
        problem = "no run holds its quantifier's trace; correct its row in the method"
    if not quantifiers.any():
        problem = f"it has no trace {design.quantifier!r}; name one of {some(peaks.traces, 6)} as its quantifier"
    return Responses(quantifiers, area, response, standard_quantifiers, standard_area, usual, spike, missing, problem)


def reference_median(values: np.ndarray, design: Design, usable: np.ndarray, fallback: np.ndarray) -> float:
    """Return the median of the ``usable`` values in standards and QCs; without any, in the ``fallback`` runs."""
    usable = usable & np.isfinite(values)
    for runs in (design.counts_as("standard", "qc"), fallback):
        if (usable & runs).any():
            return float(np.median(values[usable & runs]))
    return np.nan
