"""``quantify``: from runs and a sample sheet to concentrations, checks and their files."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow as pa

from peakjury.core.errors import InputError, log, recorded, some
from peakjury.core.files import StrPath, check_writable
from peakjury.core.kind import Kind
from peakjury.ensemble.chromatograms.baselines import BaselineChoice
from peakjury.ensemble.inputs import Inputs, recognise
from peakjury.ensemble.locked.method import refuse_changes
from peakjury.ensemble.model import ModelSource
from peakjury.ensemble.picking import pick
from peakjury.formats.context import current, obeys_options
from peakjury.formats.data import Data
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.table import Source, write_table
from peakjury.quantitation.absent import explain_absent, with_absent_rows
from peakjury.quantitation.batch import Quantitation, quantify_picks
from peakjury.quantitation.definitions import FIGURES, FLAGS, NOTICE, settings_used
from peakjury.quantitation.flag_words import FLAG_WORDS
from peakjury.quantitation.locked_curves import departures, locked_settings
from peakjury.quantitation.pdf.changes import read_log
from peakjury.quantitation.pdf.evidence import Evidence
from peakjury.quantitation.provenance import data_files_used, files_used, inputs_used, last_saved, refuse_changed
from peakjury.quantitation.settings import Limits, Settings, curve_name, weighting_name
from peakjury.quantitation.sheet import SampleSheet, read_sample_sheet
from peakjury.quantitation.template import sheet_template
from peakjury.report.quantitation import quantitation_page

TEMPLATE = "samples.csv"
_KEY = ["run", "analyte", "trace"]
METHOD_COLUMNS = [*_KEY, "internal_standard", "quantifier", "library_intensity", "decoy"]
METHOD_COLUMNS += ["molecule", "protein", "precursor_mz", "product_mz"]
_ENDINGS = (".xlsx", ".pdf", ".csv", ".tsv", ".txt", ".parquet")


@obeys_options
def quantify(
    data: Data,
    samples: Source | None = None,
    out: StrPath | None = None,
    *,
    model: ModelSource = None,
    annotations: Source | None = None,
    locked: Source | None = None,
    baseline: BaselineChoice = "auto",
    curve: Literal["linear", "quadratic", "through_zero"] | None = None,
    weighting: Literal["1", "1/x", "1/x2"] | None = None,
    reject: bool = True,
    per_batch: bool = False,
    limits: Mapping[str, float | str] | None = None,
    report: StrPath | None = None,
    assay: str | None = None,
    track: bool = True,
    options: ReadOptions | None = None,
    jobs: int = 1,
) -> Quantitation:
    """Pick a batch of runs, and return its responses, curves, concentrations and checks.

    Args:
        data: Files or folders of chromatograms, or a table of traces.
        samples: The sample sheet. A Skyline document has its own. Without one, all runs are unknowns, and a template
            is written beside ``out``.
        out: A workbook (.xlsx) for everything, a report to print and sign (.pdf), or a table (.csv, .tsv, .parquet)
            for the results.
        model: A model, its file, or ``models:/NAME@ALIAS``. By default, the bundled one.
        annotations: The analyst's decisions, as a file or a table. They stand, and each analyte's other runs follow.
        locked: A locked method, as a file or a table. It settles the integration, the curves and the limits.
        baseline: What areas are net of: one kind, as for ``pick``, or kinds by analyte.
        curve: ``linear`` (the default), ``quadratic`` or ``through_zero``, unless the sheet says otherwise.
        weighting: ``1``, ``1/x`` or ``1/x2`` (the default), likewise. A steeper one gives the low standards more say.
        reject: Whether standards that are off their level are left out of the curve.
        per_batch: Fit a curve for each ``batch`` of the sheet that has its own standards, and check each batch alone.
        limits: Limits to change, such as ``{"accuracy": 20}``. The others are ICH M10's, where it has one.
        report: The HTML report. By default it is written beside ``out``, with the ending .html.
        assay: The name under which MLflow gathers batches. By default, batches of the same analytes share one.
        track: Whether to log the batch to MLflow. One without a sheet is never logged.
        options: What the files do not say themselves, such as a transition list.
        jobs: Cores to use; -1 for all. The result does not depend on it.
    """
    if locked is not None:
        refuse_changes({"curve": curve, "weighting": weighting, "no_reject": not reject, "limit": bool(limits)})
    settings = Settings(
        Settings.curve if curve is None else curve_name(curve),
        Settings.weighting if weighting is None else weighting_name(str(weighting)),
        reject,
        Limits.changed(limits or {}),
    )
    given = {"sample sheet": samples, "method": options and options.transitions, "annotations": annotations}
    if locked is not None:
        del given["method"]
        given["locked method"] = locked
    out, report = _outputs(out, report, given)
    given["model"] = model or "bundled"
    unread = files_used(given)
    with recorded() as said:
        source, sheet = batch_and_sheet(data, samples, options, out, locked)
        settings = locked_settings(source.locked) if source.locked else settings
        saved = last_saved(source)
        picks = trace_picks(source, model=model, annotations=annotations, baseline=baseline, jobs=jobs)
        found = quantify_picks(picks, sheet, settings, per_batch)
        current().warn_of_unused()
        for warning in departures(source.locked, found.curves) if source.locked else ():
            log.warning("%s", warning)
    for warning in found.warnings:
        log.warning("%s", warning)
    inputs = inputs_used(source, given, baseline) | data_files_used(source)
    refuse_changed(unread | saved, inputs | last_saved(source))
    if samples is None and sheet:
        inputs |= files_used({"sample sheet": sheet.source})
    found = found.with_record(inputs, said)
    evidence = None
    if out is not None and out.suffix.lower() == ".pdf":
        folders = [Path(file).parent for file in (annotations, samples) if isinstance(file, str | os.PathLike)]
        evidence = Evidence(source, picks, sheet, annotations, read_log(*folders))
    written = write_results(found, out, report, evidence)
    if sheet is None and out is not None:
        _write_template(found, out.with_name(TEMPLATE))
    if assay and (sheet is None or not track):
        log.warning("--assay has no effect: only a batch with a sample sheet is logged, and none with --no-track.")
    if sheet is not None and track:
        from peakjury.quantitation.recording import record_batch
        from peakjury.training.tracking import data_name

        record_batch(found, data_name(data) + (f" ({out.stem})" if out else ""), assay, written)
    return found


@obeys_options
def ratio_matrix(
    data: Data, *, locked: Source | None = None, options: ReadOptions | None = None, **how: Any
) -> pd.DataFrame:
    """Return the ratios to the internal standards, with a row per analyte and a column per run.

    A cell is empty where the standard is missing. ``how`` goes to ``pick``.
    """
    found = quantify_picks(trace_picks(recognise(data, options, locked=locked), **how), None, Settings())
    paired = found.curves.set_index("analyte")["internal_standard"] != ""
    if not paired.any():
        raise InputError(
            "No analyte has an internal standard. Name them in a column internal_standard of --transitions, "
            "or take net areas."
        )
    if not paired.all():
        log.warning("Left out for want of an internal standard: %s.", some(paired.index[~paired]))
    for flag in ("internal_standard_missing", "internal_standard_doubtful"):
        if len(rows := found.results[found.results["flags"].str.contains(flag)]):
            log.warning("%s: %s.", flag.replace("_", " ").capitalize(), some(rows["analyte"] + " in " + rows["run"]))
    ratios = found.matrix("response").T[paired].rename(columns={"analyte": "analyte (run)"})
    return ratios.rename_axis(index="analyte", columns=None).reset_index()


def batch_and_sheet(
    data: Data, samples: Source | None, options: ReadOptions | None, out: Path | None, locked: Source | None = None
) -> tuple[Inputs, SampleSheet | None]:
    """Return chromatograms in the sheet's order of injection, and the sheet. A Skyline document has its own."""
    sheet = None if samples is None else read_sample_sheet(samples)
    source = recognise(data, options, out, runs_of(sheet), locked)
    _require_chromatograms(source)
    if sheet is None and source.documents:
        sheet = read_sample_sheet(source.documents.only("Without --samples, quantify takes"))
    return replace(source, order=sheet.stated_order() if sheet else {}), sheet


def _require_chromatograms(source: Inputs) -> None:
    if source.kind != Kind.CHROMATOGRAM:
        raise InputError(
            f"Amounts come from chromatograms, and the data hold a {source.kind}. "
            "To extract them from spectra in mzML, give --transitions."
        )


class TraceRows:
    """Keeps what the method says of each trace, as the tables are read."""

    def __init__(self) -> None:
        self._seen: list[pa.Table] = []

    def add(self, table: pa.Table) -> None:
        """Take note of a table of traces."""
        self._seen.append(table.select(METHOD_COLUMNS))

    def table(self) -> pd.DataFrame:
        """Return ``METHOD_COLUMNS`` as ``with_absent_rows`` completes them."""
        return with_absent_rows(pa.concat_tables(self._seen).to_pandas(), current().findings)


def runs_of(sheet: SampleSheet | None) -> list[str]:
    """Return the runs that a sheet names."""
    return [] if sheet is None else [run for run in sheet.rows["run"].unique() if run]


def trace_picks(source: Inputs, **how: Any) -> pd.DataFrame:
    """Return what ``quantify_picks`` takes, reading the data once. ``how`` goes to ``pick``.

    Every trace but a decoy's has a row, with what the method says of it. One without a pick has no apex.
    """
    _require_chromatograms(source)
    traces = TraceRows()
    picks = pick(replace(source, observe=traces.add), per_trace=True, **how)
    return with_method(traces.table(), picks)


def with_method(traces: pd.DataFrame, picks: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of ``with_absent_rows`` but for the decoys', each with its trace's row of the picks."""
    picks = picks.drop(columns=["decoy", "protein"], errors="ignore")
    if traces["decoy"].all():
        raise InputError("The data hold only decoys. Give runs with targets.")
    rows = [_numbered(table) for table in (traces[~traces["decoy"]], picks)]
    merged = explain_absent(rows[0].merge(rows[1], "left", [*_KEY, "copy"]))
    copies = merged.pop("copy")
    return merged.assign(trace=merged["trace"].mask(copies > 0, merged["trace"] + "#" + (copies + 1).astype(str)))


def write_results(
    found: Quantitation, out: Path | None, report: Path | None, evidence: Evidence | None = None
) -> list[Path]:
    """Write the table or workbook or, given ``evidence``, the PDF; and the HTML report. Return the files."""
    if out is not None and evidence is not None:
        from peakjury.quantitation.pdf.document import write_pdf

        write_pdf(found, evidence, out)
    elif out is not None and out.suffix.lower() == ".xlsx":
        from peakjury.quantitation.workbook import write_workbook

        write_workbook(found, out)
    elif out is not None:
        write_table(found.results, out)
    if report is not None:
        words = {"notice": NOTICE, "warnings": found.warnings, "notes": found.notes, "figures": FIGURES, "flags": FLAGS}
        tables = {name: getattr(found, name) for name in ("results", "curves", "standards", "qcs", "checks")}
        about = words | {
            "flagWords": FLAG_WORDS,
            "settings": settings_used(found),
            "limits": vars(found.settings.limits),
        }
        quantitation_page(report, (out or report).stem, tables, about)
    return [path for path in (out, report) if path is not None]


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """Tell apart the traces of one group that share a name."""
    return table.assign(copy=table.groupby(_KEY, sort=False).cumcount())


def _outputs(
    out: StrPath | None, report: StrPath | None, given: Mapping[str, object]
) -> tuple[Path | None, Path | None]:
    """Return the paths to write, and refuse bad ones before any work is done."""
    table = None if out is None else check_writable(out)
    if table and table.suffix.lower() not in _ENDINGS:
        raise InputError(f"Cannot write results as {table}. End the name with one of {some(_ENDINGS, len(_ENDINGS))}.")
    refuse_overwriting(table, given)
    if report is None:
        return table, table and check_writable(table.with_suffix(".html"))
    if Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A browser will not open {report} as a page. End the name with .html.")
    return table, check_writable(report)


def refuse_overwriting(out: Path | None, given: Mapping[str, object]) -> None:
    """Refuse to write over one of the files that are ``given`` by their role."""
    for role, source in given.items():
        if out and isinstance(source, str | os.PathLike) and Path(source).resolve() == out.resolve():
            raise InputError(f"{out} holds the {role}. Give --out another name.")


def _write_template(found: Quantitation, path: Path) -> None:
    if path.exists():
        log.warning("No sample sheet was given, and %s exists and is left as it is. Give it after --samples.", path)
        return
    write_table(sheet_template(found), path)
    log.info(
        "No sample sheet was given, so all runs count as unknowns. Wrote the template %s: check the sample types, "
        "which are guessed from the names, fill in the order of injection and the concentrations, and give it after "
        "--samples.",
        path,
    )
