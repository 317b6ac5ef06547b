"""The sample sheet laid over a table of areas: what each run is, and when and in which batch it was injected."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.names import match_runs
from peakjury.formats.tables.exclusions import KEPT, excluded_cells, exclusion_reason
from peakjury.formats.tables.long_table import ANALYTE, RUN, Areas
from peakjury.formats.tables.table import Source, describe, read_table, refuse_rows
from peakjury.normalising.drift import FEWEST_QCS
from peakjury.quantitation.sheet import SampleSheet, as_sample_sheet, read_sample_sheet
from peakjury.quantitation.sheet_columns import COLUMNS, STANDARD_AMOUNT
from peakjury.quantitation.sheet_words import POOLED_QC, qc_kind

SAMPLE = "unknown"
_ABOUT_RUNS = ("sample_type", "order", "batch", "label", "group", "level")


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs of a table in the order of injection. Each array has a value per run."""

    names: np.ndarray
    kind: np.ndarray
    """The sample type, with ``pooled_qc`` and ``technical_qc`` told apart from other QCs."""
    batch: np.ndarray
    """Empty throughout if the sheet has no batches."""
    position: np.ndarray
    """The injection's number, from 1, among the runs of the sheet."""
    excluded: np.ndarray
    """[run, analyte]."""

    def counts_as(self, *kinds: str) -> np.ndarray:
        """Return [run, analyte]: whether the run is of one of these kinds, and not excluded."""
        return np.isin(self.kind, kinds)[:, np.newaxis] & ~self.excluded


def sheet_for(table: Source, samples: Source | None) -> SampleSheet:
    """Read the sample sheet. A long table that says what its runs are can be its own."""
    if samples is not None and not is_same_source(samples, table):
        return read_sample_sheet(samples)
    names = {"run": RUN} | {name: COLUMNS[name] for name in _ABOUT_RUNS}
    if not {"run", "sample_type"} <= set(read_table(table, names, text=names, preview=True)):
        raise InputError(
            f"{describe(table)} does not say which runs are QCs. Give --samples, a sheet with the columns run, "
            "sample_type, order and batch."
        )
    names |= {"analyte": ANALYTE} | {name: COLUMNS[name] for name in ("exclude", "dilution_factor")}
    return as_sample_sheet(_sheet_rows(read_table(table, names, text=names), table), table)


def _sheet_rows(rows: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Return a long table's row for each run, and those that exclude only some analytes of a run."""
    distinct = rows.drop_duplicates(["run", *rows.columns.intersection(_ABOUT_RUNS)])
    problem = (
        "the run {run!r} has another type, order, batch or class here than in its first row. Make its rows agree, "
        "or give a sheet after --samples."
    )
    refuse_rows(distinct, distinct["run"].duplicated(), source, problem)
    if "exclude" not in rows:
        return distinct.assign(analyte="")
    excluded = rows["exclude"].isin(
        [text for text in rows["exclude"].unique() if exclusion_reason(text) not in ("", KEPT)]
    )
    by_run = excluded.groupby(rows["run"], sort=False)
    of_runs = rows.loc[by_run.idxmin()].assign(analyte="")  # an excluded row only if the run has no other
    of_analytes = rows[excluded & ~by_run.transform("all")]
    return pd.concat([of_runs, of_analytes.drop_duplicates(rows.columns.intersection(["run", "analyte"]))])


def is_same_source(one: Source, other: object) -> bool:
    """Say whether two arguments are one file, or one table in memory."""
    if isinstance(one, str | PathLike) and isinstance(other, str | PathLike):
        return Path(one).resolve() == Path(other).resolve()
    return one is other


def lay_out(sheet: SampleSheet, areas: Areas) -> Runs:
    """Return what the sheet says of a table's runs. Every one of them must be in it."""
    where = describe(sheet.source)
    runs = areas.values.index
    listed = sheet.by_run("sample_type", "batch", "order")
    listed["kind"] = _kinds(sheet, listed)
    listed = _in_order(listed, where)
    matched = match_runs(listed.index, runs)
    if len(unlisted := runs.difference(list(matched.values()), sort=False)):
        raise InputError(
            f"{where} lacks the runs {some(unlisted, 5)}, so their batch and their place in the order are unknown. "
            "Add them to the sheet, or remove them from the table."
        )
    listed = listed[listed.index.isin(list(matched))].rename(index=matched)
    if listed.index.has_duplicates:
        raise InputError(f"{where} names {some(listed.index[listed.index.duplicated()])} in two ways. Keep one.")
    for warning in sheet.warnings:
        log.warning("%s", warning)
    if not areas.is_concentration:
        _warn_of_unused_factors(sheet)
    return Runs(
        listed.index.to_numpy(object),
        listed["kind"].to_numpy(object),
        listed["batch"].to_numpy(object),
        listed["position"].to_numpy(),
        excluded_cells(sheet.rows, listed.index, areas.values.columns),
    )


def _warn_of_unused_factors(sheet: SampleSheet) -> None:
    rows = sheet.rows[(sheet.rows["run"] != "") & ~sheet.rows["sample_type"].isin(["blank", "double_blank"])]
    factors = {
        "dilution factor": rows["dilution_factor"].fillna(1.0),
        "amount of internal standard": rows[STANDARD_AMOUNT],
    }
    for words, amounts in factors.items():
        usual = amounts.groupby(rows["analyte"]).transform(lambda own: own.mode().min())
        if len(others := rows["run"][amounts.notna() & (amounts != usual)].unique()):
            log.warning(
                f"{describe(sheet.source)} gives {some(others)} another {words} than the other runs. Normalising does "
                "not correct for that, so their values cannot be compared with the others. To correct for it, run "
                "`quantify` first, and then normalise its results with --value concentration."
            )


def has_pooled_qcs(sheet: SampleSheet) -> bool:
    """Say whether the sheet has enough pooled QCs for a correction."""
    return bool((_kinds(sheet, sheet.by_run("sample_type")) == POOLED_QC).sum() >= FEWEST_QCS)


def _kinds(sheet: SampleSheet, listed: pd.DataFrame) -> pd.Series:
    """Return each run's kind. Where none is called pooled, plain QCs are, if nothing says that they differ."""
    rows = sheet.rows
    of_qcs = rows[rows["run"].isin(listed.index[listed["sample_type"] == "qc"])]
    written = sheet.cells.loc[of_qcs.index, "sample_type"]
    said = pd.DataFrame({"type": written.map(qc_kind), "level": of_qcs["level"].map(qc_kind)})
    named = said["type"].mask(said["type"] == "", said["level"])
    kinds = named.mask(named == "").groupby(of_qcs["run"]).first().dropna()
    plain = of_qcs[~of_qcs["run"].isin(kinds.index)]
    alike = plain["level"][plain["level"] != ""].nunique() <= 1
    alike &= not (plain.groupby("analyte")[["concentration", "dilution_factor"]].nunique() > 1).any(axis=None)
    if alike and not (kinds == POOLED_QC).any():
        kinds = pd.concat([kinds, pd.Series(POOLED_QC, plain["run"].unique())])
    return kinds.reindex(listed.index).fillna(listed["sample_type"].replace("", SAMPLE))


def _in_order(listed: pd.DataFrame, where: str) -> pd.DataFrame:
    """Sort the runs as they were injected, and number them. The sheet may count anew in each batch."""
    if listed["order"].isna().all():
        log.warning("%s has no column 'order', so the order of its rows is taken for the order of injection.", where)
    elif not listed["order"].duplicated().any():
        listed = listed.sort_values("order")
    elif len(twice := listed.index[listed.duplicated(["batch", "order"], keep=False)]):
        raise InputError(f"{where}: the runs {some(twice)} share a number in the order. Give each injection its own.")
    else:
        listed = listed.iloc[np.lexsort((listed["order"], pd.factorize(listed["batch"])[0]))]
    return listed.assign(position=np.arange(1, len(listed) + 1))
