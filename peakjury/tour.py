"""The whole way on simulated runs: train, pick unseen runs, review, classify, quantify."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury.core.errors import log
from peakjury.core.files import StrPath, check_writable
from peakjury.ensemble.picking import pick
from peakjury.formats.tables.table import write_table
from peakjury.quantitation.workflow import quantify
from peakjury.report.plots import plot_picks
from peakjury.report.review import review
from peakjury.samples.training import train_classifier
from peakjury.simulate.batches import Batch, Fault, simulate_batch
from peakjury.simulate.chromatograms import NOISE_LEVELS, Assay, simulate_runs
from peakjury.training.workflow import train

_ANNOTATED_RUNS, _NEW_RUNS = 3, 18
_NEIGHBOUR_SHARE = 0.7
_NEIGHBOUR_POINTS = 8
"""About one width at half height: the neighbour shows as a shoulder."""


@dataclass(frozen=True, eq=False)
class Demo:
    """What the demo found. Its files are in the folder that it was given."""

    accuracy: pd.DataFrame
    """The share of right peaks in the unseen runs, by noise level."""
    classifiers: pd.DataFrame
    """How well treated runs are told from controls, in cross-validation."""
    concentrations: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Those found in the unknowns of a calibrated batch, beside the true ones."""


def demo(out: StrPath = "peakjury-demo", *, seed: int = 0, track: bool = True) -> Demo:
    """Train, pick and classify on a simulated DIA study, quantify a simulated batch, and leave the files in ``out``.

    Args:
        out: The folder to write in.
        seed: Of the simulation and the training.
        track: Whether to record the trainings and the batch in MLflow.
    """
    folder = check_writable(Path(out, "picks.csv")).parent
    log.info("Simulating %d DIA runs at three noise levels. Nothing here was measured.", _ANNOTATED_RUNS + _NEW_RUNS)
    traces, truth = simulate_runs(_ANNOTATED_RUNS + _NEW_RUNS, Assay(analytes=50, isomers=0.1), seed=seed)
    annotated = traces["run"].unique()[:_ANNOTATED_RUNS]
    old, new, labelled = (
        traces[traces["run"].isin(annotated)],
        traces[~traces["run"].isin(annotated)],
        truth["run"].isin(annotated),
    )
    for name, table in {
        "annotated_runs.parquet": old,
        "annotations.csv": truth[labelled],
        "new_runs.parquet": new,
    }.items():
        write_table(table, folder / name)

    log.info("Training on %d runs.", _ANNOTATED_RUNS)
    model = train(old, truth[labelled], folder / "model.pjm", name="peakjury-demo", seed=seed, track=track)
    log.info("Picking the other %d.", _NEW_RUNS)
    picks = pick(new, model, candidates=3)
    write_table(picks, folder / "picks.csv")
    first, peaks = picks[picks["rank"] == 1], truth[~labelled & (truth["present"] == 1)]
    methods = {"tallest peak": pick(new, pipeline="tallest"), "peakjury": first}
    accuracy = pd.DataFrame({name: _right_by_level(found, peaks) for name, found in methods.items()})
    review(new, picks, folder / "review.html", min_confidence=0.1, title="Simulated runs")
    plot_picks(
        new, picks, folder / "picks.png", run=list(new["run"].unique()[:3]), analyte=list(new["analyte"].unique()[:2])
    )

    log.info("Classifying them as control or treated.")
    runs = pd.Series(new["run"].unique())
    labels = pd.DataFrame({"sample": runs, "label": runs.str.split("_").str[1], "group": runs})
    write_table(labels, folder / "labels.csv")
    areas = first[["run", "analyte", "rank", "apex_s", "start_s", "end_s", "area", "confidence"]]
    classified = train_classifier(areas, labels, classifiers=["svm-linear", "pc-dfa"], trials=4, seed=seed, track=track)
    return Demo(accuracy.rename_axis("noise").reset_index(), classified.summary, _concentrations(folder, seed, track))


def troubled_batch(seed: int) -> Batch:
    """Return a batch with a wrong standard, an interference, a missing internal standard and a merged neighbour."""
    faults = Fault("cal_4", factor=1.4), Fault("sample_03", qualifier=1.6), Fault("sample_06", standard=0.0)
    batch = simulate_batch(seed=seed, faults=faults)
    traces = batch.traces
    merged = (traces["run"] == "sample_02") & (traces["analyte"] == "compound02")
    intensities = [
        values + _NEIGHBOUR_SHARE * np.roll(values - np.median(values), _NEIGHBOUR_POINTS) if is_merged else values
        for values, is_merged in zip(traces["intensity"], merged, strict=True)
    ]
    return replace(batch, traces=traces.assign(intensity=intensities))


def _concentrations(folder: Path, seed: int, track: bool) -> pd.DataFrame:
    """Quantify a simulated batch, and return the first analyte's unknowns."""
    log.info("Quantifying a simulated SRM batch, which has four problems to solve with `peakjury open`.")
    batch = troubled_batch(seed)
    sheet = folder / "batch" / "samples.csv"
    write_table(batch.traces, sheet.with_name("runs.parquet"))
    write_table(batch.samples, sheet)
    found = quantify(batch.traces, sheet, folder / "results.xlsx", assay="demo", track=track)
    rows = found.results.merge(batch.truth.rename(columns={"concentration": "true"}))
    rows = rows[(rows["sample_type"] == "unknown") & (rows["analyte"] == rows["analyte"][0])]
    return rows[["run", "analyte", "true", "concentration", "unit", "flags"]].reset_index(drop=True)


def _right_by_level(picks: pd.DataFrame, peaks: pd.DataFrame) -> pd.Series:
    rows = peaks.drop(columns="apex_s").merge(picks[["run", "analyte", "apex_s"]], how="left")
    right = rows["apex_s"].between(rows["start_s"], rows["end_s"])
    return right.groupby(rows["run"].str.split("_").str[2]).mean().reindex(list(NOISE_LEVELS))
