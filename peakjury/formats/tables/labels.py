"""The labels of samples: ``sample, label``, the ``group`` of replicates that must stay together, and the ``batch``."""

from collections.abc import Sequence

import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.names import run_name
from peakjury.formats.tables.exclusions import ANALYTE_HEADERS, EXCLUDE_HEADERS, exclusion_reason, is_approval
from peakjury.formats.tables.long_table import RUN
from peakjury.formats.tables.table import Source, describe, read_table, refuse_rows

COLUMNS = {
    "sample": ("sample name", "sample id", "run", "file", "file name", "name", "replicate name"),
    "label": ("class", "condition", "phenotype", "diagnosis"),
    "group": (),
    "batch": ("batch id", "batch name", "batch number", "analytical batch"),
}
_OF_RUNS = COLUMNS | {
    "sample": ("run", *RUN, "name"),
    "group": ("subject", "subject id", "patient", "patient id", "bio replicate"),
}
_NO_VALUE = ("", "NA", "N/A", "#N/A", "NaN", "nan")


def read_labels(source: Source, by_run: bool = False) -> pd.DataFrame:
    """Return the rows that have a label, all as text. ``group`` and ``batch`` are ``""`` where none is given.

    ``by_run`` is for a sample sheet, which may name a run in several rows, and have names of samples beside the runs'.
    """
    table = read_table(source, _OF_RUNS if by_run else COLUMNS, text=COLUMNS, required=("sample", "label"))
    table = table.reindex(columns=list(COLUMNS), fill_value="")
    table = table[~table["label"].isin(_NO_VALUE)]
    table = table.drop_duplicates() if by_run else table
    refuse_rows(table, table["sample"] == "", source, "the label {label!r} has no sample. Name it, or remove the row.")
    refuse_rows(table, table["sample"].duplicated(), source, "the sample {sample!r} is repeated. Keep one row for it.")
    if table.empty:
        raise InputError(f"{describe(source)} labels no sample. Fill in the column 'label'.")
    names = pd.Series(table["label"].unique())
    if len(alike := names[names.str.casefold().duplicated(keep=False)]):
        log.warning("%s: the labels %s differ only in case, and count as different.", describe(source), some(alike, 4))
    return table.assign(**{name: table[name].mask(table[name].isin(_NO_VALUE), "") for name in ("group", "batch")})


def read_exclusions(source: Source) -> pd.DataFrame:
    """Return the rows of a sample sheet as ``excluded_cells`` takes them. Unlike ``quantify``, this needs no types."""
    names = {"sample": _OF_RUNS["sample"], "analyte": ANALYTE_HEADERS, "exclude": EXCLUDE_HEADERS}
    table = read_table(source, names, text=names, required=("sample",)).reindex(columns=list(names), fill_value="")
    if approvals := list(filter(is_approval, table["exclude"].unique())):
        log.warning("%s: runs with %s in 'exclude' are kept.", describe(source), some(approvals))
    return table.assign(exclude=table["exclude"].map(exclusion_reason)).rename(columns={"sample": "run"})


def labels_in_long_table(source: Source) -> pd.DataFrame | None:
    """Return a row per run of what a long table says in the columns of a label file, if it has classes."""
    if "label" not in read_table(source, _OF_RUNS, text=_OF_RUNS, preview=True):
        return None
    return read_table(source, _OF_RUNS, text=_OF_RUNS).drop_duplicates()


def find_samples(labels: pd.DataFrame, samples: Sequence[str]) -> pd.Series:
    """Return the sample that each row names, or NaN. Failing an exact match, case, folders and endings are ignored."""
    exact, loose = set(samples), pd.Series(list(samples), index=[name.casefold() for name in samples], dtype=object)
    loose = loose[~loose.index.duplicated(keep=False)].to_dict()
    return labels["sample"].map(
        lambda name: name if name in exact else loose.get(name.casefold()) or loose.get(run_name(name).casefold())
    )


def match_labels(labels: pd.DataFrame, samples: Sequence[str], source: Source) -> pd.DataFrame:
    """Return the rows that name one of ``samples``, renamed as the data spell them, and report the rest."""
    found = find_samples(labels, samples)
    if found.isna().all():
        raise InputError(
            f"{describe(source)}: no label matches a sample. It names {some(labels['sample'])}, but the data hold "
            f"{some(samples)}. A sample is a row or column name, or a file name without its endings."
        )
    if len(lost := labels["sample"][found.isna()]):
        log.warning("%s names samples that are not in the data: %s.", describe(source), some(lost))
    matched = labels.assign(sample=found)[found.notna()]
    refuse_rows(matched, matched["sample"].duplicated(), source, "the sample {sample!r} is repeated. Keep one row.")
    if unlabelled := sorted(set(samples) - set(matched["sample"])):
        log.info("Left out for want of a label: %s.", some(unlabelled))
    return matched
