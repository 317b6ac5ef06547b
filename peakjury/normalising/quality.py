"""How well each analyte was measured, and whether it is kept. The figures are those of Broadhurst et al. (2018)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.normalising.correction import Corrected, logarithm
from peakjury.normalising.drift import DRIFT, FEWEST_QCS
from peakjury.normalising.runs import SAMPLE
from peakjury.quantitation.sheet_words import POOLED_QC, TECHNICAL_QC

STANDARD = "internal standard"
FIGURES = {
    "qc_cv_before": "The CV of the pooled QCs before correction, as ratios where there is an internal standard.",
    "qc_cv": "The CV of the pooled QCs after correction. Each QC is corrected by a curve that was fitted without it.",
    "technical_cv_before": "The CV of the technical QCs before correction.",
    "technical_cv": "The CV of the technical QCs after correction. They have no part in it, so they test it.",
    "d_ratio": "The standard deviation of the left-out pooled QCs over that of the study samples, both as logarithms.",
    "blank_share": "The median value in the blanks over that in the pooled QCs, before any ratio or correction.",
    "missing": "The share of the pooled QCs or of the study samples, whichever is higher, with no value above 0.",
}
_FEWEST = 3
"""A standard deviation of fewer values is not given."""


@dataclass(frozen=True)
class Criteria:
    """The highest figures, in percent, with which an analyte is kept."""

    qc_cv: float = 30.0
    d_ratio: float = 50.0
    blank_share: float = 20.0
    missing: float = 50.0

    def __post_init__(self) -> None:
        for name, limit in vars(self).items():
            if not limit >= 0:
                raise InputError(f"The limit of {name} is {limit:g}. Give a percentage, 0 or more, or inf for none.")


_WORDS = {"qc_cv": "QC CV", "d_ratio": "D-ratio", "blank_share": "blank share", "missing": "missing"}


def judge(study: Corrected, criteria: Criteria, with_samples: bool = True) -> pd.DataFrame:
    """Return a row per analyte with ``FIGURES`` in percent, ``kept`` and the ``reason``.

    Without ``with_samples``, only QCs and blanks are looked at, so that samples can test a classifier afterwards.
    """
    runs = study.runs

    def of(values: np.ndarray, kind: str) -> pd.DataFrame:
        rows = (runs.kind == kind) & (with_samples or kind != SAMPLE)
        return pd.DataFrame(np.where(runs.excluded[rows], np.nan, values[rows]), copy=False)

    def missing(kind: str) -> pd.Series:
        counted = runs.counts_as(kind) & (with_samples or kind != SAMPLE)
        return pd.Series((counted & ~(study.ratio > 0)).sum(axis=0)) / counted.sum(axis=0)

    def blank(kind: str) -> pd.Series:
        return of(study.measured, kind).fillna(0.0).mask(runs.excluded[runs.kind == kind]).median()

    left_out = _left_out(study)
    blanks = blank("blank").fillna(blank("double_blank"))
    usual = of(study.measured, POOLED_QC).median()
    if usual.hasnans:
        usual = usual.fillna(of(study.measured, SAMPLE).median())
    spread = _deviation(pd.DataFrame(logarithm(of(study.normalised, SAMPLE).to_numpy()), copy=False))
    figures = {
        "qc_cv_before": _cv(pd.DataFrame(np.exp(study.reference.qcs.deviation))),
        "qc_cv": _cv(np.exp(left_out)),
        "technical_cv_before": _cv(of(study.ratio, TECHNICAL_QC)),
        "technical_cv": _cv(of(study.normalised, TECHNICAL_QC)),
        "d_ratio": _deviation(left_out) / spread,
        "blank_share": blanks.clip(lower=0) / usual.where(usual > 0),
        "missing": np.fmax(missing(POOLED_QC), missing(SAMPLE)),
    }
    table = 100 * pd.DataFrame(figures).mask(pd.Series(study.is_standard), axis="index")
    reasons = [
        "; ".join(
            f"{_WORDS[name]} {row[name]:.1f}% > {most:g}%" for name, most in vars(criteria).items() if row[name] > most
        )
        for row in table.to_dict("records")
    ]
    reason = np.where(runs.excluded.all(axis=0), "excluded in the sample sheet", np.array(reasons, object))
    reason = np.where(study.is_standard, STANDARD, reason)
    names = {"analyte": study.reference.analytes, "internal_standard": study.reference.standards}
    outcome = {"correction": study.correction, "kept": (reason == "").astype(np.int64), "reason": reason}
    return pd.concat([pd.DataFrame(names | outcome), table], axis="columns")


def _left_out(study: Corrected) -> pd.DataFrame:
    """Return [QC, analyte]. To leave out a batch's first or last QC extrapolates a drift, which no sample undergoes."""
    errors = pd.DataFrame(study.left_out)
    batch = pd.Series(study.reference.qcs.batch)
    inner = (batch.duplicated() & batch.duplicated(keep="last")).to_numpy()
    enough = (study.correction == DRIFT) & (errors[inner].count() >= FEWEST_QCS).to_numpy()
    return errors.mask(~inner[:, np.newaxis] & enough)


def _deviation(values: pd.DataFrame) -> pd.Series:
    return values.std().where(values.count() >= _FEWEST)


def _cv(values: pd.DataFrame) -> pd.Series:
    return _deviation(values) / values.mean()
