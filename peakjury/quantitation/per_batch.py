"""A curve for each batch: every batch is quantified and checked as if it had been given alone."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from peakjury.core.errors import some
from peakjury.formats.names import match_runs
from peakjury.quantitation.analyte import AnalyteOutcome, quantify_analyte
from peakjury.quantitation.design import Design
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.settings import Settings
from peakjury.quantitation.sheet import SampleSheet

BORROWED = "curve_of_other_batches"
OTHER_BATCHES = "other batches"
"""In ``standards_from``."""
_UNLISTED = "not in the sheet"
_BY_TRACE = ("marked", "library")
_OfRuns = TypeVar("_OfRuns", Peaks, Design)


def batches_of(sheet: SampleSheet, runs: np.ndarray) -> np.ndarray:
    """Return the batch of each run."""
    stated = sheet.by_run("batch")["batch"]
    by_run = {run: stated[name] for name, run in match_runs(stated.index, runs).items()}
    return np.array([by_run.get(run, _UNLISTED) for run in runs], object)


def quantify_each_batch(
    designs: Mapping[str, Design], peaks: Mapping[str, Peaks], batch: np.ndarray, settings: Settings
) -> tuple[list[AnalyteOutcome], list[str]]:
    """Return an outcome for each analyte and batch, and warnings.

    A batch without standards of its own is read from one curve through those of all the others.
    """
    outcomes: list[AnalyteOutcome] = []
    for analyte, design in designs.items():
        outcomes += _of_analyte(peaks[analyte], peaks.get(design.internal_standard), design, batch, settings)
    curves = pd.DataFrame([each.curve for each in outcomes])
    borrowing = curves[curves["standards_from"] == OTHER_BATCHES].groupby("batch", sort=False)["analyte"]
    warnings = [
        f"The batch {name!r} has no standards of {some(analytes, 5)}, so those of all other batches give its curve."
        for name, analytes in borrowing
    ]
    return outcomes, warnings


def _of_analyte(
    peaks: Peaks, standard: Peaks | None, design: Design, batch: np.ndarray, settings: Settings
) -> Iterator[AnalyteOutcome]:
    # The quantifier may be the largest trace, which must not change from batch to batch.
    quantifiers = peaks.quantifiers(design.quantifier)
    peaks = replace(peaks, marked=quantifiers.astype(float))
    if standard is not None:
        partner = [name for name, chosen in zip(peaks.traces, quantifiers, strict=True) if chosen]
        standard = replace(standard, marked=standard.quantifiers(partner=partner).astype(float))
    standards = (design.sample_type == "standard") & (design.nominal > 0)
    for name in pd.unique(batch):
        own = batch == name
        borrows = standards.any() and not (standards & own).any()
        runs = own | standards if borrows else own
        outcome = quantify_analyte(_in(peaks, runs), standard and _in(standard, runs), _in(design, runs), settings)
        results = {column: values[own[runs]] for column, values in outcome.results.items()}
        if borrows:
            results["flags"] = np.array([f"{BORROWED};{text}".rstrip(";") for text in results["flags"]], object)
        yield AnalyteOutcome(
            results | {"batch": batch[own]},
            outcome.curve | {"batch": name, "standards_from": OTHER_BATCHES if borrows else "this batch"},
            *([row | {"batch": name} for row in rows] for rows in (outcome.standards, outcome.qcs, outcome.checks)),
        )


def _in(whole: _OfRuns, runs: np.ndarray) -> _OfRuns:
    """Return just the runs that the mask marks."""
    arrays: dict[str, Any] = {
        each.name: getattr(whole, each.name) for each in fields(whole) if each.name not in _BY_TRACE
    }
    return replace(whole, **{name: values[runs] for name, values in arrays.items() if isinstance(values, np.ndarray)})
