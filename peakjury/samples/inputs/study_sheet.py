"""What a sample sheet gives a classifier: the classes and batches of the study samples, and their normalisation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.names import match_runs
from peakjury.formats.tables.exclusions import KEPT
from peakjury.formats.tables.labels import read_labels
from peakjury.formats.tables.long_table import NORMALISED, RUN, Areas
from peakjury.formats.tables.table import Source, describe, read_table
from peakjury.normalising.correction import Corrected, Reference, correct, flag, standards_of, warn_of_flags
from peakjury.normalising.drift import FEWEST_QCS
from peakjury.normalising.quality import STANDARD, Criteria, judge
from peakjury.normalising.runs import SAMPLE, lay_out
from peakjury.quantitation.sheet import SampleSheet
from peakjury.quantitation.sheet_columns import COLUMNS
from peakjury.quantitation.sheet_words import POOLED_QC
from peakjury.samples.inputs.measurements import Samples


def has_sample_types(source: Source) -> bool:
    """Say whether a table is a sample sheet, or holds one, and not just labels."""
    names = {"run": RUN, "sample_type": COLUMNS["sample_type"]}
    return "sample_type" in read_table(source, names, text=names, preview=True)


def sheet_labels(sheet: SampleSheet, given: pd.DataFrame | None) -> pd.DataFrame:
    """Return the study samples' labels as ``read_labels`` does. Labels that are ``given`` stand before the sheet's."""
    runs = sheet.by_run("sample_type", "label", "group", "batch")
    whole_runs = sheet.rows[sheet.rows["analyte"] == ""]
    excluded = whole_runs.loc[~whole_runs["exclude"].isin(["", KEPT]), "run"]
    wanted = runs["sample_type"].isin(["", SAMPLE]) & ~runs.index.isin(excluded)
    if given is None:
        if not (runs["label"][wanted] != "").any():
            raise InputError(
                f"{describe(sheet.source)} gives no study sample a class. Add a column 'label', or give --labels."
            )
        return read_labels(runs.loc[wanted, ["label", "group", "batch"]].reset_index(names="sample"))
    run = given["sample"].map(match_runs(given["sample"], runs.index))
    filled = {name: given[name].mask(given[name] == "", run.map(runs[name]).fillna("")) for name in ("group", "batch")}
    return given.assign(**filled)[~run.isin(runs.index[~wanted])]


def normalise_study(samples: Samples, sheet: SampleSheet) -> tuple[Samples, Reference]:
    """Return the study samples normalised, in the analytes that the QCs and blanks pass; and how to do so again.

    No study sample has a part in this, so it can come before the folds.
    """
    areas = _areas(samples)
    runs = lay_out(sheet, areas)
    if (runs.kind == POOLED_QC).sum() < FEWEST_QCS:
        raise InputError(
            f"{describe(sheet.source)} has pooled QCs, but fewer than {FEWEST_QCS} of them are in the data. Give the "
            "QCs' runs too, or give --no-normalise."
        )
    study = correct(areas, runs, standards_of(areas, sheet))
    analytes = judge(study, Criteria(), with_samples=False)
    kept = analytes["kept"].to_numpy() == 1
    rejected = analytes[~kept & (analytes["reason"] != STANDARD)]
    reasons = some(rejected["analyte"] + ": " + rejected["reason"])
    if not kept.any():
        raise InputError(f"No analyte passes in the QCs and blanks ({reasons}). Check them, or give --no-normalise.")
    log.info("Normalised %d analytes by the pooled QCs. To classify without that, give --no-normalise.", kept.sum())
    if len(rejected):
        log.info("Left out for their QCs or blanks: %s.", reasons)
    warn_of_flags(study, kept)
    return _study_samples(samples, study, kept), study.reference.take(kept)


def normalise_like(samples: Samples, sheet: SampleSheet, reference: Reference) -> tuple[Samples, np.ndarray]:
    """Return new study samples at the level of an earlier study, and which of them could not be corrected."""
    areas = _areas(samples)
    standards = dict(zip(reference.analytes, reference.standards, strict=True))
    if lost := [name for name in reference.analytes if name not in areas.values]:
        raise InputError(f"The data lack analytes that the model needs: {some(lost)}. Measure the same analytes.")
    serving = [name for name in dict.fromkeys(reference.standards) if name in areas.values and name not in standards]
    areas = replace(areas, values=areas.values[reference.analytes + serving])
    runs = lay_out(sheet, areas)
    study = correct(areas, runs, standards, reference)
    used = np.arange(areas.values.shape[1]) < len(reference.analytes)
    warn_of_flags(study, used)
    failed = study.flags & (flag("too_few_qcs") | flag("internal_standard_missing")) > 0
    uncorrected = (failed & (study.measured > 0))[:, used].any(axis=1)
    return _study_samples(samples, study, used), uncorrected[_is_study_sample(study)]


def _areas(samples: Samples) -> Areas:
    if samples.areas is not None and samples.areas.name == NORMALISED:
        raise InputError(f"--value {NORMALISED} is normalised already. Leave it out, or give --no-normalise.")
    return samples.areas or Areas(samples.table(), samples.picker.value)


def _is_study_sample(study: Corrected) -> np.ndarray:
    return np.asarray(study.runs.counts_as(SAMPLE).any(axis=1))


def _study_samples(samples: Samples, study: Corrected, analytes: np.ndarray) -> Samples:
    rows = _is_study_sample(study)
    if not rows.any():
        raise InputError("The sample sheet has no study sample among these runs. Give those the type 'sample'.")
    values = study.normalised[np.ix_(rows, analytes)]
    if missing := np.isnan(values).sum():
        log.info("Missing values count as 0 (%d of %d).", missing, values.size)
    columns = [name for name, used in zip(study.reference.analytes, analytes, strict=True) if used]
    return replace(samples, names=list(study.runs.names[rows]), items=list(np.nan_to_num(values)), columns=columns)
