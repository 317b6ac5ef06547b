"""``lock``: from a batch with standards to a method that integrates every later batch the same way."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from peakjury.core.errors import InputError, log
from peakjury.core.files import StrPath, check_writable
from peakjury.core.kind import Kind
from peakjury.core.parallel import open_workers
from peakjury.ensemble.chromatograms.decisions import lay_decisions
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.picks_table import PickOptions
from peakjury.ensemble.model import ModelSource
from peakjury.ensemble.picking import model_for
from peakjury.formats.chromatograms.annotations import read_annotations
from peakjury.formats.context import obeys_options
from peakjury.formats.data import Data
from peakjury.formats.libraries.locked import locked_table
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.table import Source, write_table
from peakjury.quantitation.locking.search import Search, search_method
from peakjury.quantitation.recording import assay_name
from peakjury.quantitation.settings import Limits, Settings, curve_name, weighting_name
from peakjury.quantitation.workflow import TraceRows, batch_and_sheet, refuse_overwriting
from peakjury.training.tracking import data_name, tracked

_COUNTS = {"right_by_default": "standards_right_by_default", "right_left_out": "standards_right_left_out"}


@obeys_options
def lock(
    data: Data,
    samples: Source | None = None,
    out: StrPath | None = None,
    *,
    model: ModelSource = None,
    annotations: Source | None = None,
    curve: Literal["linear", "quadratic", "through_zero"] = "linear",
    weighting: Literal["1", "1/x", "1/x2"] = "1/x2",
    reject: bool = True,
    limits: Mapping[str, float | str] | None = None,
    assay: str | None = None,
    track: bool = True,
    options: ReadOptions | None = None,
    jobs: int = 1,
) -> pd.DataFrame:
    """Choose how to integrate each analyte by a batch's standards and QCs, and return that as a locked method.

    The table has a row per analyte and transition. ``pick`` and ``quantify`` take it, or its file, as ``locked``.
    Its ``attrs["search"]`` has, for each analyte, how many standards are right with the default and with the choice.

    Args:
        data: Files or folders of chromatograms, or a table of traces.
        samples: The sample sheet. A Skyline document has its own. Without one, each analyte gets the default setting.
        out: The file to write: .csv or .tsv.
        model: The model that finds the peaks of this batch, from which the times and widths are taken.
        annotations: The analyst's decisions. They say which peak is meant, and count in the choice of its boundaries.
        curve: As for ``quantify``. Like the next three, it is written in the method.
        weighting: As for ``quantify``.
        reject: As for ``quantify``.
        limits: As for ``quantify``.
        assay: The name under which MLflow gathers the search with the assay's batches.
        track: Whether to log the search to MLflow.
        options: What the files do not say themselves, such as a transition list.
        jobs: Cores to use; -1 for all. The result does not depend on it.
    """
    settings = Settings(curve_name(curve), weighting_name(str(weighting)), reject, Limits.changed(limits or {}))
    path = None if out is None else check_writable(out)
    if path and path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"Cannot write a locked method as {path}. End the name with .csv or .tsv.")
    given = {"sample sheet": samples, "method": options and options.transitions, "annotations": annotations}
    refuse_overwriting(path, given)
    source, sheet = batch_and_sheet(data, samples, options, path)
    if sheet is None:
        log.warning("No sample sheet was given, so no setting can be chosen by standards. Give it after --samples.")
    drawn = None if annotations is None else read_annotations(annotations)
    traces = TraceRows()
    with open_workers(jobs) as workers, replace(source, observe=traces.add).study(workers) as study:
        picker = StudyPicker(study, model_for(Kind.CHROMATOGRAM, model), PickOptions())
        decisions = None if drawn is None else lay_decisions(study.keys, drawn)
        search = search_method(picker, traces.table(), decisions, sheet, settings, options)
    for warning in search.warnings:
        log.warning("%s", warning)
    table = locked_table(search.method.rows)
    if path:
        write_table(table, path)
    if track:
        record_search(search, data_name(data), assay, path)
    elif assay:
        log.warning("--assay has no effect: nothing is logged with --no-track.")
    table.attrs["search"] = search.analytes.to_dict("records")
    return table


def record_search(search: Search, name: str, assay: str | None, path: Path | None) -> None:
    """Log a search in the experiment of its assay, beside the batches."""
    rows = search.method.analytes
    analytes = search.analytes
    quantified = pd.Series(rows.index[rows["curve"] != ""])
    with tracked(f"lock {name}", experiment=f"assay {assay or assay_name(quantified)}") as run:
        run.params({"locked_with": rows["locked_with"].iloc[0], "analytes": len(quantified)})
        standards = analytes["standards"].sum()
        shares = {metric: analytes[count].sum() / standards for count, metric in _COUNTS.items() if standards}
        run.headline(shares | {"analytes_not_default": len(analytes) - analytes["default"].sum()})
        run.table("choices", analytes)
        run.table("settings_tried", search.settings)
        if path:
            run.file(path)
