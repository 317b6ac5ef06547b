"""``pick``, for every kind of signal."""

from dataclasses import replace

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log
from peakjury.core.files import StrPath, check_writable
from peakjury.core.kind import Kind
from peakjury.core.parallel import open_workers
from peakjury.ensemble.chromatograms.baselines import BaselineChoice, check_baseline, warn_of_unused
from peakjury.ensemble.chromatograms.decisions import lay_decisions
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.picks_table import PickOptions
from peakjury.ensemble.inputs import Inputs, recognise
from peakjury.ensemble.locked.method import refuse_changes
from peakjury.ensemble.model import Model, ModelSource, as_ranker, bundled_model, load_model, metamodel_of
from peakjury.ensemble.peak_lists.picking import pick_peak_lists, pipeline_model
from peakjury.ensemble.peak_lists.whole_runs import as_whole_runs, hint_at_all_peaks
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.formats.chromatograms.annotations import read_annotations
from peakjury.formats.chromatograms.skyline_reports import unmarked_decoys
from peakjury.formats.context import current, obeys_options
from peakjury.formats.data import Data
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.table import Source, write_table


@obeys_options
def pick(
    data: Data | Inputs,
    model: ModelSource = None,
    *,
    annotations: StrPath | pd.DataFrame | None = None,
    locked: Source | None = None,
    pipeline: str | None = None,
    candidates: int = 1,
    across_runs: bool = True,
    per_trace: bool = False,
    deconvolve: bool = False,
    baseline: BaselineChoice = "auto",
    explain: StrPath | None = None,
    max_q: float | None = None,
    all_peaks: bool = False,
    online: bool = False,
    reference: StrPath | pd.DataFrame | None = None,
    options: ReadOptions | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Pick peaks, and return a row for each.

    Chromatograms give ``run, analyte, rank, apex_s, start_s, end_s, height, area, confidence, pipeline, flags,
    reason, net_area, background, snr, fwhm_s, baseline_start, baseline_end, area_confidence, detected, review,
    robust_area, protein``; spectra ``run, apex_x, start_x, end_x,
    fwhm, height, area, confidence, pipeline``; and maps ``run, apex_x, apex_y, fwhm_x, fwhm_y, height, volume,
    confidence, pipeline``. The guide explains these, and further columns.

    Args:
        data: Files or folders, a table of traces, or ``Spectrum`` or ``Map`` objects.
        model: A model, its file, or ``models:/NAME@ALIAS``. By default, the bundled one.
        annotations: The analyst's decisions, as a file or a table. They stand, and each analyte's other runs follow.
        locked: A locked method, as a file or a table. It picks and integrates each run on its own, and the model only
            asks for review.
        pipeline: The spec of one pipeline to use in place of a model. One that begins with ``zoom`` integrates the
            peak that the model chooses.
        candidates: How many peaks of each chromatogram group to return, best first.
        across_runs: Whether an analyte's other runs count as evidence.
        per_trace: Give each trace of a pick its own row, height and area.
        deconvolve: Give a chromatographic peak that overlaps another the area of its own fitted component.
        baseline: What ``net_area`` is net of: ``auto``, ``level``, ``sloping``, ``drop``, ``valley``, ``tangent``,
            ``skim``, ``steady``, ``deconvolved`` or ``zero``; also by analyte.
        explain: A file to write, with a row for each chromatogram group and each pipeline that integrated its peak:
            ``run, analyte, pipeline, apex_s, start_s, end_s, area, predicted, chosen``.
        max_q: Where there are decoys, return only the targets up to this q-value, and those that the analyst decided.
        all_peaks: Return every peak of each chromatogram, as ``run, analyte, apex_s, start_s, end_s, height, area,
            net_area, background, snr, fwhm_s, confidence, peak, pipeline``. A model trained so implies it.
        online: Extract the peaks of a drift-tube map spectrum by spectrum, as during a measurement.
        reference: A list of known peaks from which to name those of maps.
        options: What the files do not say themselves, such as a transition list.
        jobs: Cores to use; -1 for all. The result does not depend on it.
        scheduler: The address of a Dask scheduler to run on.
    """
    if online and (model is not None or pipeline is not None):
        raise InputError("Give only one of a model, a pipeline and online extraction.")
    if not 1 <= candidates <= 10_000:
        raise InputError(f"candidates is {candidates}. Give a number from 1 to 10000.")
    if max_q is not None and not 0 <= max_q <= 1:
        raise InputError(f"--max-q is {max_q:g}. Give a number from 0 to 1, such as 0.01.")
    check_baseline(baseline)
    source = recognise(data, options, explain and check_writable(explain), locked=locked)
    if source.locked:
        changes = {"pipeline": pipeline, "baseline": baseline != "auto", "deconvolve": deconvolve, "explain": explain}
        refuse_changes(changes | {"all_peaks": all_peaks, "no_across_runs": not across_runs})
        if per_trace and candidates > 1:
            raise InputError("With --locked, give only one of --per-trace and --candidates.")
    model = None if model is None else load_model(model)
    if all_peaks or (model and model.kind == Kind.PEAK_TABLE and source.kind == Kind.CHROMATOGRAM):
        source = as_whole_runs(source)
    if explain and source.kind != Kind.CHROMATOGRAM:
        raise InputError(f"--explain is for one peak of each chromatogram, not for a {source.kind}. Leave it out.")
    if max_q is not None and source.kind != Kind.CHROMATOGRAM:
        raise InputError(f"--max-q is for one peak of each chromatogram, not for a {source.kind}. Leave it out.")
    if (online or reference is not None) and source.kind != Kind.MAP:
        raise InputError(f"Online extraction and reference lists are for maps, and the data hold a {source.kind}.")
    if (online or reference is not None) and (per_trace or deconvolve):
        raise InputError("Per-trace areas and deconvolution while picking are for chromatograms, not a map.")
    if online and annotations is not None:
        raise InputError("Annotations cannot be applied during online extraction. Leave one of the two out.")
    if reference is not None:
        from peakjury.ensemble.kinds.map_naming import name_peaks
        from peakjury.formats.libraries.reference import read_reference

        known = read_reference(reference)
        picks = pick(
            source, model, annotations=annotations, pipeline=pipeline, online=online, jobs=jobs, scheduler=scheduler
        )
        return name_peaks(picks, known)
    if online:
        from peakjury.ensemble.kinds.map_online import pick_online

        return pick_online(source.items)
    chosen = model_for(source.kind, model, pipeline)
    with open_workers(jobs, scheduler) as workers:
        if source.kind == Kind.CHROMATOGRAM:
            table = None if annotations is None else read_annotations(annotations)
            with source.study(workers) as study:
                if model is None and annotations is None and getattr(source.options, "transitions", None) is None:
                    hint_at_all_peaks(study)
                warn_of_unused(baseline, study.keys["analyte"])
                wanted = PickOptions(candidates, across_runs, per_trace, deconvolve, baseline)
                picks = _pick_study(source.picker(study, chosen, wanted), table, explain)
                if table is not None and (decoys := unmarked_decoys(table, study.keys.frame("run", "analyte"))):
                    picks.attrs["decoys"] = decoys
            if max_q is not None:
                picks = _within_q(picks, max_q)
            if unreadable := current().findings.unreadable:
                picks.attrs["unreadable"] = {str(path): problem for path, problem in unreadable.items()}
            if source.documents:
                picks.attrs["documents"] = [str(path) for path in source.documents.paths]
            if source.decimal_mark() != ".":
                picks.attrs["decimal_mark"] = source.decimal_mark()
            return picks
        if baseline != "auto":
            raise InputError(f"A kind of baseline is for one peak of each chromatogram, not for a {source.kind}.")
        if deconvolve and source.kind == Kind.SPECTRUM:
            raise InputError("For spectra, use the pipeline 'cwt | split', or the command deconvolve.")
        if (per_trace or deconvolve) and source.kind == Kind.PEAK_TABLE:
            raise InputError("A table of all peaks is of summed traces. For fitted areas, use the command deconvolve.")
        if per_trace or deconvolve:
            raise InputError(
                f"Per-trace areas and deconvolution while picking are for chromatograms, not a {source.kind}."
            )
        return pick_peak_lists(source, chosen, annotations, workers)


def _pick_study(picker: StudyPicker, annotations: pd.DataFrame | None, explain: StrPath | None) -> pd.DataFrame:
    """Return the picks of chromatograms, and say what could not be done."""
    study = picker.study
    keys = study.keys
    untimed = np.isnan(keys["expected_rt_s"]) & np.isnan(keys["library_time"])
    if unplaced := np.count_nonzero(untimed & np.isfinite(keys["rt_window_s"])):
        log.warning("%d groups have a window but no expected time, so the window has no effect on them.", unplaced)
    decisions = None if annotations is None else lay_decisions(keys, annotations)
    picks = picker.picks(decisions)
    if explain:
        write_table(picker.explain(decisions).reset_index(drop=True), explain)
    if flat := len(study) - picks.index.nunique():
        log.info("%d of %d groups have no candidate peak, and so no row.", flat, len(study))
    return picks.reset_index(drop=True)


def _within_q(picks: pd.DataFrame, max_q: float) -> pd.DataFrame:
    """Return the rows of the targets whose first pick has at most this q-value, or is the analyst's."""
    if "q_value" not in picks:
        log.warning("--max-q has no effect: q-values need both targets and decoys in the data.")
        return picks
    passes = ((picks["q_value"] <= max_q) | picks["flags"].str.contains("manual")) & ~picks["decoy"]
    kept = passes.groupby([picks["run"], picks["analyte"]]).transform("any")
    groups = picks.assign(kept=kept)[~picks["decoy"]].drop_duplicates(["run", "analyte"])
    if groups["kept"].any():
        log.info("%d of %d targets are kept at a q-value of %g.", groups["kept"].sum(), len(groups), max_q)
    else:
        log.warning("No target is kept: the lowest q-value is %.3g, and --max-q is %g.", picks["q_value"].min(), max_q)
    return picks[kept].reset_index(drop=True)


def model_for(kind: Kind, source: ModelSource, spec: str | None = None) -> Model:
    """Return the model that picks a kind of signal: the one given, one pipeline, or the bundled one.

    For chromatograms, a pipeline runs with the networks of the model that is given.
    """
    if kind != Kind.CHROMATOGRAM and source is not None and spec is not None:
        raise InputError(f"For a {kind}, give only one of a model and a pipeline.")
    if kind != Kind.CHROMATOGRAM and source is None:
        return bundled_model(kind) if spec is None else pipeline_model(kind, spec)
    model = load_model(source)
    if model.kind != kind:
        raise InputError(f"The model was trained for a {model.kind}, and the data hold a {kind}. Give another model.")
    if spec is None:
        return model
    pipeline = Pipeline.parse(spec, kind)
    if pipeline.zooms:
        return replace(as_ranker(model), metamodel=metamodel_of(model).fixed_to(pipeline))
    return Model(kind, "single", (pipeline,), networks=model.networks)
