"""``normalise``: from a table of areas and a sample sheet to the normalised table, its report and its record."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.core.errors import InputError, log, recorded, some
from peakjury.core.files import StrPath, check_writable
from peakjury.formats.context import obeys_options
from peakjury.formats.names import match_runs
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.feature_table import read_feature_table
from peakjury.formats.tables.long_table import NORMALISED, Areas, headers_of, is_long_table, read_long_table
from peakjury.formats.tables.table import Source, describe, write_table
from peakjury.normalising.correction import FLAGS, Corrected, correct, flag, logarithm, standards_of, warn_of_flags
from peakjury.normalising.quality import FIGURES, STANDARD, Criteria, judge
from peakjury.normalising.runs import is_same_source, lay_out, sheet_for
from peakjury.quantitation.sheet import SampleSheet
from peakjury.report.normalisation import normalisation_page
from peakjury.training.tracking import data_name, tracked

_ROWS_AT_ONCE = 500_000
_OF_ANALYTES = ("analyte", "correction", "kept", "reason", "internal_standard")


@dataclass(frozen=True, eq=False)
class Normalisation:
    """A normalised study. CVs and shares are in percent."""

    analytes: pd.DataFrame
    """A row per analyte: its ``correction``, whether it is ``kept`` and the ``reason`` if not, and its figures."""
    _study: Corrected = field(repr=False)
    _value: str = field(repr=False)
    _cells: np.ndarray = field(repr=False)
    """For each row of ``table``, its place in the flattened arrays of the study."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """The input's rows: ``run, analyte``, the value, ``normalised, correction, kept, reason, flags``, and more."""
        return self._rows(self._cells).to_pandas()

    def matrix(self) -> pd.DataFrame:
        """Return the normalised values of the kept analytes, with a row per run that is not excluded, in order."""
        values = pd.DataFrame(self._study.normalised, self._study.runs.names, self._study.reference.analytes)
        runs = ~self._study.runs.excluded.all(axis=1)
        return values.loc[runs, self.analytes["kept"].to_numpy() == 1].rename_axis(index="run")

    def write(self, path: StrPath) -> None:
        """Write ``table`` as CSV, TSV or Parquet, without holding it all in memory."""
        parts = np.array_split(self._cells, 1 + len(self._cells) // _ROWS_AT_ONCE)
        write_table(map(self._rows, parts), path)

    def _rows(self, cells: np.ndarray) -> pa.Table:
        study = self._study
        run, analyte = np.divmod(cells, len(self.analytes))
        of_analyte = {name: pa.array(self.analytes[name].tolist()).take(analyte) for name in _OF_ANALYTES}
        flags = [";".join(name for name in FLAGS if bits & flag(name)) for bits in range(1 << len(FLAGS))]
        columns = {
            "run": pa.array(study.runs.names, pa.string()).take(run),
            "analyte": of_analyte["analyte"],
            self._value: pa.array(study.measured[run, analyte], from_pandas=True),
            NORMALISED: pa.array(study.normalised[run, analyte], from_pandas=True),
            **{name: of_analyte[name] for name in ("correction", "kept", "reason")},
            "flags": pa.array(flags).take(study.flags[run, analyte]),
            "internal_standard": of_analyte["internal_standard"],
        }
        if study.standard_area is not None:
            columns["internal_standard_area"] = pa.array(study.standard_area[run, analyte], from_pandas=True)
        return pa.table(columns)


@obeys_options
def normalise(
    table: Source,
    samples: Source | None = None,
    out: StrPath | None = None,
    *,
    value: str | None = None,
    max_cv: float = Criteria.qc_cv,
    max_d_ratio: float = Criteria.d_ratio,
    max_blank: float = Criteria.blank_share,
    max_missing: float = Criteria.missing,
    report: StrPath | None = None,
    track: bool = True,
    options: ReadOptions | None = None,
) -> Normalisation:
    """Divide by the internal standards, correct drift and batches by the pooled QCs, and say which analytes to keep.

    Each analyte gets the correction that best predicts QCs that were left out, and none where none helps.
    Study samples have no part in the correction.

    Args:
        table: A long table with a row per run and analyte, or a table of samples by peaks; as a file or in memory.
        samples: The sample sheet, with ``run, sample_type, order, batch``. A long table may hold these itself.
        out: Where to write the normalised table: .csv, .tsv or .parquet.
        value: The column of a long table to normalise. By default the net area, else the area.
        max_cv: The highest CV of left-out pooled QCs, in percent, with which an analyte is kept.
        max_d_ratio: Likewise, of the QCs' standard deviation over the study samples'.
        max_blank: Likewise, of the value in blanks over that in the pooled QCs.
        max_missing: Likewise, of the share of pooled QCs, or of study samples, that have no value.
        report: The HTML report. By default it is written beside ``out``, with the ending .html.
        track: Whether to log the figures and the report to MLflow.
        options: What the files do not say themselves, such as which column serves for what.
    """
    criteria = Criteria(max_cv, max_d_ratio, max_blank, max_missing)
    report = _check_outputs(out, report, table, samples)
    with recorded() as said:
        sheet = sheet_for(table, samples)
        areas = _read_areas(table, value, sheet)
        runs = lay_out(sheet, areas)
        study = correct(areas, runs, standards_of(areas, sheet))
        analytes = judge(study, criteria)
        warn_of_flags(study, ~study.is_standard)
        unpaired = analytes["analyte"][(analytes["internal_standard"] == "") & ~study.is_standard]
        if len(unpaired) and not areas.is_relative:
            log.info("Without an internal standard, and so corrected as they were measured: %s.", some(unpaired))
    found = Normalisation(analytes, study, areas.name, _cells(areas, runs.names), tuple(said.warnings))
    settings = {"table": describe(table), "sample sheet": describe(sheet.source), "value": areas.name}
    settings |= {f"highest {name}": f"{limit:g}%" for name, limit in vars(criteria).items()}
    about: dict[str, object] = {"notes": said.notes, "settings": settings}
    if out is not None:
        found.write(out)
    if report is not None:
        _write_report(found, study, report, about)
    with tracked(f"normalise {data_name(table)}", track) as run:
        run.data_set(data_name(table), f"{zlib.crc32(np.ascontiguousarray(study.measured).data):08x}")
        run.params(settings | {"runs": len(runs.names), "batches": len(set(runs.batch))})
        targets = analytes[analytes["reason"] != STANDARD]
        medians = targets[list(FIGURES)].median().to_dict()
        run.headline({name: medians.pop(name) for name in ("qc_cv_before", "qc_cv")} | {"kept": targets["kept"].sum()})
        run.metrics(medians)
        run.table("analytes", analytes)
        if report is None:
            run.artifact("normalisation.html", lambda path: _write_report(found, study, path, about))
        else:
            run.file(report)
    return found


def _check_outputs(out: StrPath | None, report: StrPath | None, *inputs: Source | None) -> Path | None:
    """Refuse bad paths before any work is done, and return the report's."""
    if out is not None and Path(out).suffix.lower() in (".html", ".htm", ".xlsx", ".xls"):
        raise InputError(f"Cannot write the table as {out}. End the name with .csv, .tsv or .parquet.")
    if out is not None and any(is_same_source(check_writable(out), source) for source in inputs):
        raise InputError(f"{out} is both read and written. Give --out another name.")
    if report is None:
        return None if out is None else check_writable(Path(out).with_suffix(".html"))
    if Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A browser will not open {report} as a page. End the name with .html.")
    return check_writable(report)


def _read_areas(table: Source, value: str | None, sheet: SampleSheet) -> Areas:
    if value == NORMALISED:
        raise InputError(f"--value is {value!r}, which is what is written. Give the column of the measured values.")
    if is_long_table(pd.DataFrame(columns=headers_of(table)), value):
        return read_long_table(table, value, measured=True)
    if is_same_source(sheet.source, table):
        raise InputError(
            f"{describe(table)} is not a long table, with the columns run, analyte and area. If its values have "
            "another heading, give it after --value. For a table with a column per analyte, give --samples."
        )
    listed = sheet.rows["run"].unique()
    wide = read_feature_table(table, recognise=lambda names: len(match_runs(listed, map(str, names))))
    return Areas(wide, value or "area")


def _cells(areas: Areas, in_order: np.ndarray) -> np.ndarray:
    """Return the input's rows as places in a flattened [run, analyte] whose runs are ``in_order``."""
    width = areas.values.shape[1]
    run, analyte = np.divmod(np.arange(areas.values.size) if areas.cells is None else areas.cells, width)
    return pd.Index(in_order).get_indexer(areas.values.index)[run] * width + analyte


def _write_report(found: Normalisation, study: Corrected, path: Path, about: dict[str, object]) -> None:
    shown = ~study.is_standard
    runs = pd.DataFrame({name: getattr(study.runs, name) for name in ("names", "kind", "batch", "position")})
    normalisation_page(
        path,
        runs.rename(columns={"names": "run"}),
        found.analytes[shown],
        logarithm(study.ratio[:, shown]),
        logarithm(study.normalised[:, shown]),
        study.flags[:, shown] & (flag("qc_outlier") | flag("excluded")) > 0,
        about | {"warnings": found.warnings, "figures": FIGURES, "flags": FLAGS},
    )
