"""Ratios to the internal standards, and their correction by the pooled QCs. Nothing is learned from study samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.names import match_analytes
from peakjury.formats.tables.long_table import Areas
from peakjury.normalising.drift import FEWEST_QCS, NONE, Qcs, fit_trend, outliers
from peakjury.normalising.runs import SAMPLE, Runs
from peakjury.quantitation.pairing import internal_standards
from peakjury.quantitation.settings import Limits
from peakjury.quantitation.sheet import SampleSheet
from peakjury.quantitation.sheet_words import POOLED_QC

FLAGS = {
    "outside_qcs": "The run is before the first or after the last pooled QC of its batch, and gets its correction.",
    "too_few_qcs": "The batch has fewer than two pooled QCs with a value, so the run is not corrected.",
    "qc_outlier": "The pooled QC is far from its neighbours, and is left out of the correction and of the CV.",
    "internal_standard_missing": "The internal standard is missing, or below 5% of its usual area in the pooled QCs.",
    "excluded": "The sample sheet excludes the run, so it has no part in the correction or in the figures.",
}
_NO_STANDARD = "internal_standard_missing"
_FEWEST_IN_BATCH = 2
_FAR = 1e6
"""Injections between the QCs that a classifier holds and a new batch: no drift reaches across."""


@dataclass(frozen=True, eq=False)
class Reference:
    """What a new batch needs to be normalised like an earlier study."""

    analytes: list[str]
    standards: list[str]
    """By analyte: its internal standard, or an empty name."""
    level: np.ndarray
    """By analyte: the mean natural logarithm in the pooled QCs, to which every batch is brought."""
    qcs: Qcs

    def take(self, kept: np.ndarray) -> Self:
        """Return the analytes that the mask marks."""
        at = np.flatnonzero(kept)
        qcs = Qcs(self.qcs.position, self.qcs.batch, self.qcs.deviation[:, at])
        return type(self)([self.analytes[k] for k in at], [self.standards[k] for k in at], self.level[at], qcs)

    def content(self) -> dict[str, Any]:
        """Return the plain data that a file holds."""
        return vars(self) | {"qcs": vars(self.qcs)}

    @classmethod
    def restore(cls, content: Mapping[str, Any]) -> Self:
        """Undo ``content``."""
        made = cls(content["analytes"], content["standards"], content["level"], Qcs(**content["qcs"]))
        sizes = {len(made.analytes), len(made.standards), len(made.level), made.qcs.deviation.shape[1]}
        if len(sizes) > 1 or not len(made.qcs.position) == len(made.qcs.batch) == len(made.qcs.deviation):
            raise ValueError("the parts of its normalisation do not fit together")
        return made


@dataclass(frozen=True, eq=False)
class Corrected:
    """A study before and after correction. Arrays are [run, analyte], with the runs in the order of injection."""

    runs: Runs
    reference: Reference
    measured: np.ndarray
    ratio: np.ndarray
    """The measured value over the internal standard's, if the analyte has one. NaN for the standards themselves."""
    normalised: np.ndarray
    flags: np.ndarray
    """A bit for each of ``FLAGS``."""
    correction: np.ndarray
    """By analyte."""
    left_out: np.ndarray
    """[pooled QC, analyte], as in ``Trend``."""
    is_standard: np.ndarray
    """By analyte."""
    standard_area: np.ndarray | None
    """The internal standards' areas, if the table has them in the analytes' own rows."""


def flag(name: str) -> np.uint8:
    """Return the bit of one of ``FLAGS``."""
    return np.uint8(1 << list(FLAGS).index(name))


def standards_of(areas: Areas, sheet: SampleSheet) -> dict[str, str]:
    """Return each analyte's internal standard or ``""``: the sheet's, else the table's, else its heavy form."""
    analytes = list(areas.values.columns)
    if areas.is_relative:
        log.info("The values are %r already, so they are not divided by an internal standard.", areas.name)
        return dict.fromkeys(analytes, "")
    stated = sheet.rows[sheet.rows["internal_standard"] != ""].drop_duplicates("analyte")
    spelled = match_analytes([*stated["analyte"], *stated["internal_standard"], *areas.standards.values()], analytes)
    if lost := [name for name in stated["analyte"] if name and name not in spelled]:
        log.warning("The sample sheet gives internal standards to analytes that are not in the table: %s.", some(lost))
    of_sheet = {spelled.get(row.analyte, row.analyte): row.internal_standard for row in stated.itertuples()}
    sources = [
        {analyte: source.get(analyte, source.get("", "")) for analyte in analytes}
        for source in (of_sheet, areas.standards)
    ]
    return internal_standards(*({key: spelled.get(name, name) for key, name in of.items()} for of in sources))


def correct(areas: Areas, runs: Runs, standards: Mapping[str, str], earlier: Reference | None = None) -> Corrected:
    """Normalise a table. With ``earlier``, whose analytes come first in the table, bring it to that study's level."""
    measured = np.ascontiguousarray(areas.values.reindex(runs.names))
    analytes = list(areas.values.columns)
    serving = set(standards.values())
    is_standard = np.array([name in serving and not standards.get(name) for name in analytes])
    divisor = _standard_areas(areas, runs, standards)
    ratio = np.where(is_standard, np.nan, measured / divisor)
    flags = runs.excluded * flag("excluded") | (np.isnan(divisor) & ~np.isnan(measured)) * flag(_NO_STANDARD)
    del divisor

    pooled = np.flatnonzero(runs.kind == POOLED_QC)
    batch = pd.factorize(runs.batch)[0]
    logs = logarithm(np.where(runs.excluded[pooled], np.nan, ratio[pooled]))
    far = _outlying(Qcs(runs.position[pooled], batch[pooled], logs), earlier)
    flags[pooled] |= far * flag("qc_outlier")
    logs[far] = np.nan
    level = pd.DataFrame(logs).mean().to_numpy() if earlier is None else _padded(earlier.level, len(analytes))
    own = Qcs(runs.position[pooled], batch[pooled], logs - level)
    trend = fit_trend(own if earlier is None else _after(earlier.qcs, own), runs.position, batch)
    flags |= _hold_beyond_qcs(trend.curve, batch, pooled, np.isfinite(logs)) * ~is_standard
    normalised = ratio / np.exp(trend.curve)
    reference = Reference(analytes, [standards.get(name, "") for name in analytes], level, own)
    left_out = trend.left_out[len(trend.left_out) - len(pooled) :]
    beside = areas.standard_areas
    standard_area = None if beside is None else beside.reindex(index=runs.names, columns=analytes).to_numpy()
    return Corrected(
        runs, reference, measured, ratio, normalised, flags, trend.correction, left_out, is_standard, standard_area
    )


def logarithm(values: np.ndarray) -> np.ndarray:
    """Return the natural logarithm, and NaN where a value is not above 0."""
    return np.log(values, out=np.full(values.shape, np.nan), where=values > 0)


def warn_of_flags(study: Corrected, analytes: np.ndarray) -> None:
    """Name the study samples whose correction the QCs do not support, and the outlying QCs, in the marked analytes."""
    runs = study.runs
    if (runs.kind == POOLED_QC).sum() < FEWEST_QCS and not (study.correction != NONE).any():
        log.warning(
            "There are fewer than %d pooled QCs, so drift and batches are not corrected. In the sample sheet, give the "
            "QCs of one material the type 'pooled QC'.",
            FEWEST_QCS,
        )
    texts = {
        "outside_qcs": "are before the first or after the last pooled QC of their batch, and get that QC's correction",
        "too_few_qcs": "are in a batch with fewer than two pooled QCs that have a value, and are not corrected",
        _NO_STANDARD: "lack an internal standard, and get no value",
        "qc_outlier": "are pooled QCs far from their neighbours, and are left out of the correction",
    }
    flags = study.flags[:, analytes]
    for name, text in texts.items():
        raised = (flags & flag(name) > 0) & (runs.kind == (POOLED_QC if name == "qc_outlier" else SAMPLE))[:, None]
        if raised.any():
            worst_first = np.argsort(-raised.sum(axis=1), kind="stable")[: raised.any(axis=1).sum()]
            share = f"{raised.any(axis=0).sum():,} of {raised.shape[1]:,}"
            log.warning(f"For {share} analytes, some runs {text} (flag {name}): {some(runs.names[worst_first])}.")


def _standard_areas(areas: Areas, runs: Runs, standards: Mapping[str, str]) -> np.ndarray:
    """Return [run, analyte]: 1 where the analyte has no internal standard, and NaN where the run lacks it."""
    pooled = runs.kind == POOLED_QC
    beside = pd.DataFrame() if areas.standard_areas is None else areas.standard_areas.dropna(axis="columns", how="all")
    in_order = areas.values.index.get_indexer(runs.names)
    beside = beside.reindex(runs.names)
    divisor = np.ones(areas.values.shape[::-1])
    for at, analyte in enumerate(areas.values.columns):
        name = standards.get(analyte, "")
        if not name:
            continue
        if analyte in beside and name == areas.standards.get(analyte):
            area = beside[analyte].to_numpy()
        elif name in areas.values:
            area = areas.values[name].to_numpy()[in_order]
        else:
            raise InputError(
                f"The internal standard {name!r} of {analyte!r} is not in the table. Correct its name, or give "
                f"{analyte!r} the internal standard 'none' in the sample sheet."
            )
        usual = np.median(area[pooled & (area > 0)]) if (pooled & (area > 0)).any() else 0.0
        divisor[at] = np.where(area > usual * Limits.blank_internal_standard / 100, area, np.nan)
    return divisor.T


def _outlying(own: Qcs, earlier: Reference | None) -> np.ndarray:
    """Return [QC, analyte]. A new batch may have too few QCs to show their usual error, so the earlier ones count."""
    every = own if earlier is None else _after(earlier.qcs, own)
    return outliers(every.deviation, every.batch)[len(every.batch) - len(own.batch) :]


def _padded(values: np.ndarray, analytes: int) -> np.ndarray:
    """Add NaN along the last axis for the analytes that an earlier study did not keep."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, analytes - values.shape[-1])]
    return np.pad(values, widths, constant_values=np.nan)


def _after(earlier: Qcs, own: Qcs) -> Qcs:
    """Return both, with the earlier QCs as other batches from long ago. They show how large a QC's own error is."""
    return Qcs(
        np.concatenate([earlier.position - _FAR, own.position]),
        np.concatenate([-1 - earlier.batch, own.batch]),
        np.concatenate([_padded(earlier.deviation, own.deviation.shape[1]), own.deviation]),
    )


def _hold_beyond_qcs(curve: np.ndarray, batch: np.ndarray, pooled: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Change ``curve`` so that it is never extrapolated, and return the flags of the runs that this concerns."""
    flags = np.zeros(curve.shape, np.uint8)
    for code in np.unique(batch):
        rows = np.flatnonzero(batch == code)
        own = usable[batch[pooled] == code]
        places = pooled[batch[pooled] == code, np.newaxis]
        enough = own.sum(axis=0) >= _FEWEST_IN_BATCH
        first = np.where(own, places, rows[-1]).min(axis=0, initial=rows[-1])
        last = np.where(own, places, rows[0]).max(axis=0, initial=rows[0])
        nearest = np.clip(rows[:, np.newaxis], first, last)
        curve[rows] = np.take_along_axis(curve, nearest, axis=0) * enough
        flags[rows] = np.where(enough, (nearest != rows[:, np.newaxis]) * flag("outside_qcs"), flag("too_few_qcs"))
    return flags
